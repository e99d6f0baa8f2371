"""dupwatch flags near-duplicate posts in a stream. The names in `__all__` are its public interface."""

import importlib
from typing import TYPE_CHECKING, Any

from dupwatch.errors import DupwatchError, InputError, NotFoundError, ServerError, SettingsError
from dupwatch.model import Match, Post, Verdict, Wave

if TYPE_CHECKING:
    from dupwatch.detector import Detector
    from dupwatch.index import Index

__all__ = [
    "Detector",
    "DupwatchError",
    "Index",
    "InputError",
    "Match",
    "NotFoundError",
    "Post",
    "ServerError",
    "SettingsError",
    "Verdict",
    "Wave",
]


def __getattr__(name: str) -> Any:
    # On first use, so that ops scripts never load the compiler.
    if name in ("Detector", "Index"):
        return getattr(importlib.import_module(f"dupwatch.{name.lower()}"), name)
    raise AttributeError(f"module 'dupwatch' has no attribute {name!r}")
