"""Compiles functions with Numba, which takes a second to load. The ops verbs must start without it."""

import contextlib
import functools
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_LOADING_SECONDS = 0.5


def compiled(function: Function) -> Function:
    """It keeps the GIL: calls are short, and beside a busy thread, getting it back takes far longer."""
    import numba

    jit: Any = numba.njit
    try:
        return cast(Function, jit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # nowhere to write the cache
        return cast(Function, jit(error_model="numpy")(function))


def compiled_when_worthwhile(*helpers: Callable[..., Any]) -> Callable[[Function], Function]:
    """Runs a function as plain Python until Numba is loaded anyway, or loading it would have been quicker.

    `helpers` are the plain functions that it calls.
    """

    def decorate(function: Function) -> Function:
        kernel: Function | None = None
        seconds_spent = 0.0

        @functools.wraps(function)
        def run(*arguments: Any) -> Any:
            nonlocal kernel, seconds_spent
            if not kernel and ("numba" in sys.modules or seconds_spent > _LOADING_SECONDS):
                kernel = _compiled_with(helpers, function)
            if kernel:
                return kernel(*arguments)
            started_at = time.monotonic()
            result = function(*arguments)
            seconds_spent += time.monotonic() - started_at
            return result

        return cast(Function, run)

    return decorate


def _compiled_with(helpers: tuple[Callable[..., Any], ...], function: Function) -> Function:
    import numba.extending

    register: Any = numba.extending.register_jitable
    for helper in helpers:
        register(helper)
    return compiled(function)


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """What a signal handler raises while compiled code returns an array, Numba wraps in a SystemError."""
    try:
        yield
    except SystemError as error:
        cause: BaseException = error
        while isinstance(cause, SystemError) and cause.__cause__:
            cause = cause.__cause__
        raise cause from None
