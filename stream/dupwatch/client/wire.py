"""Packs commands as bytes. hiredis packs arguments one by one, so those that come by the thousand are packed here."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import hiredis

Command = tuple[Any, ...] | bytes  # its arguments, or the same already packed

_KEY_AT = {"EVALSHA": 3, "MEMORY": 2, "XREAD": -2}


class Packed(NamedTuple):
    """Some of a command's arguments, already packed as bytes."""

    size: int
    data: bytes


def bulk(length: int, pattern: bytes = b"%b") -> bytes:
    """A template for one argument, which must come out at this length."""
    return b"$%d\r\n%b\r\n" % (length, pattern)


def arguments(values: Sequence[Any]) -> Packed:
    return Packed(len(values), hiredis.pack_command(tuple(values)).partition(b"\n")[2] if values else b"")


def joined(*parts: Packed) -> bytes:
    return b"".join((b"*%d\r\n" % sum(part.size for part in parts), *(part.data for part in parts)))


def packed(commands: Sequence[Command]) -> bytes:
    return b"".join([command if isinstance(command, bytes) else hiredis.pack_command(command) for command in commands])


def tagged(command: Command) -> str | bytes:
    """Something whose first braces hold the hash tag of the command's keys."""
    return command if isinstance(command, bytes) else command[_KEY_AT.get(command[0], 1)]


def pairs(flat: Sequence[Any]) -> dict[Any, Any]:
    """A reply that alternates names and values."""
    return dict(zip(flat[::2], flat[1::2], strict=True))
