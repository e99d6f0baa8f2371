"""Decodes Avro. A message is read by the schema that wrote it, so evolved ones need nothing more."""

import io
from collections.abc import Callable
from typing import Any

import fastavro
import fastavro._read_py
import fastavro.read

from dupwatch.inputs.messages import parse_json
from dupwatch.inputs.registry.schema import Decode, Schema

_WRAPPER = "DupwatchMessage"


def decoder(schemas: list[Schema]) -> Decode:
    """The last is the messages' own."""
    *references, own = (_without_defaults(parse_json(schema.text)) for schema in schemas)
    named = dict[str, Any]()
    for reference in references:
        fastavro.parse_schema(reference, named)
    # fastavro keeps the references only of a record. One with a single field has that field's bytes.
    parsed = fastavro.parse_schema(
        {"type": "record", "name": _WRAPPER, "fields": [{"name": "value", "type": own}]}, named
    )
    # In a type that holds itself, a message could nest deeply enough to overflow the compiled reader's stack.
    is_recursive = any(repr(definition).count(repr(name)) > 1 for name, definition in named.items())
    reader: Any = fastavro._read_py if is_recursive else fastavro

    def decode(data: bytes) -> Any:
        stream = io.BytesIO(data)
        wrapper = reader.schemaless_reader(stream, parsed, handle_unicode_errors="surrogateescape")
        if left := len(stream.read()):
            raise ValueError(f"{left:,} bytes are left over")
        return wrapper["value"]

    return decode


def _without_defaults(schema: Any) -> Any:
    """A reader of the writer's own schema needs none, and registries take some that fastavro refuses."""
    if isinstance(schema, list):
        return list(map(_without_defaults, schema))
    if not isinstance(schema, dict):
        return schema
    return {key: _without_defaults(value) for key, value in schema.items() if key != "default"}


def _lenient(read: Callable[..., Any]) -> Callable[..., Any]:
    """A time past the year 9999, for one, stays a number. It may be in a field that nobody reads."""

    def read_if_possible(data: Any, *schemas: Any) -> Any:
        try:
            return read(data, *schemas)
        except (ValueError, ArithmeticError, OSError):
            return data

    return read_if_possible


fastavro.read.LOGICAL_READERS.update({name: _lenient(read) for name, read in fastavro.read.LOGICAL_READERS.items()})
