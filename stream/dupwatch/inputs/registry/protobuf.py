"""Builds Protobuf's message types from a registry's schemas, which come compiled or as source."""

import base64
import binascii
import importlib
import io
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory

from dupwatch.inputs.registry.schema import Decode, Schema

_MAIN = "dupwatch-message.proto"
_WELL_KNOWN = "google/protobuf/"
# Confluent's registry builds these in and so never serves them. Their fields are read as bytes.
_BUILT_IN_FILES = ("confluent/", "google/type/")
_BUILT_IN_TYPES = (".confluent.", ".google.type.")
_COMPILE_SECONDS = 30
_MOST_INDEXES = 100


def decoder(schemas: list[Schema]) -> Decode:
    """The last is the messages' own."""
    files = {schema.name or _MAIN: _compiled(schema.text) for schema in schemas}
    if None in files.values():
        files = _compile(schemas)
    pool = descriptor_pool.DescriptorPool()
    for name, file in files.items():
        file.name = name
        _add(pool, file, files)
    main = pool.FindFileByName(_MAIN)
    declared = files[_MAIN]

    def decode(data: bytes) -> Any:
        """It begins with the place of its type among those of the file."""
        stream = io.BytesIO(data)
        names = [main.package] if main.package else []
        types = declared.message_type
        for index in [_varint(stream) for _ in range(min(_varint(stream), _MOST_INDEXES))] or [0]:
            names.append(types[index].name)
            types = types[index].nested_type
        message = message_factory.GetMessageClass(pool.FindMessageTypeByName(".".join(names))).FromString(stream.read())
        return json_format.MessageToDict(
            message, always_print_fields_with_no_presence=True, preserving_proto_field_name=True, descriptor_pool=pool
        )

    return decode


def _compiled(text: str) -> Any:
    try:
        return descriptor_pb2.FileDescriptorProto.FromString(base64.b64decode(text, validate=True))
    except binascii.Error:
        return None


def _compile(schemas: list[Schema]) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        sources, result = (Path(folder).resolve() / name for name in ("sources", "result"))
        for name, text in schemas:
            if not (path := (sources / (name or _MAIN)).resolve()).is_relative_to(sources):
                raise ValueError(f"it refers to {name!r}, which is no name of a file")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, "utf-8")
        command = [sys.executable, "-m", "grpc_tools.protoc", "-I.", "--include_imports", f"-o{result}", _MAIN]
        done = subprocess.run(command, cwd=sources, capture_output=True, timeout=_COMPILE_SECONDS)
        if done.returncode:
            raise ValueError(done.stderr.decode(errors="replace").partition("\n")[0])
        return {file.name: file for file in descriptor_pb2.FileDescriptorSet.FromString(result.read_bytes()).file}


def _add(pool: Any, file: Any, files: dict[str, Any]) -> None:
    lacking = [name for name in file.dependency if name not in files]
    for name in (name for name in lacking if name.startswith(_WELL_KNOWN)):
        module = importlib.import_module(f"google.protobuf.{Path(name).stem}_pb2")
        _add(pool, descriptor_pb2.FileDescriptorProto.FromString(module.DESCRIPTOR.serialized_pb), {})
    if built_in := [name for name in lacking if name.startswith(_BUILT_IN_FILES)]:
        file.dependency[:] = [name for name in file.dependency if name not in built_in]
        for field in _fields(file.message_type):
            if field.type_name.startswith(_BUILT_IN_TYPES):
                field.type = field.TYPE_INT32 if field.type == field.TYPE_ENUM else field.TYPE_BYTES
                field.ClearField("type_name")
    pool.Add(file)


def _fields(types: Iterable[Any]) -> Iterator[Any]:
    for kind in types:
        yield from (*kind.field, *_fields(kind.nested_type))


def _varint(stream: io.BytesIO) -> int:
    """In zigzag, where those that we meet are even."""
    value = 0
    for shift in range(0, 35, 7):
        (byte,) = stream.read(1)
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            break
    return value >> 1
