"""Collects the HTTP server's metrics. Their names differ from the worker's, so that the two are not added up."""

from collections.abc import Iterator, Sequence

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from dupwatch.detector import Detector
from dupwatch.model import STATUSES, Verdict
from dupwatch.support.metrics import LATENCY_BUCKETS, detector_metrics, wave_counter
from dupwatch.web.batcher import Batcher


class Monitor(Collector):
    """Holds the HTTP server's metrics."""

    def __init__(self, detector: Detector, batcher: Batcher) -> None:
        self._detector = detector
        self._batcher = batcher
        registry = CollectorRegistry()
        self.registry = registry
        self._requests = Counter("dupwatch_http_requests", "Requests answered", ["route", "code"], registry=registry)
        self._seconds = Histogram("dupwatch_http_seconds", "To answer", buckets=LATENCY_BUCKETS, registry=registry)
        posts = Counter("dupwatch_http_posts", "Posts checked", ["status"], registry=registry)
        self._posts = {status: posts.labels(status) for status in STATUSES}
        self._waves = wave_counter(registry)
        ProcessCollector(registry=registry)
        registry.register(self)

    def answered(self, route: str, code: int, seconds: float) -> None:
        self._requests.labels(route, code).inc()
        self._seconds.observe(seconds)

    def judged(self, verdicts: Sequence[Verdict]) -> None:
        for verdict in verdicts:
            self._posts[verdict.status].inc()
            if verdict.wave:
                self._waves.inc()

    def collect(self) -> Iterator[Metric]:
        yield from detector_metrics(self._detector.counters)
        yield GaugeMetricFamily("dupwatch_http_waiting_posts", "In the queue", value=self._batcher.waiting_posts)
