"""One socket to one server. redis-py connects and logs in; hiredis packs and parses whole batches."""

import select
from collections.abc import Callable, Sequence
from typing import Any

import hiredis
import redis

from dupwatch.client.urls import Address
from dupwatch.errors import SettingsError

Command = tuple[Any, ...]

_USUAL_SECONDS = 5.0


class Link:
    def __init__(
        self, address: Address, options: dict[str, Any], uses_tls: bool, limit: Callable[[float], float]
    ) -> None:
        """`limit` shortens a timeout to what the caller can still wait."""
        self.address, self._limit = address, limit
        self._seconds = options.get("socket_timeout") or _USUAL_SECONDS
        timeouts = {
            "socket_timeout": limit(self._seconds),
            "socket_connect_timeout": limit(options.get("socket_connect_timeout") or _USUAL_SECONDS),
        }
        host, port = address
        kind: Any = (
            (redis.SSLConnection if uses_tls else redis.Connection) if port else redis.UnixDomainSocketConnection
        )
        try:
            self._connection = kind(**options | timeouts | ({"host": host, "port": port} if port else {"path": host}))
        except TypeError as error:
            raise SettingsError(f"the Redis URL has an unknown option: {str(error).split()[-1]}") from None
        self._connection.connect()
        self._socket, self._replies = self._connection._sock, hiredis.Reader()

    def send(self, commands: Sequence[Command]) -> None:
        self._socket.settimeout(self._limit(self._seconds))
        self._socket.sendall(b"".join(map(hiredis.pack_command, commands)))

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
        self._connection.disconnect()
