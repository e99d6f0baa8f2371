"""Serves the worker's metrics and health probes over HTTP."""

import socket
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    Counter,
    Histogram,
    ProcessCollector,
    generate_latest,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from dupwatch.errors import SettingsError
from dupwatch.model import STATUSES
from dupwatch.support.metrics import LATENCY_BUCKETS, detector_metrics, host_and_port, wave_counter

PASSED_OVER = "passed_over"


class Monitor(Collector):
    """Holds the worker's metrics and health. The worker writes them from its event loop, and HTTP threads only read."""

    def __init__(self, detector_counters: Callable[[], Mapping[str, int]], stall_seconds: float) -> None:
        self._detector_counters = detector_counters
        self._stall_seconds = stall_seconds
        self._lag: dict[tuple[str, int], int] = {}
        self._reported_at = time.monotonic()
        self._progress_at = self._reported_at
        self._not_ready: str | None = "starting"
        self.missed: Mapping[str, int] = {}  # by topic
        self.registry_retries = 0
        registry = CollectorRegistry()
        self.registry = registry
        self.posts = Counter("dupwatch_posts", "Messages finished", ["status"], registry=registry)
        self.waves = wave_counter(registry)
        self.kafka_retries = Counter("dupwatch_kafka_retries", "Writes to Kafka tried again", registry=registry)
        self._latency = Histogram(
            "dupwatch_latency_seconds",
            "From fetching a batch to the broker confirming its output",
            buckets=LATENCY_BUCKETS,
            registry=registry,
        )
        for status in (*STATUSES, PASSED_OVER):
            self.posts.labels(status)
        ProcessCollector(registry=registry)
        registry.register(self)

    def finished(self, statuses: Mapping[str, int], fetched_at: float) -> None:
        self._progress_at = time.monotonic()
        for status, count in statuses.items():
            self.posts.labels(status).inc(count)
        if statuses:
            self._latency.observe(self._progress_at - fetched_at)

    def report(self, lag: dict[tuple[str, int], int], not_ready: str | None) -> None:
        self._lag = lag
        self._not_ready = not_ready
        self._reported_at = time.monotonic()
        if not any(lag.values()):
            self._progress_at = self._reported_at

    def why_unhealthy(self) -> str | None:
        if time.monotonic() - self._reported_at > self._stall_seconds:
            return "the event loop is stuck"
        if (waited := time.monotonic() - self._progress_at) > self._stall_seconds:
            return f"{sum(self._lag.values())} messages are waiting, and none was finished for {waited:.0f} s"
        return None

    def why_not_ready(self) -> str | None:
        return self.why_unhealthy() or self._not_ready

    def collect(self) -> Iterator[Metric]:
        yield from detector_metrics(self._detector_counters())
        lag = GaugeMetricFamily("dupwatch_lag_messages", "Offsets not yet finished", labels=["topic", "partition"])
        for (topic, partition), waiting in self._lag.items():
            lag.add_metric([topic, str(partition)], waiting)
        yield lag
        missed = CounterMetricFamily("dupwatch_missed_messages", "Deleted from Kafka unjudged", labels=["topic"])
        for topic, count in self.missed.items():
            missed.add_metric([topic], count)
        yield missed
        yield CounterMetricFamily("dupwatch_registry_retries", "Schemas asked for again", value=self.registry_retries)
        yield GaugeMetricFamily("dupwatch_ready", "1 while /readyz answers 200", value=not self.why_not_ready())


def serve(monitor: Monitor, address: str) -> None:
    """`address` is PORT, on loopback, or HOST:PORT."""

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            self.wfile.write(self._send_head())

        def do_HEAD(self) -> None:
            self._send_head()

        def _send_head(self) -> bytes:
            """Returns the body that goes with it."""
            path = self.path.partition("?")[0]
            status = 404
            kind = "text/plain; charset=utf-8"
            body = b"try /metrics, /healthz or /readyz\n"
            if path == "/metrics":
                status = 200
                kind = CONTENT_TYPE_LATEST
                body = generate_latest(monitor.registry)
            elif path in ("/healthz", "/readyz"):
                problem = monitor.why_unhealthy() if path == "/healthz" else monitor.why_not_ready()
                status = 503 if problem else 200
                body = f"{problem or 'ok'}\n".encode()
            self.send_response(status)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            return body

        def log_message(self, format: str, *arguments: object) -> None:
            pass

    host, port = host_and_port(address)

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

        def handle_error(self, request: object, client_address: object) -> None:
            """A scraper that hangs up is not worth a traceback."""

    try:
        server = Server((host, port), Handler)
    except (OSError, TypeError) as error:
        raise SettingsError(f"cannot serve HTTP on {address}: {getattr(error, 'strerror', error)}") from None
    threading.Thread(target=server.serve_forever, name="dupwatch-http", daemon=True).start()
