"""Single checks over HTTP. The callers, the server and Redis share the machine."""

import asyncio
import json
import time
from collections.abc import Iterator
from statistics import quantiles

from benchmarks import display
from benchmarks.bench import Bench
from tests.support.web import Server


async def _call(port: int, posts: Iterator[tuple[int, str]], callers: int) -> list[float]:
    """Each caller waits for its answer before it asks again. Returns their waits in milliseconds."""
    waits = []

    async def caller() -> None:
        """By hand, since a client library would take a third of the machine."""
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        for number, text in posts:
            started, body = time.perf_counter(), json.dumps({"id": number, "text": text}).encode()
            writer.write(
                b"POST /v1/check HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n%b" % (len(body), body)
            )
            await reader.readuntil(b"\r\n\r\n")
            assert json.loads(await reader.readline())["id"] == str(number)
            waits.append((time.perf_counter() - started) * 1000)
        writer.close()

    await asyncio.gather(*(caller() for _ in range(callers)))
    return waits


def checks(bench: Bench) -> None:
    rows = []
    for place in ("Redis", "the embedded server"):
        for callers, count in ((1, 2000), (32, 20_000)):
            bench.empty_redis()
            with Server(
                bench.folder(), *(["--redis", bench.redis.url] if place == "Redis" else ["--data-dir", "index"])
            ) as web:
                started = time.perf_counter()
                waits = asyncio.run(_call(web.port, enumerate(bench.texts[:count]), callers))
                rate, cuts = count / (time.perf_counter() - started), quantiles(waits, n=100)
                rows.append([place, callers, f"{rate:,.0f}", f"{cuts[49]:.1f}", f"{cuts[98]:.1f}"])
    display.table("HTTP", ["on", "callers", "checks/s", "median ms", "p99 ms"], rows)
