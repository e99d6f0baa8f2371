"""Finds a message's schema by the id in its prefix or its header, and decodes the message with it."""

import io
import time
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any
from urllib.parse import quote
from uuid import UUID

from dupwatch.errors import import_extra
from dupwatch.inputs.messages import NotAPostError, parse_json
from dupwatch.inputs.registry.schema import Decode, Schema

if TYPE_CHECKING:
    from dupwatch.inputs.registry.client import Registry

_ID_SIZES = {0: 4, 1: 16}  # by the first byte: a number, or a GUID
_SCHEMAS_KEPT = 1000
_MOST_REFERENCES = 500
_UNKNOWN_SECONDS = 10  # for which a schema that could not be had is not asked for again


def framed(data: bytes, headers: Iterable[tuple[str, bytes | None]], part: str) -> bytes | None:
    """A key or a value with its schema's id before it, if it has one."""
    for name, header in headers:
        if name == f"__{part}_schema_id" and header:
            return header + data
    if not data or data[0] not in _ID_SIZES:
        return None
    return data if len(data) > _ID_SIZES[data[0]] else None


class Schemas:
    """Decodes framed messages, and remembers the decoder of each schema."""

    def __init__(self, registry: "Registry") -> None:
        for module in ("fastavro", "google.protobuf", "grpc_tools"):
            import_extra(module, "registry")
        self.registry = registry
        self._known: dict[bytes, Decode] = {}
        self._unknown: dict[bytes, tuple[float, str]] = {}

    def decode(self, message: bytes) -> Any:
        """Of one that `framed` returned."""
        end = 1 + _ID_SIZES.get(message[0], len(message))
        if end > len(message):
            raise NotAPostError("its schema id header is malformed")
        decode = self._known.get(message[:end]) or self._learn(message[:end])
        try:
            return decode(message[end:])
        except Exception as error:  # bad bytes can lead a decoder anywhere
            raise NotAPostError(f"it does not fit schema {_spelt(message[:end])}: {_cause(error)}") from None

    def _learn(self, schema_id: bytes) -> Decode:
        until, cause = self._unknown.get(schema_id, (0.0, ""))
        if time.monotonic() < until:
            raise NotAPostError(cause)
        for cache in (self._known, self._unknown):
            if len(cache) >= _SCHEMAS_KEPT:
                del cache[next(iter(cache))]
        try:
            self._known[schema_id] = self._decoder(schema_id)
            return self._known[schema_id]
        except Exception as error:
            cause = f"schema {_spelt(schema_id)} cannot be used: {_cause(error)}"
            self._unknown[schema_id] = time.monotonic() + _UNKNOWN_SECONDS, cause
            raise NotAPostError(cause) from None

    def _decoder(self, schema_id: bytes) -> Decode:
        found = self.registry.get(f"schemas/{'guids' if schema_id[0] else 'ids'}/{_spelt(schema_id)}?format=serialized")
        kind = found.get("schemaType") or "AVRO"
        if kind == "JSON":
            return lambda data: parse_json(data.decode("utf-8-sig"))
        schemas = [*self._references(found, {}).values(), Schema("", found["schema"])]
        if kind == "PROTOBUF":
            from dupwatch.inputs.registry import protobuf

            return protobuf.decoder(schemas)
        if kind == "AVRO":
            return _avro_decoder(schemas)
        raise ValueError(f"its type is {kind}")

    def _references(self, schema: dict[str, Any], found: dict[str, Schema], depth: int = 0) -> dict[str, Schema]:
        """Each after those that it refers to."""
        for reference in schema.get("references") or ():
            if depth + len(found) > _MOST_REFERENCES:
                raise ValueError("its references go on for ever")
            if reference["name"] not in found:
                place = f"subjects/{quote(reference['subject'], safe='')}/versions/{int(reference['version'])}"
                other = self.registry.get(f"{place}?deleted=true&format=serialized")
                self._references(other, found, depth + 1)
                found[reference["name"]] = Schema(reference["name"], other["schema"])
        return found


def _avro_decoder(schemas: list[Schema]) -> Decode:
    """A message is read by the schema that wrote it, so evolved ones need nothing more."""
    fastavro = import_extra("fastavro", "registry")
    named = dict[str, Any]()
    parsed = [fastavro.parse_schema(parse_json(schema.text), named) for schema in schemas][-1]
    # In a type that holds itself, a message could nest deeply enough to overflow the compiled reader's stack.
    is_recursive = any(repr(definition).count(repr(name)) > 1 for name, definition in named.items())
    reader = import_extra("fastavro._read_py", "registry") if is_recursive else fastavro

    def decode(data: bytes) -> Any:
        stream = io.BytesIO(data)
        value = reader.schemaless_reader(stream, parsed)
        if left := len(stream.read()):
            raise ValueError(f"{left:,} bytes are left over")
        return value

    return decode


def _spelt(schema_id: bytes) -> str:
    return str(UUID(bytes=schema_id[1:]) if schema_id[0] else int.from_bytes(schema_id[1:]))


def _cause(error: Exception) -> str:
    return str(error)[:300] or ("it is cut short" if isinstance(error, EOFError) else type(error).__name__)
