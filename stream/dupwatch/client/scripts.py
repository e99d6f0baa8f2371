"""Scripts are called by their hash. This remembers their source for a server that does not know one yet."""

import hashlib

from dupwatch.client.links import Command

_SOURCES: dict[str, str] = {}


def register(source: str) -> str:
    sha = hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest()
    _SOURCES[sha] = source
    return sha


def with_source(command: Command) -> Command:
    return ("EVAL", _SOURCES[command[1]], *command[2:])
