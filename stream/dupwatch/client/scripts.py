"""Scripts are called by their hash. This remembers their source for a server that does not know one yet."""

import hashlib

from dupwatch.client.wire import Command

_SOURCES: list[str] = []


def register(source: str) -> str:
    _SOURCES.append(source)
    return hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest()


def loading() -> list[Command]:
    return [("SCRIPT", "LOAD", source) for source in _SOURCES]
