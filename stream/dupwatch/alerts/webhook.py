"""Delivers wave events from a bounded queue in a thread of its own, so that judging never waits for a receiver."""

import heapq
import itertools
import logging
import random
import threading
import time
from collections.abc import Iterable
from typing import NamedTuple

from prometheus_client import CollectorRegistry, Counter

from dupwatch.alerts.endpoint import Endpoint, Failure
from dupwatch.alerts.events import Event, event_of
from dupwatch.model import Verdict

log = logging.getLogger("dupwatch")

_MOST_WAITING = 1000
_ATTEMPTS = 12
_FIRST_PAUSE_SECONDS = 1.0
_LONGEST_PAUSE_SECONDS = 300.0
_CLOSING_SECONDS = 2.0
_IDS_REMEMBERED = 10_000


class _Delivery(NamedTuple):
    """An event that waits for its next attempt."""

    due: float
    order: int
    attempts: int
    event: Event


class Webhook:
    """Takes verdicts from any thread, and posts the waves that they set off."""

    def __init__(self, endpoint: Endpoint, index: str, page_url: str | None) -> None:
        self._endpoint = endpoint
        self._index = index
        self._page_url = page_url
        self._waiting: list[_Delivery] = []  # a heap
        self._under_way: _Delivery | None = None
        self._order = itertools.count()
        self._recent_ids: dict[str, None] = {}
        self._paused_until = 0.0
        self._changed = threading.Condition()
        self._sent = Counter("dupwatch_webhook_sent", "Events that the webhook took", registry=None)
        self._retries = Counter("dupwatch_webhook_retries", "Events tried again", registry=None)
        self._given_up = Counter("dupwatch_webhook_given_up", "Events never delivered", registry=None)
        threading.Thread(target=self._deliver_all, name="dupwatch-webhook", daemon=True).start()

    def add_metrics_to(self, registry: CollectorRegistry) -> None:
        for counter in (self._sent, self._retries, self._given_up):
            registry.register(counter)

    def announce(self, verdicts: Iterable[Verdict]) -> None:
        for verdict in verdicts:
            if verdict.wave:
                self._enqueue(event_of(verdict.wave, self._index, self._page_url))

    def close(self) -> None:
        """Waits briefly for the events that are due, and gives up the rest."""
        with self._changed:
            self._changed.wait_for(lambda: not self._waiting and not self._under_way, _CLOSING_SECONDS)
            for delivery in filter(None, [self._under_way, *self._waiting]):
                self._give_up(delivery.event, "this process is stopping")
            self._waiting.clear()

    def _enqueue(self, event: Event) -> None:
        with self._changed:
            if event.id in self._recent_ids:  # its post has been delivered again
                return
            if len(self._waiting) >= _MOST_WAITING:
                return self._give_up(event, f"{_MOST_WAITING:,} others are waiting")
            self._recent_ids[event.id] = None
            if len(self._recent_ids) > _IDS_REMEMBERED:
                del self._recent_ids[next(iter(self._recent_ids))]
            heapq.heappush(self._waiting, _Delivery(time.monotonic(), next(self._order), 0, event))
            self._changed.notify_all()

    def _deliver_all(self) -> None:
        while True:
            delivery = self._next_due()
            failure = self._endpoint.post(delivery.event)
            with self._changed:
                if failure:
                    self._retry_or_give_up(delivery, failure)
                else:
                    self._sent.inc()
                self._under_way = None
                self._changed.notify_all()

    def _next_due(self) -> _Delivery:
        with self._changed:
            while True:
                self._changed.wait_for(lambda: self._waiting)
                seconds_left = max(self._waiting[0].due, self._paused_until) - time.monotonic()
                if seconds_left <= 0:
                    self._under_way = heapq.heappop(self._waiting)
                    return self._under_way
                self._changed.wait(seconds_left)

    def _retry_or_give_up(self, delivery: _Delivery, failure: Failure) -> None:
        attempts = delivery.attempts + 1
        if not failure.may_pass or attempts == _ATTEMPTS:
            return self._give_up(delivery.event, failure.cause)
        if attempts == 1:
            log.warning("the webhook did not take an event: %s; trying again", failure.cause)
        self._retries.inc()
        now = time.monotonic()
        self._paused_until = now + min(failure.retry_after, _LONGEST_PAUSE_SECONDS)
        pause = min(_FIRST_PAUSE_SECONDS * 2**delivery.attempts, _LONGEST_PAUSE_SECONDS) * random.uniform(1, 1.2)
        heapq.heappush(self._waiting, delivery._replace(due=now + pause, attempts=attempts))

    def _give_up(self, event: Event, cause: str) -> None:
        self._given_up.inc()
        log.error("gave up the webhook's event for %s: %s", event.subject, cause)
