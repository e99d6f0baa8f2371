"""Knows the events of Debezium that change no post's text."""

import base64
from collections.abc import Sequence
from typing import Any

from dupwatch.inputs.field_paths import as_before, value_at

_PLACEHOLDER = "__debezium_unavailable_value"
_UNAVAILABLE = (_PLACEHOLDER, [_PLACEHOLDER], base64.b64encode(_PLACEHOLDER.encode()).decode(), _PLACEHOLDER.encode())
_TRUNCATE = "t"
_LOGICAL_MESSAGE = "m"
_UPDATE = "u"


def changes_no_row(message: dict[str, Any], text_fields: Sequence[str]) -> bool:
    """A truncate, a message in the database's log, or an update by MongoDB that names only other fields."""
    event = message.get("payload", message)
    if not isinstance(event, dict) or "op" not in event or event.get("after") or "source" not in event:
        return False
    if event["op"] == _UPDATE and isinstance(event.get("updateDescription"), dict):
        return not _updates_any(event["updateDescription"], text_fields)
    return event["op"] in (_TRUNCATE, _LOGICAL_MESSAGE)


def _updates_any(description: dict[str, Any], text_fields: Sequence[str]) -> bool:
    names = (field.partition("after.")[2].partition(".")[0] for field in text_fields)
    changed = f"{description.get('updatedFields')} {description.get('removedFields')}"
    return any(f"{quote}{name}" in changed for name in names for quote in "\"'")


def is_unavailable(value: Any) -> bool:
    """An update has a placeholder for a large value that it left as it was."""
    return value in _UNAVAILABLE


def unchanged_value(message: dict[str, Any], field: str) -> Any:
    """None unless the event also has the whole row as it was before."""
    before = value_at(message, as_before(field))
    return None if is_unavailable(before) else before
