"""Scripts are called by their hash. This remembers their source for a server that does not know one yet."""

import hashlib
import re

from dupwatch.client import wire
from dupwatch.client.wire import Command

_CALL_BY_HASH = re.compile(rb"(\*\d+\r\n)\$7\r\nEVALSHA\r\n\$40\r\n(\w{40})\r\n")
_SOURCES: dict[str, str] = {}


def register(source: str) -> str:
    sha = hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest()
    _SOURCES[sha] = source
    return sha


def with_source(command: Command, keeps_shebang: bool = True) -> Command:
    """EVALSHA as EVAL, which also makes the server learn the script. Proxies often forbid SCRIPT LOAD."""
    packed = wire.packed(command)
    if not (call := _CALL_BY_HASH.match(packed)):
        return command
    source = _SOURCES[call[2].decode()]
    if not keeps_shebang:
        source = source.partition("\n")[2]
    return call[1] + wire.argument(b"EVAL") + wire.argument(source.encode()) + packed[call.end() :]
