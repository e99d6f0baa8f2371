"""The Lua scripts: one file for each atomic operation, behind the shared parts that it needs."""

import functools
import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

_SCOPE = ("scope", "records", "sets", "posts")
# With a shebang Redis refuses a script up front when out of memory, never half way.
# Those that free memory must still run then.
_SCRIPTS = {
    "judge": ("", (*_SCOPE, "search")),
    "restore": ("", _SCOPE),
    "repair": ("", _SCOPE),
    "expire": (" flags=allow-oom", _SCOPE),
    "forget": (" flags=allow-oom", _SCOPE),
    "create": ("", ()),
    "swap": ("", ()),
}


@dataclass(frozen=True)
class Script:
    source: str
    sha: str


@functools.cache
def script(name: str) -> Script:
    flags, parts = _SCRIPTS[name]
    folder = Path(__file__).with_name("lua")
    source = "\n".join([f"#!lua{flags}", *((folder / f"{part}.lua").read_text("utf-8") for part in (*parts, name))])
    return Script(source, hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest())


def with_source(command: tuple[Any, ...]) -> tuple[Any, ...]:
    """The same call for a server that does not know the script yet."""
    return ("EVAL", next(script(name).source for name in _SCRIPTS if script(name).sha == command[1]), *command[2:])
