"""Turns Python's types into JSON Schema, and holds a request's arguments to the same."""

import dataclasses
import inspect
import re
import types
import typing
from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Annotated, Any, Literal, NamedTuple

from dupwatch.inputs.messages import listing
from dupwatch.web.refusals import RefusedError

Schema = dict[str, Any]

_SIMPLE: dict[Any, Schema] = {
    str: {"type": "string"},
    int: {"type": "integer"},
    float: {"type": "number"},
    bool: {"type": "boolean"},
    type(None): {"type": "null"},
    datetime: {"type": "string", "format": "date-time"},
    Any: {},
}
_SPELT = {"true": True, "false": False}


def schema_of(kind: Any, named: dict[str, Schema]) -> Schema:
    """A dataclass's goes into `named`, and is referred to."""
    origin = typing.get_origin(kind)
    arguments = typing.get_args(kind)
    if origin is Annotated:
        return schema_of(arguments[0], named) | dict(arguments[1])
    if origin is Literal:
        return {"type": "string", "enum": list(arguments)}
    if origin in (types.UnionType, typing.Union):
        return {"anyOf": [schema_of(option, named) for option in arguments]}
    if origin is list:
        return {"type": "array", "items": schema_of(arguments[0], named)}
    if origin is dict:
        return {"type": "object", "additionalProperties": schema_of(arguments[1], named)}
    if not (isinstance(kind, type) and dataclasses.is_dataclass(kind)):
        return dict(_SIMPLE[kind])
    fields = {name: schema_of(hint, named) for name, hint in typing.get_type_hints(kind).items()}
    required = [field.name for field in dataclasses.fields(kind) if field.default is dataclasses.MISSING]
    named[kind.__name__] = {"type": "object", "properties": fields, "required": required}
    return {"$ref": f"#/components/schemas/{kind.__name__}"}


class Parameter(NamedTuple):
    """The schema of one argument of a route."""

    schema: Schema
    is_required: bool


def parameters_of(handler: Callable[..., Any]) -> dict[str, Parameter]:
    """One that may be None is left out instead."""
    hints = typing.get_type_hints(handler, include_extras=True)
    found = {}
    for name, parameter in inspect.signature(handler).parameters.items():
        schema = schema_of(hints[name], {})
        without_none = schema.pop("anyOf", [{}])[0] | schema
        found[name] = Parameter(without_none, parameter.default is parameter.empty)
    return found


def arguments_from(given: Mapping[str, Any], parameters: Mapping[str, Parameter], are_spelt: bool) -> dict[str, Any]:
    """`are_spelt` if all values are strings, as in a URL."""
    if unknown := [name for name in given if name not in parameters]:
        raise RefusedError(422, f"unknown argument {listing(unknown)}; this route takes {listing(list(parameters))}")
    if missing := [name for name, parameter in parameters.items() if parameter.is_required and name not in given]:
        raise RefusedError(422, f"{listing(missing)} is missing")
    arguments = {name: _read(value, parameters[name].schema) if are_spelt else value for name, value in given.items()}
    for name, value in arguments.items():
        if wanted := _unmet(value, parameters[name].schema):
            raise RefusedError(422, f"{name} must be {wanted}")
    return arguments


def _read(text: str, schema: Schema) -> Any:
    if schema["type"] == "integer" and text.isascii() and text.isdecimal() and len(text) < 19:
        return int(text)
    return _SPELT.get(text, text) if schema["type"] == "boolean" else text


def _unmet(value: Any, schema: Schema) -> str | None:
    if "enum" in schema:
        return None if value in schema["enum"] else f"one of {listing(schema['enum'])}"
    if schema["type"] == "integer":
        low = schema["minimum"]
        high = schema["maximum"]
        return None if type(value) is int and low <= value <= high else f"a whole number from {low} to {high}"
    if schema["type"] == "array":
        is_valid = isinstance(value, list) and not any(_unmet(item, schema["items"]) for item in value)
        return None if is_valid else "a list of strings"
    if schema["type"] == "boolean":
        return None if isinstance(value, bool) else "true or false"
    if isinstance(value, str) and not re.fullmatch(schema.get("pattern", "(?s).*"), value):
        return str(schema["description"])
    return None if isinstance(value, str) else "a string"
