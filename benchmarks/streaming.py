"""One worker process on Apache Kafka. The broker, Redis and the load share its machine."""

import asyncio
import gc
import json
import re
import time
from pathlib import Path
from statistics import quantiles

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from benchmarks import display
from benchmarks.bench import Bench, timed
from benchmarks.generated import Feed
from benchmarks.scoring import flags_of, plain, score
from dupwatch.kafka.broker import Broker
from tests.support.streams import Worker, message


def _drain(bench: Bench, topic: str, posts: list[tuple[str, str]], commit: str | None) -> tuple[float, list[dict]]:
    """Posts a second over a backlog, from the worker's joining to its last verdict; and the verdicts."""
    bench.empty_redis()
    bench.kafka.create(topic)
    bench.kafka.post(topic, posts)
    worker = bench.worker(topic, commit).ready()
    joined = time.time()
    while worker.metric("dupwatch_posts_total") < len(posts):
        time.sleep(0.5)
    worker.stop()
    records = bench.kafka.read(f"{topic}.verdicts")
    assert len(records) == len(posts), "one verdict a post"
    return len(posts) / (records[-1].timestamp / 1000 - joined), [json.loads(record.value) for record in records]


async def _latencies(address: str, topic: str, texts: list[str], rate: float) -> list[float]:
    """Milliseconds from when each post was due to be produced until its verdict was consumed."""
    gc.freeze()  # our own pauses would count as the worker's
    broker, due, found = Broker(address), {}, []
    async with broker.client(AIOKafkaProducer) as producer, broker.client(AIOKafkaConsumer) as consumer:
        consumer.assign([verdicts := TopicPartition(f"{topic}.verdicts", 0)])
        await consumer.position(verdicts)

        async def produce() -> None:
            started = time.perf_counter()
            for number, text in enumerate(texts):
                post_id = f"{rate}-{number}"
                due[post_id.encode()] = moment = started + number / rate
                await asyncio.sleep(moment - time.perf_counter())
                await producer.send(topic, message(post_id, text))

        producing = asyncio.ensure_future(produce())
        while len(found) < len(texts):
            records = (await consumer.getmany(timeout_ms=1000)).get(verdicts, [])
            found += [(time.perf_counter() - due[record.key]) * 1000 for record in records if record.key in due]
        await producing
    return found


def worker(bench: Bench) -> None:
    for commit in bench.commits:
        _one_worker(bench, commit)


def _one_worker(bench: Bench, commit: str | None) -> None:
    live = f"live-{commit}"
    tweets = [(row["id"], row["text"]) for row in bench.tweets]
    runs = [_drain(bench, f"tweets{number}-{commit}", tweets, commit) for number in range(2)]
    rate = runs[-1][0]  # the first warms the broker
    f1 = score(bench.tweets, flags_of(bench.tweets, [verdict["duplicate_of"] for verdict in runs[0][1]])).f1
    ratio = f", {rate / bench.datasketch_rate:.0f}x datasketch post by post" if bench.datasketch_rate else ""
    results = [["the tweets, Kafka to Kafka", f"{rate:,.0f} posts/s{ratio}; F1 {f1:.3f}"]]

    long = [text for text in bench.texts if len(plain(text)) >= 60][:2000]
    _, verdicts = _drain(
        bench,
        f"again-{commit}",
        tweets + [(f"again{at}", f"{text} unbelievable") for at, text in enumerate(long)],
        commit,
    )
    flagged = sum(verdict["status"] == "duplicate" for verdict in verdicts[len(tweets) :])
    results.append(["early tweets sent again at the end with a word added", f"{flagged:,} of {len(long):,} flagged"])

    bench.empty_redis()
    running = bench.worker(live, commit).ready()
    asyncio.run(_latencies(bench.kafka.address, live, bench.texts[:5000], 499))  # warms the JVM
    for name, texts, pace in (("500 posts/s", bench.texts[:10_000], 500), ("5 posts/s", bench.texts[:100], 5)):
        bench.empty_redis()
        cuts = quantiles(asyncio.run(_latencies(bench.kafka.address, live, texts, pace)), n=100, method="inclusive")
        results.append([f"produced to consumed at {name}", f"p50 {cuts[49]:.1f} ms, p99 {cuts[98]:.1f} ms"])

    running.kill()
    successor = bench.worker(live, commit)
    seconds, _ = timed(asyncio.run, _latencies(bench.kafka.address, live, ["after the kill"], 1))
    results.append(["kill -9 to a new worker's first verdict", f"{seconds:.1f} s"])
    successor.stop()
    display.table(f"One worker of {commit or 'this checkout'}", ["", "measured"], results)


def backlog(bench: Bench, size: int = 100_000) -> None:
    bench.kafka.create("backlog", 4)
    feed = Feed(bench.texts)
    for start in range(0, size, 50_000):
        bench.kafka.post("backlog", feed.posts(start, start + 50_000), partitions=4)
    for commit in bench.commits:
        bench.empty_redis()
        running, megabytes = bench.worker("backlog", commit).ready(), {}
        started = time.perf_counter()
        while (done := running.metric("dupwatch_posts_total")) < size:
            megabytes[int(done * 10 // size)] = _peak_megabytes(running)
            time.sleep(1)
        print(
            f"\n{commit or 'This checkout'}, backlog of {size:,}: {size / (time.perf_counter() - started):,.0f} posts/s"
        )
        print("Peak resident MB after each tenth:", *megabytes.values())
        running.stop()


def inflation(bench: Bench) -> None:
    """A batch of a few kilobytes that holds one message of 250 MB."""
    bench.kafka.create("inflating")
    bench.kafka.send("inflating", [b"x" * 250_000_000, message("after", "it")], compression_type="zstd")
    for commit in bench.commits:
        bench.empty_redis()
        running = bench.worker("inflating", commit).ready()
        while running.metric("dupwatch_posts_total") < 2:
            time.sleep(0.5)
        print(f"\n{commit or 'This checkout'}, past a batch of 250 MB: {_peak_megabytes(running)} MB at most")
        running.stop()


def _peak_megabytes(worker: Worker) -> int:
    return int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{worker.process.pid}/status").read_text())[1]) // 1024
