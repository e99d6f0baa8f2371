"""Turns a message or a row into a post, or says why it is not one."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from dupwatch.model import Post, fault_in

_JSON_TYPES = {dict: "an object", list: "an array", str: "a string", bool: "a boolean", type(None): "null"}
_NAMES_LISTED = 20
_JSON = json.JSONDecoder(strict=False)


class NotAPostError(ValueError):
    def __init__(self, reason: str, post_id: str | None = None) -> None:
        super().__init__(reason)
        self.post_id = post_id


@dataclass(frozen=True)
class Fields:
    """Where a post's parts are. A name with dots is a path, unless a key is spelt just so."""

    id: str = "id"
    text: tuple[str, ...] = ("text",)
    scope: str | None = None
    author: str | None = None
    time: str | None = None

    @property
    def needs_a_record(self) -> str | None:
        """A field that plain text cannot have."""
        return next((name for name in ("scope", "author", "time") if getattr(self, name)), None)

    def post(self, message: Any, default_id: str, origin: tuple[str, int] | None, forced_id: str | None = None) -> Post:
        if not isinstance(message, dict):
            raise NotAPostError(f"expected a JSON object, not {_kind(message)}")
        own_id = forced_id or _name(value_at(message, self.id), self.id)
        try:
            scope = _name(value_at(message, self.scope), self.scope) if self.scope else ""
            if self.scope and not scope:
                raise NotAPostError(f"the scope field '{self.scope}' is missing or empty")
            author = _name(value_at(message, self.author), self.author) if self.author else None
            text, time = self._text(message), self._time(message, self.time) if self.time else None
            return checked(Post(own_id or default_id, text, scope=scope, origin=origin, author=author, time=time))
        except NotAPostError as error:
            raise NotAPostError(str(error), None if fault_in(Post(own_id)) else own_id) from None

    @staticmethod
    def _time(message: dict[str, Any], field: str) -> Any:
        if (value := value_at(message, field)) in (None, ""):
            raise NotAPostError(f"the time field '{field}' is missing or empty")
        return value

    def _text(self, message: dict[str, Any]) -> str:
        parts = []
        for name in self.text:
            value = value_at(message, name)
            if isinstance(value, str):
                parts.append(value)
            elif value is not None:
                raise NotAPostError(f"the text field '{name}' is {_kind(value)}, not a string")
        if not parts:
            raise NotAPostError(
                f"the text field {listing(self.text)} is missing or null; the fields are {listing(list(message))} "
                "(see --text-field)"
            )
        return "\n".join(parts)


def checked(post: Post) -> Post:
    if fault := fault_in(post):
        raise NotAPostError(fault)
    return post


def parse_json(text: str) -> Any:
    try:
        return _JSON.decode(text)
    except json.JSONDecodeError as error:
        raise NotAPostError(f"not valid JSON: {error.msg.removesuffix(' at')} at character {error.pos + 1}") from None
    except RecursionError:
        raise NotAPostError("the JSON is nested too deeply") from None
    except ValueError:
        raise NotAPostError("the JSON holds a number with too many digits") from None


def value_at(message: dict[str, Any], path: str) -> Any:
    if path in message:
        return message[path]
    value: Any = message
    for step in path.split("."):
        if isinstance(value, list) and step.isdecimal() and int(step) < len(value):
            value = value[int(step)]
        elif isinstance(value, dict):
            value = value.get(step)
        else:
            return None
    return value


def listing(names: Sequence[str]) -> str:
    shown = ", ".join(repr(name[:40]) for name in names[:_NAMES_LISTED])
    return shown + ", ..." * (len(names) > _NAMES_LISTED) or "none"


def _name(value: Any, field: str) -> str:
    """An id or a scope as a string; empty if there is none."""
    if value is None or isinstance(value, str):
        return value or ""
    # A larger float has lost digits, so that different ids would look the same.
    if type(value) is int or (isinstance(value, float) and value.is_integer() and abs(value) < 2**53):
        return str(int(value))
    raise NotAPostError(f"the field '{field}' is {_kind(value)}, not a string or a whole number")


def _kind(value: Any) -> str:
    return _JSON_TYPES.get(type(value), "a number" if type(value) is int else "an inexact number")
