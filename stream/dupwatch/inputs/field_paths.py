"""Picks values and records out of a parsed message, by paths with dots."""

import re
from typing import Any, NamedTuple

from dupwatch.errors import SettingsError

_MONGO_WRAPPERS = ("$oid", "$uuid", "$date", "$numberLong", "$numberInt")


class Condition(NamedTuple):
    """A test of one field, as `--where` and `--delete-when` state it."""

    field: str
    value: str
    is_equal: bool

    @classmethod
    def parse(cls, text: str, flag: str) -> "Condition":
        field, found, value = text.partition("=")
        if not found or not field.removesuffix("!").strip():
            raise SettingsError(f"{flag} must be FIELD=VALUE or FIELD!=VALUE, not {text!r}")
        return cls(field.removesuffix("!").strip(), value.strip(), not field.endswith("!"))

    def holds(self, message: dict[str, Any]) -> bool:
        """Values are spelt as in JSON, but without quotes. A missing one is both null and empty."""
        value = value_at(message, self.field)
        if value is None or isinstance(value, bool):
            is_same = self.value.lower() in (("", "null") if value is None else (str(value).lower(),))
        else:
            is_same = self.value == str(value).strip()
        return is_same == self.is_equal


def value_at(message: dict[str, Any], path: str) -> Any:
    if path in message:
        return message[path]
    value: Any = message
    for step in path.split("."):
        if isinstance(value, list) and step.isdecimal() and len(step) < 10 and int(step) < len(value):
            value = value[int(step)]
        elif isinstance(value, dict):
            value = value.get(step)
        else:
            return None
    return value


def records_in(message: Any, path: str) -> list[Any]:
    """The elements of the array at a path, or the object there. Arrays on the way are gone through."""
    found = [message]
    for step in [path] if isinstance(message, dict) and path in message else path.split("."):
        found = [item.get(step) for item in _flat(found) if isinstance(item, dict)]
    return _flat([value for value in found if isinstance(value, dict | list)])


def _flat(values: list[Any]) -> list[Any]:
    return [item for value in values for item in (value if isinstance(value, list) else [value])]


def as_it_was(message: dict[str, Any], path: str) -> Any:
    """A change stream has a deleted row under `before`, where others are under `after`."""
    value = value_at(message, path)
    return value_at(message, re.sub(r"(?<![^.])after(?=\.)", "before", path)) if value is None else value


def unwrapped(value: Any) -> Any:
    """MongoDB's exports wrap some values, as {"$oid": "65a1"}."""
    while isinstance(value, dict) and len(value) == 1 and (key := next(iter(value))) in _MONGO_WRAPPERS:
        value = value[key]
    return value
