"""Single checks over HTTP. The callers, the server and Redis share the machine."""

import asyncio
import json
import time
from collections.abc import Iterator
from statistics import quantiles

import aiohttp

from benchmarks import display
from benchmarks.bench import Bench
from tests.support.web import Server


async def _call(url: str, posts: Iterator[tuple[int, str]], callers: int) -> list[float]:
    """Each caller waits for its answer before it asks again. Returns their waits in milliseconds."""
    waits = []

    async def caller() -> None:
        for number, text in posts:
            started = time.perf_counter()
            async with session.post(url, data=json.dumps({"id": number, "text": text})) as response:
                assert (await response.json())["id"] == str(number)
            waits.append((time.perf_counter() - started) * 1000)

    async with aiohttp.ClientSession() as session:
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
                waits = asyncio.run(_call(f"{web.url}/v1/check", enumerate(bench.texts[:count]), callers))
                rate, cuts = count / (time.perf_counter() - started), quantiles(waits, n=100)
                rows.append([place, callers, f"{rate:,.0f}", f"{cuts[49]:.1f}", f"{cuts[98]:.1f}"])
    display.table("HTTP", ["on", "callers", "checks/s", "median ms", "p99 ms"], rows)
