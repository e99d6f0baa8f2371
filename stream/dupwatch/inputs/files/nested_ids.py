"""Keeps apart the records of different chats or threads, whose ids may start again in each."""

import logging
from collections.abc import Mapping
from typing import Any

from dupwatch.inputs.field_paths import PARENT, value_at

log = logging.getLogger("dupwatch")

_MOST_REMEMBERED = 2_000_000


class NestedIds:
    """Puts its parent's id before an id that a record under another parent has had, where it would pass as an edit."""

    def __init__(self, id_fields: tuple[str, ...]) -> None:
        self._field = id_fields[0] if len(id_fields) == 1 else None
        self._parents: dict[str, str] = {}  # by the id of a record
        self._has_warned = False

    def kept_apart(self, record: dict[str, Any], parent: Mapping[str, Any]) -> dict[str, Any]:
        own = value_at(record, self._field) if self._field else None
        key = next((key for key in ("id", "name") if isinstance(parent.get(key), str | int)), None)
        if not self._field or not key or not isinstance(own, str | int):
            return record
        parent_id = str(parent[key])
        if len(self._parents) < _MOST_REMEMBERED:
            self._parents.setdefault(str(own), parent_id)
        if self._parents.get(str(own), parent_id) == parent_id:
            return record
        if not self._has_warned:
            self._has_warned = True
            log.warning(
                "the id %r comes again under another parent, so such records are called PARENT/ID; "
                "--id-field %s%s --id-field %s calls all of them so",
                *(str(own)[:50], PARENT, key, self._field),
            )
        return record | {self._field: f"{parent_id}/{own}"}
