"""Turns a message or a row into a post, or says why it is not one."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any
from uuid import UUID

from dupwatch.inputs import change_streams
from dupwatch.inputs.field_paths import Condition, as_it_was, embedded_json, unwrapped, value_at
from dupwatch.model import Post, fault_in
from dupwatch.support import times

_JSON_TYPES: dict[type, str] = {
    dict: "an object",
    list: "an array",
    str: "a string",
    bool: "a boolean",
    type(None): "null",
}
_JSON_TYPES |= {int: "a number", float: "an inexact number"}
_NAMES_LISTED = 20
_MOST_DIGITS = 200
_JSON = json.JSONDecoder(strict=False)


class NotAPostError(ValueError):
    """A message or a row cannot be read as a post, for the reason given."""

    def __init__(self, reason: str, post_id: str | None = None) -> None:
        super().__init__(reason)
        self.post_id = post_id


@dataclass(frozen=True)
class Fields:
    """Says where in a message a post's parts are. A name with dots is a path, unless a key is spelt just so."""

    id: tuple[str, ...] = ("id",)
    text: tuple[str, ...] = ("text",)
    scope: str | None = None
    author: str | None = None
    time: str | None = None
    where: tuple[Condition, ...] = ()
    delete_when: tuple[Condition, ...] = ()
    time_format: str | None = None

    @property
    def needs_a_record(self) -> str | None:
        """A field that plain text cannot have."""
        return next((name for name in ("scope", "author", "time", "where", "delete_when") if getattr(self, name)), None)

    def stated(self) -> dict[str, str]:
        """Each field that is read, with the flag that names it. The default id may well be missing."""
        named = {
            "--where": [condition.field for condition in self.where],
            "--delete-when": [condition.field for condition in self.delete_when],
            **{f"--{kind}-field": [getattr(self, kind)] for kind in ("author", "time", "scope")},
            "--id-field": [] if self.id == ("id",) else list(self.id),
            "--text-field": list(self.text),
        }
        return {name: flag for flag, names in reversed(named.items()) for name in names if name}

    def post(
        self, message: Any, default_id: str, origin: tuple[str, int] | None, forced_id: str | None = None
    ) -> Post | None:
        """None for a record that is passed over. One that deletes a post is that post with no text."""
        if not isinstance(message, dict):
            if message is None and self.delete_when:  # the tombstone that follows a delete
                return None
            raise NotAPostError(f"expected a JSON object, not {_kind(message)}")
        if change_streams.changes_no_row(message, self.text):
            return None
        deletes = bool(self.delete_when) and any(condition.holds(message) for condition in self.delete_when)
        if self.where and not self._is_wanted(message, deletes):
            return None
        read = as_it_was if deletes else value_at
        own_id = forced_id or self._id(message, read)
        try:
            scope = as_name(read(message, self.scope), self.scope) if self.scope else ""
            if self.scope and not scope:
                raise NotAPostError(f"the scope field '{self.scope}' is missing or empty")
            if deletes and not own_id:
                raise NotAPostError(f"it deletes a post, but has no id in {listing(self.id)} (see --id-field)")
            if deletes:
                return checked(Post(own_id, scope=scope, origin=origin))
            author = as_name(value_at(message, self.author), self.author) if self.author else None
            if (text := self._text(message)) is None:
                return None
            time = self._time(message, self.time) if self.time else None
            return checked(Post(own_id or default_id, text, scope=scope, origin=origin, author=author, time=time))
        except NotAPostError as error:
            raise NotAPostError(str(error), None if fault_in(Post(own_id)) else own_id) from None

    def _is_wanted(self, message: dict[str, Any], deletes: bool) -> bool:
        """All conditions hold; of several values for one field, any will do."""
        excused = {condition.field for condition in self.delete_when} if deletes else set()
        wanted: dict[Condition | str, bool] = {}
        for condition in self.where:
            # A delete seldom carries what the post did.
            if not (deletes and (condition.field in excused or value_at(message, condition.field) is None)):
                group = condition.field if condition.is_equal else condition
                wanted[group] = wanted.get(group, False) or condition.holds(message)
        return all(wanted.values())

    def _id(self, message: dict[str, Any], read: Callable[[dict[str, Any], str], Any]) -> str:
        """Several are joined by slashes. Of fields that end alike, as `before.id` and `after.id`, one will do."""
        if len(self.id) == 1:
            return as_name(read(message, self.id[0]), self.id[0])
        parts = dict.fromkeys((field.rpartition(".")[2], as_name(read(message, field), field)) for field in self.id)
        present = {ending for ending, part in parts if part}
        if present and (missing := [field for field in self.id if field.rpartition(".")[2] not in present]):
            raise NotAPostError(f"the id field {listing(missing)} is missing or empty")
        return "/".join(part.replace("%", "%25").replace("/", "%2F") for _, part in parts if part)

    def _time(self, message: dict[str, Any], field: str) -> Any:
        if (value := unwrapped(value_at(message, field))) in (None, ""):
            raise NotAPostError(f"the time field '{field}' is missing or empty")
        if not self.time_format:
            return value
        try:
            return times.moment(times.milliseconds(value, self.time_format))
        except ValueError as error:
            raise NotAPostError(f"the time {error}") from None

    def _text(self, message: dict[str, Any]) -> str | None:
        """None if an update has left the text, or a part of it, as it was without saying what that is."""
        parts = []
        for name in self.text:
            value = value_at(message, name)
            if (
                change_streams.is_unavailable(value)
                and (value := change_streams.unchanged_value(message, name)) is None
            ):
                return None
            if isinstance(value, str):
                parts.append(value)
            elif isinstance(value, list):
                parts.append(_joined(value, name))
            elif value is not None:
                raise NotAPostError(f"the text field '{name}' is {_kind(value)}, not a string")
        if not parts:
            _refuse_broken_json(message, self.text[0])
            raise NotAPostError(
                f"the text field {listing(self.text)} is missing or null; the fields are {listing(list(message))} "
                "(see --text-field)"
            )
        return "\n".join(parts)


def _refuse_broken_json(message: dict[str, Any], path: str) -> None:
    while path := path.rpartition(".")[0]:
        if isinstance(value := value_at(message, path), str) and value and embedded_json(value) is None:
            raise NotAPostError(f"the text field reaches into '{path}', which holds no valid JSON (see --text-field)")


def id_of_key(key: Any) -> str:
    """A structured key's fields are joined as several id fields are."""
    named = key if isinstance(key, dict) else {"key": key}
    return Fields(tuple(named))._id(named, value_at) if named else ""


def _joined(pieces: list[Any], field: str) -> str:
    """Strings alone are paragraphs. Among objects they are runs of one text, each with its own spaces."""
    texts = [piece.get("text", "") if isinstance(piece, dict) else piece for piece in pieces]
    if not all(isinstance(text, str) for text in texts) or (
        pieces and all(isinstance(piece, dict) and "text" not in piece for piece in pieces)
    ):
        raise NotAPostError(f"the text field '{field}' is an array, but not of strings or of objects with a 'text'")
    return ("\n" if texts == pieces else "").join(texts)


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


def listing(names: Sequence[str]) -> str:
    shown = ", ".join(repr(name[:40]) for name in names[:_NAMES_LISTED])
    if len(names) > _NAMES_LISTED:
        return f"{shown}, ..."
    return shown or "none"


def as_name(value: Any, field: str) -> str:
    """An id, a scope or an author as a string; empty if there is none."""
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, UUID):
        return str(value)
    if (inner := unwrapped(value)) is not value:
        return as_name(inner, field)
    if isinstance(value, Decimal) and value.is_finite() and abs(value.adjusted()) < _MOST_DIGITS:
        return str(int(value)) if value == int(value) else f"{value:f}".rstrip("0")
    # A larger float has lost digits, so that different ids would look the same.
    if type(value) is int or (isinstance(value, float) and value.is_integer() and abs(value) < 2**53):
        return str(int(value))
    raise NotAPostError(f"the field '{field}' is {_kind(value)}, not a string or a whole number")


def _kind(value: Any) -> str:
    return _JSON_TYPES.get(type(value), type(value).__name__)
