"""Borrows one connection from a redis-py pool, and sends whole batches over it."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import redis

from dupwatch.client import wire
from dupwatch.client.interruptions import Interruption, carrying_alarms
from dupwatch.client.patience import USUAL_SECONDS, Patience
from dupwatch.client.wire import Command

# Of a smaller pool, a thread takes only one connection.
_AMPLE_CONNECTIONS = 100


@dataclass
class Batch:
    """The replies to some commands that have been sent. A refusal is among them as a ResponseError."""

    size: int
    replies: list[Any] = field(default_factory=list)
    has_refusals: bool = False
    is_read: bool = False


class Link:
    """One thread's connection to one server. More batches may be sent before the first has been answered."""

    def __init__(self, pool: redis.ConnectionPool, patience: Patience) -> None:
        self.pool = pool
        self._patience = patience
        self._unread: deque[Batch] = deque()
        # False while a batch is half sent or half read, and so for good if that was interrupted.
        self.is_usable = True
        self._connection = _borrow_from(pool)

    @property
    def is_idle(self) -> bool:
        return not self._unread

    def send(self, commands: Sequence[Command]) -> Batch:
        data = b"".join([command if type(command) is bytes else wire.packed(command) for command in commands])
        batch = Batch(len(commands))
        self.is_usable = False
        self._connection.send_packed_command([data], check_health=False)
        self._unread.append(batch)
        self.is_usable = True
        return batch

    def receive(self, batch: Batch) -> list[Any]:
        """Reads the batches that were sent before it too."""
        while not batch.is_read:
            self.is_usable = False
            self._read(self._unread.popleft())
            self.is_usable = True
        return batch.replies

    def _read(self, batch: Batch) -> None:
        own_timeout = self._connection.socket_timeout
        seconds = self._patience.timeout(own_timeout or USUAL_SECONDS)
        if seconds != own_timeout:
            await_reply(self._connection, seconds)
        read_response = self._connection.read_response
        replies = batch.replies
        for _ in range(batch.size):
            try:
                replies.append(read_response(disable_decoding=True))
            except redis.ResponseError as refusal:
                replies.append(refusal)
                batch.has_refusals = True
        batch.is_read = True

    def release(self, disconnect: bool = False) -> None:
        """Whoever borrows the connection next must find no reply of ours on it."""
        if disconnect or self._unread or not self.is_usable:
            self._connection.disconnect()
        self.is_usable = False
        self.pool.release(self._connection)


class Borrowed(threading.local):
    """The links that one thread has in use."""

    def __init__(self, patience: Patience) -> None:
        self._patience = patience
        self._links: list[Link] = []
        self.are_held = False

    def link_to(self, pool: redis.ConnectionPool) -> Link:
        """Redis takes turns between connections, so a question need not wait for a long batch that is under way."""
        busy = None
        for link in self._links:
            if link.pool is pool and link.is_usable:
                if link.is_idle:
                    return link
                busy = link
        if busy and pool.max_connections < _AMPLE_CONNECTIONS:
            return busy
        self._links.append(Link(pool, self._patience))
        return self._links[-1]

    def release_idle(self) -> None:
        if not self.are_held:
            for link in [link for link in self._links if link.is_idle]:
                self._links.remove(link)
                link.release()

    def release_all(self, disconnect: bool = False) -> None:
        while self._links:
            self._links.pop().release(disconnect)


def _borrow_from(pool: redis.ConnectionPool) -> Any:
    try:
        with carrying_alarms():  # the pool tests a connection, and takes any error for a reason to open another
            return pool.get_connection()
    except (Interruption, KeyboardInterrupt):
        # The pool has taken back a connection that may be only half open, perhaps on another database.
        with contextlib.suppress(TypeError):  # an old blocking pool cannot spare those that are in use
            pool.disconnect(inuse_connections=False)
        raise


def ask(pool: redis.ConnectionPool, patience: Patience, *command: Any) -> Any:
    """Sends one command on a connection of its own, and raises a refusal."""
    link = Link(pool, patience)
    try:
        (reply,) = link.receive(link.send([command]))
    finally:
        link.release()
    if isinstance(reply, redis.ResponseError):
        raise reply
    return reply


def protocol_of(pool: redis.ConnectionPool) -> int:
    """The version of RESP that its connections speak. The pool does not say, if that is redis-py's default."""
    connection = _borrow_from(pool)
    try:
        return int(connection.get_protocol())
    finally:
        pool.release(connection)


def await_reply(connection: Any, seconds: float) -> None:
    """Bounds the wait for a reply without changing the connection's own timeout."""
    started_at = time.monotonic()
    if connection.can_read(seconds):
        return
    if time.monotonic() - started_at < seconds / 2:
        # Older versions of redis-py swallow a signal handler's TimeoutError here, and only return early.
        raise TimeoutError("interrupted while waiting for Redis")
    connection.disconnect()
    raise redis.TimeoutError("timed out")
