"""Sends batches of commands to all the servers that they concern at once, and turns failures into clear errors."""

import contextlib
import os
import re
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from hiredis import ProtocolError, ReplyError

from dupwatch.client import scripts, urls
from dupwatch.client.links import Link
from dupwatch.client.patience import Patience, UnavailableError
from dupwatch.client.topology import Topology, slot_of
from dupwatch.client.urls import Address
from dupwatch.client.wire import Command, tagged
from dupwatch.errors import DamageError, ServerError

_REPLICA_WAIT_MS = 2000
_MOST_REDIRECTS = 5
_SEND_AGAIN = ("MOVED ", "ASK ", "NOSCRIPT ")
_PASSING_REPLIES = re.compile(
    r"\b(BUSY|MISCONF|NOREPLICAS|READONLY|MASTERDOWN|LOADING|UNBLOCKED|CLUSTERDOWN|TRYAGAIN|MOVED|ASK)\b"
    r"|non local key|cluster is down|max number of clients"
)


class Connection:
    """Sends commands to Redis, and is safe to share between threads. Replies are as RESP2 gives them."""

    def __init__(self, url: str, password: str | None = None, replicas: int = 0, patience: float = 0) -> None:
        target = urls.parse(url, password)
        self.address = target.name
        self.has_sentinels = target.service is not None
        self.replicas = replicas
        self.patience = Patience(patience)
        self._topology = Topology(target, self.patience.timeout)
        self._idle: dict[Address, list[Link]] = defaultdict(list)
        self._lock = threading.Lock()
        self._process = os.getpid()
        self.primaries()

    @property
    def is_cluster(self) -> bool:
        return self._topology.is_cluster

    def primaries(self) -> list[Address]:
        with self._guard():
            return self._topology.primaries()

    def close(self) -> None:
        with self._lock:
            idle = self._idle
            self._idle = defaultdict(list)
        for links in idle.values():
            for link in links:
                link.close()

    def call(self, *command: Any, confirm: bool = False) -> Any:
        return self.send([command], confirm)()[0]

    def calls(self, commands: Iterable[Command], confirm: bool = False) -> list[Any]:
        return self.send(list(commands), confirm)()

    def send(self, commands: Sequence[Command], confirm: bool = False) -> Callable[[], list[Any]]:
        """Returns at once, with the function that waits for the replies.

        Commands on one hash tag run in order. Each must be safe to repeat. With `confirm`, the replicas
        asked for must have them too.
        """
        waits = [("WAIT", self.replicas, _REPLICA_WAIT_MS)] if confirm and self.replicas else []
        with self._guard():
            shares = [(self._borrow(address), rows) for address, rows in self._shared_out(commands).items()]
            for link, rows in shares:
                link.send([*map(commands.__getitem__, rows), *waits])

        def receive() -> list[Any]:
            replies: list[Any] = [None] * len(commands)
            with self._guard():
                for link, rows in shares:
                    for row, reply in zip(rows, self._replies(link, len(rows), waits), strict=True):
                        replies[row] = reply
                if ReplyError in map(type, replies):
                    self._send_again(commands, replies, waits)
            return replies

        return receive

    def _shared_out(self, commands: Sequence[Command]) -> dict[Address, Sequence[int]]:
        if not self.is_cluster:
            return {self._topology.owner(""): range(len(commands))} if commands else {}
        rows = defaultdict(list)
        for row, command in enumerate(commands):
            rows[self._topology.owner(tagged(command))].append(row)
        return dict(rows)

    def _borrow(self, address: Address) -> Link:
        with self._lock:
            if self._process != os.getpid():  # after a fork, the sockets are the parent's
                self._idle = defaultdict(list)
                self._process = os.getpid()
            link = self._idle[address].pop() if self._idle[address] else None
        return link if link and not link.was_closed else self._topology.connect(address)

    def _replies(self, link: Link, count: int, waits: Sequence[Command]) -> list[Any]:
        replies = link.receive(count + len(waits))
        with self._lock:
            self._idle[link.address].append(link)
        confirmed = replies.pop() if waits else self.replicas
        if ReplyError not in map(type, replies):
            if isinstance(confirmed, ReplyError):
                raise confirmed
            if confirmed < self.replicas:
                raise UnavailableError(f"{confirmed} of {self.replicas} replicas of Redis at {self.address} confirmed")
        return replies

    def _send_again(self, commands: Sequence[Command], replies: list[Any], waits: Sequence[Command]) -> None:
        """One at a time, what was redirected or lacked its script, and all that followed it on its slot."""
        upset = set()
        for row, (command, reply) in enumerate(zip(commands, replies, strict=True)):
            if isinstance(reply, ReplyError) and not str(reply).startswith(_SEND_AGAIN):
                raise reply
            slot = slot_of(tagged(command))
            if isinstance(reply, ReplyError) or slot in upset or waits:
                upset.add(slot)
                replies[row] = self._follow(command, waits)

    def _follow(self, command: Command, waits: Sequence[Command]) -> Any:
        address = self._topology.owner(tagged(command))
        preface = list[Command]()
        for _ in range(_MOST_REDIRECTS):
            link = self._borrow(address)
            link.send([*preface, command, *waits])
            reply = self._replies(link, len(preface) + 1, waits)[-1]
            if not isinstance(reply, ReplyError):
                return reply
            if not str(reply).startswith(_SEND_AGAIN):
                break
            kind, *_, place = str(reply).split()
            if kind == "NOSCRIPT":
                preface = [*scripts.loading(), *preface]
                continue
            host, _, port = place.rpartition(":")
            address = (host.strip("?") or address[0], int(port))
            preface = [("ASKING",)] if kind == "ASK" else []
            if kind == "MOVED":
                self._topology.forget()
        raise reply

    def scan(self, pattern: str) -> Iterator[bytes]:
        """The keys that match, on every primary. One may come twice."""
        for address in self.primaries():
            cursor = None
            while cursor != b"0":
                cursor, keys = self._ask(address, "SCAN", cursor or 0, "MATCH", pattern, "COUNT", 1000)
                yield from keys

    def pages(self, command: str, key: str | bytes) -> Iterator[list[bytes]]:
        """A set, a hash or a sorted set of any size, by SSCAN, HSCAN or ZSCAN."""
        cursor = None
        while cursor != b"0":
            cursor, page = self.call(command, key, cursor or 0, "COUNT", 500)
            yield page

    def time_at(self, key: str) -> float:
        """By the clock of the server that has this key, in seconds."""
        with self._guard():
            address = self._topology.owner(key)
        seconds, microseconds = self._ask(address, "TIME")
        return int(seconds) + int(microseconds) / 1e6

    def evicts(self) -> str | None:
        """The eviction policy, if it would drop keys that have no expiry, as ours do not."""
        with contextlib.suppress(ServerError):
            for address in self.primaries():
                if policy := re.search(rb"maxmemory_policy:(allkeys\S*)", self._ask(address, "INFO", "memory")):
                    return policy[1].decode()
        return None

    def _ask(self, address: Address, *command: Any) -> Any:
        with self._guard():
            link = self._borrow(address)
            link.send([command])
            (reply,) = self._replies(link, 1, ())
            if isinstance(reply, ReplyError):
                raise reply
            return reply

    @contextlib.contextmanager
    def _guard(self) -> Iterator[None]:
        asked_at = time.monotonic()
        try:
            yield
        except (ReplyError, ProtocolError, OSError, UnavailableError) as error:
            explained = error if isinstance(error, UnavailableError) else self._explained(error)
            if isinstance(explained, UnavailableError):
                self.patience.note_failure(asked_at)
                # An address may now lead to another server, while our sockets still reach the old one.
                self._topology.forget()
                self.close()
            raise explained from None

    def _explained(self, error: Exception) -> ServerError:
        cause = " ".join(str(error).split()) or type(error).__name__
        where = f"Redis at {self.address}"
        if "WRONGTYPE" in cause:
            return DamageError(f"a key on {where} has the wrong type")
        if re.match("NOAUTH|WRONGPASS|ERR AUTH", cause):
            return ServerError(f"{where} refused the login: the user name or password is missing or wrong")
        if re.search(r"\bOOM\b", cause):
            return UnavailableError(f"{where} is out of memory: {cause}")
        is_broken = isinstance(error, OSError | ProtocolError)
        if is_broken or _PASSING_REPLIES.search(cause):
            return UnavailableError(f"cannot reach {where}: {cause}")
        return ServerError(f"{where} refused a command: {cause}")
