"""Defines a schema as the registry serves it, and the type of a function that decodes messages."""

from collections.abc import Callable
from typing import Any, NamedTuple

Decode = Callable[[bytes], Any]


class Schema(NamedTuple):
    """The text of one schema, and its name."""

    name: str  # by which others refer to it
    text: str
