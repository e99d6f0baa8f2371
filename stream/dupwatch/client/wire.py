"""Packs commands as bytes. hiredis packs arguments one by one, so those that come by the thousand are packed here."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import hiredis

Command = tuple[Any, ...] | bytes  # its arguments, or the same already packed

_KEY_AT = {"EVALSHA": 3, "MEMORY": 2, "XREAD": -2}
_STRINGS = (bytes, str)


class Packed(NamedTuple):
    """Some of a command's arguments, already packed as bytes."""

    size: int
    data: bytes


def bulk(length: int, pattern: bytes = b"%b") -> bytes:
    """A template for one argument, which must come out at this length."""
    return b"$%d\r\n%b\r\n" % (length, pattern)


def packed(command: Command) -> bytes:
    if isinstance(command, bytes):
        return command
    # hiredis crashes the process if a signal handler raises while it formats a number, so it is given none.
    strings: Any = tuple([value if isinstance(value, _STRINGS) else str(value) for value in command])
    data: bytes = hiredis.pack_command(strings)
    return data


def arguments(values: Sequence[Any]) -> Packed:
    if not values:
        return Packed(0, b"")
    return Packed(len(values), packed(tuple(values)).partition(b"\n")[2])


def joined(*parts: Packed) -> bytes:
    sizes, data = zip(*parts, strict=True)
    return b"*%d\r\n%b" % (sum(sizes), b"".join(data))


def hash_tag(command: Command) -> bytes:
    """The part of the command's keys that chooses their slot, with its braces. Every key of ours has one."""
    text = command if isinstance(command, bytes) else command[_KEY_AT.get(command[0], 1)]
    if isinstance(text, str):
        text = text.encode()
    return text[text.find(b"{") : text.find(b"}") + 1]
