"""Compiles a function with Numba, which takes a second to load: the ops verbs import nothing that uses this."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """It keeps the GIL: calls are short, and beside a busy thread, getting it back takes far longer."""
    jit: Any = numba.njit
    try:
        return cast(Function, jit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # nowhere to write the cache
        return cast(Function, jit(error_model="numpy")(function))
