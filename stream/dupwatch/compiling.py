"""Compiles a function with Numba, which takes a second to load: the ops verbs import nothing that uses this."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    jit: Any = numba.njit
    try:
        return cast(Function, jit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # nowhere to write the cache
        return cast(Function, jit(nogil=True, error_model="numpy")(function))
