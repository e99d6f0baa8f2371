"""Lets a writer that is called in a tight loop make a few small commits in one turn.

A process that has just woken runs at half its speed until the processor's caches are warm again.
"""

import contextlib
import threading
import time
from collections.abc import Callable

from dupwatch.errors import ServerError

_TIGHT_SECONDS = 0.0005  # between the end of one call and the start of the next
_CALLS_THAT_MAKE_A_LOOP = 16
_KEPT_SECONDS = 0.008
_ABANDONED_SECONDS = 0.02


class KeptTurn:
    """Decides whether a commit keeps the turn, and passes that on if the loop has ended meanwhile."""

    def __init__(self, pass_on: Callable[[], None]) -> None:
        self._pass_on = pass_on
        self._tight_calls = 0
        self._call_ended_at = 0.0
        self._turn_began_at = 0.0
        self._timer: threading.Timer | None = None

    @property
    def is_held(self) -> bool:
        return self._timer is not None

    def note_call(self) -> None:
        is_tight = time.monotonic() - self._call_ended_at < _TIGHT_SECONDS
        self._tight_calls = self._tight_calls + 1 if is_tight else 0

    def note_end_of_call(self) -> None:
        self._call_ended_at = time.monotonic()

    def note_turn(self) -> None:
        self._turn_began_at = time.monotonic()

    def goes_on(self) -> bool:
        """Is asked before each commit. After a no, the commit itself passes the turn on."""
        is_early = time.monotonic() - self._turn_began_at < _KEPT_SECONDS
        if is_early and self._tight_calls >= _CALLS_THAT_MAKE_A_LOOP:
            if not self._timer:
                self._timer = threading.Timer(_ABANDONED_SECONDS, self._abandon)
                self._timer.start()
            return True
        if pending := self._timer:
            pending.cancel()
            self._timer = None
        return False

    def _abandon(self) -> None:
        self._timer = None
        self._turn_began_at = 0.0
        with contextlib.suppress(ServerError):  # then the turn runs out by itself
            self._pass_on()
