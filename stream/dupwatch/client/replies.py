"""Gives replies one shape, which is that of RESP2, whichever protocol a user's client speaks."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

from dupwatch.client.wire import Command

_SCORES = ("ZSCORE", "ZMSCORE")


def pairs(flat: Sequence[Any]) -> dict[Any, Any]:
    """A reply that alternates names and values."""
    return dict(zip(flat[::2], flat[1::2], strict=True))


def as_resp2(command: Command, reply: Any) -> Any:
    """The commands that are packed in advance have the same reply in both protocols."""
    if isinstance(command, bytes):
        return reply
    if command[0] == "XREAD" and isinstance(reply, dict):
        return list(map(list, reply.items()))
    if isinstance(reply, dict):
        return list(chain.from_iterable(reply.items()))
    if command[0] in _SCORES:
        return list(map(_as_text, reply)) if isinstance(reply, list) else _as_text(reply)
    if "WITHSCORES" in command[4:5]:
        return [_as_text(value) for pair in reply for value in pair]
    return reply


def _as_text(value: Any) -> Any:
    return b"%.17g" % value if isinstance(value, float) else value
