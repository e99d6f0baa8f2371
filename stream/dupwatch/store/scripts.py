"""Loads the Lua scripts. Each is one file, which declares every key that it touches."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dupwatch.client.scripts import register


@functools.cache
def sha(name: str, runs_when_full: bool) -> str:
    # With a shebang, a Redis that is out of memory refuses a script up front, never half way.
    source = (Path(__file__).with_name("lua") / f"{name}.lua").read_text("utf-8")
    header = "#!lua flags=allow-oom" if runs_when_full else "#!lua"
    return register(f"{header}\n{source}")


def script(name: str, keys: Sequence[str], arguments: Sequence[Any], runs_when_full: bool = False) -> tuple[Any, ...]:
    return ("EVALSHA", sha(name, runs_when_full), len(keys), *keys, *arguments)
