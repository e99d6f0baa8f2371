"""Decides how long a call keeps trying while Redis is away or busy."""

import contextlib
import logging
import math
import random
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from dupwatch.errors import ServerError

log = logging.getLogger("dupwatch")
Result = TypeVar("Result")

USUAL_SECONDS = 5.0
_LEAST_TIMEOUT = 0.001


class UnavailableError(ServerError):
    """A failure that may pass, so that the same request is worth sending again."""


class Patience:
    """Gives each call an allowance of seconds, which it spends on timeouts, on retries and on waiting for others.

    It runs only while Redis fails, so a long call that is getting on never uses it up. With none, a call tries once,
    with the usual timeouts.
    """

    def __init__(self, seconds: float = 0) -> None:
        self.seconds = seconds
        self.retries = 0
        self._failing_since = math.inf
        self._has_given_up = False
        self._thread = threading.local()

    @contextlib.contextmanager
    def call(self) -> Iterator[None]:
        self._thread.called_at = time.monotonic()
        try:
            yield
        finally:
            self._thread.called_at = None

    def give_up(self) -> None:
        """End any retrying, now and later."""
        self._has_given_up = True

    def _left(self) -> float:
        if self._failing_since == math.inf:
            return self.seconds
        now = time.monotonic()
        called_at = getattr(self._thread, "called_at", None) or now
        return self.seconds - max(0.0, now - max(self._failing_since, called_at))

    def timeout(self, usual: float) -> float:
        return max(_LEAST_TIMEOUT, min(usual, self._left())) if self.seconds else usual

    def deadline(self) -> float:
        """The monotonic time at which a wait behind other writers must end, if it begins now."""
        if not getattr(self._thread, "called_at", None):
            return math.inf  # upkeep and the ops verbs have no allowance
        return time.monotonic() + (self._left() if self.seconds else USUAL_SECONDS)

    def note_failure(self, asked_at: float) -> None:
        self._failing_since = min(self._failing_since, asked_at)

    def insist(self, action: Callable[..., Result], *arguments: Any) -> Result:
        """Within a `call`, for an action that is safe to repeat."""
        pause = 0.05
        failing_since = math.inf
        while True:
            asked_at = time.monotonic()
            try:
                result = action(*arguments)
            except UnavailableError as error:
                # Kept here too, since another thread's success may say nothing of this action.
                failing_since = min(failing_since, asked_at)
                self.note_failure(failing_since)
                if self._has_given_up or pause > self._left():
                    raise
                self.retries += 1
                log.warning("%s; trying again", error)
                time.sleep(pause * random.uniform(0.5, 1))
                pause = min(2 * pause, 2.0)
            else:
                self._failing_since = math.inf
                return result
