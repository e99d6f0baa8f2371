"""Keeps apart the records of different chats or threads, whose ids may start again in each."""

import logging
from typing import Any

from dupwatch.inputs.field_paths import PARENT, value_at
from dupwatch.inputs.messages import NotAPostError, as_name

log = logging.getLogger("dupwatch")

_MOST_REMEMBERED = 2_000_000


class NestedIds:
    """Puts its parent's id before an id that a record under another parent has had, where it would pass as an edit."""

    def __init__(self, id_fields: tuple[str, ...]) -> None:
        self._field = id_fields[0] if len(id_fields) == 1 else None
        self._parents: dict[str, str] = {}  # by the id of a record
        self._has_warned = False

    def kept_apart(self, record: dict[str, Any], parent: dict[str, Any]) -> dict[str, Any]:
        own = _name_in(record, self._field) if self._field else ""
        key = "id" if _name_in(parent, "id") else "name"
        parent_id = _name_in(parent, key)
        if not self._field or not own or not parent_id:
            return record
        if len(self._parents) < _MOST_REMEMBERED:
            self._parents.setdefault(own, parent_id)
        if self._parents.get(own, parent_id) == parent_id:
            return record
        if not self._has_warned:
            self._has_warned = True
            log.warning(
                "the id %r comes again under another parent, so such records are called PARENT/ID; "
                "--id-field %s%s --id-field %s calls all of them so",
                own[:50],
                PARENT,
                key,
                self._field,
            )
        return record | {self._field: f"{parent_id}/{own}"}


def _name_in(record: dict[str, Any], field: str) -> str:
    try:
        return as_name(value_at(record, field), field)
    except NotAPostError:
        return ""
