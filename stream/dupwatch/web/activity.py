"""Samples the index's totals, so that the page has a history and the probes know whether Redis answers."""

import asyncio
import time
from collections import deque
from dataclasses import dataclass
from datetime import UTC, datetime

from dupwatch.errors import DupwatchError
from dupwatch.index import Index

_STEP_SECONDS = 2.0
_STEPS_KEPT = 450


@dataclass(frozen=True)
class Step:
    """What all writers of the index did in some seconds up to `time`."""

    time: datetime
    seconds: float
    posts: int
    duplicates: int


@dataclass(frozen=True)
class Activity:
    """The recent history of an index, for the page's chart."""

    index: str
    held: int  # posts
    steps: list[Step]


class Sampler:
    """Reads the index's totals every few seconds, and keeps the latest."""

    def __init__(self, index: Index) -> None:
        self._index = index
        self._steps = deque[Step](maxlen=_STEPS_KEPT)
        self._totals = index.totals()
        self._sampled_at = time.monotonic()
        self._fault: str | None = None

    def activity(self) -> Activity:
        return Activity(self._index.name, self._totals.posts, list(self._steps))

    def why_not_ready(self) -> str | None:
        is_silent = time.monotonic() - self._sampled_at > 2 * _STEP_SECONDS
        return self._fault or ("Redis does not answer" if is_silent else None)

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_STEP_SECONDS)
            try:
                totals = await asyncio.to_thread(self._index.totals)
                now = time.monotonic()
            except DupwatchError as error:
                self._fault = str(error)
                continue
            gains = max(0, totals.judged - self._totals.judged), max(0, totals.flagged - self._totals.flagged)
            self._steps.append(Step(datetime.now(UTC), round(now - self._sampled_at, 2), *gains))
            self._totals = totals
            self._sampled_at = now
            self._fault = None
