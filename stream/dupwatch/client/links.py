"""Holds one socket to one Redis server, over which whole batches are sent and received."""

import select
import socket
from collections.abc import Callable, Sequence
from typing import Any

import hiredis

from dupwatch.client import wire
from dupwatch.client.urls import Address, Login, Target
from dupwatch.client.wire import Command


class Link:
    """A logged-in socket to one server."""

    def __init__(self, address: Address, target: Target, login: Login, limit: Callable[[float], float]) -> None:
        """`limit` shortens a timeout to what the caller can still wait."""
        self.address = address
        self._limit = limit
        self._seconds = target.reply_seconds
        self._socket = _connected(address, target, limit(target.connect_seconds))
        self._replies = hiredis.Reader()
        try:
            if login.password or login.user:
                self.ask("AUTH", *filter(None, [login.user]), (login.password or "").encode(errors="surrogateescape"))
            if login.database:
                self.ask("SELECT", login.database)
            if login.client_name:
                self.ask("CLIENT", "SETNAME", login.client_name)
        except BaseException:
            self.close()
            raise

    def send(self, commands: Sequence[Command]) -> None:
        self._socket.settimeout(self._limit(self._seconds))
        self._socket.sendall(wire.packed(commands))

    def receive(self, count: int) -> list[Any]:
        """A refusal is returned as a ReplyError, not raised."""
        self._socket.settimeout(self._limit(self._seconds))
        replies: list[Any] = []
        while len(replies) < count:
            if not (data := self._socket.recv(1 << 16)):
                raise ConnectionError("the server closed the connection")
            self._replies.feed(data)
            while (reply := self._replies.gets()) is not False:
                replies.append(reply)
        return replies

    def ask(self, *command: Any) -> Any:
        self.send([command])
        (reply,) = self.receive(1)
        if isinstance(reply, hiredis.ReplyError):
            raise reply
        return reply

    @property
    def was_closed(self) -> bool:
        """By the server, while we had nothing to ask."""
        if not hasattr(select, "poll"):
            return bool(select.select([self._socket], [], [], 0)[0])
        poll = select.poll()  # select cannot take a descriptor past 1,023
        poll.register(self._socket, select.POLLIN)
        return bool(poll.poll(0))

    def close(self) -> None:
        self._socket.close()

    def __del__(self) -> None:
        """A link whose replies nobody waited for cannot be used again, so it is simply let go."""
        if hasattr(self, "_socket"):
            self.close()


def _connected(address: Address, target: Target, seconds: float) -> socket.socket:
    host, port = address
    if not port:
        local = socket.socket(socket.AF_UNIX)
        local.settimeout(seconds)
        try:
            local.connect(host)
        except OSError:
            local.close()
            raise
        return local
    remote = socket.create_connection(address, seconds)
    remote.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    remote.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    return target.tls.wrap_socket(remote, server_hostname=host) if target.tls else remote
