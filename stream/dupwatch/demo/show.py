"""Streams the example feed through a real worker process."""

import asyncio
import contextlib
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from aiokafka import AIOKafkaConsumer, TopicPartition

from dupwatch.admin.posts import Cluster
from dupwatch.errors import ServerError
from dupwatch.files.reader import PostFile
from dupwatch.index import Index
from dupwatch.kafka.broker import Broker
from dupwatch.kafka.sending import send
from dupwatch.kafka.topics import ensure_topics, verdict_topic
from dupwatch.messages import Fields
from dupwatch.model import Verdict
from dupwatch.servers.tansu import Tansu

FEED = Path(__file__).with_name("feed.jsonl")
_TOPIC = "posts"
_WAIT_SECONDS = 120
# Ends the worker when its standard input closes, so that it cannot outlive a demo that was killed.
_TETHERED_WORKER = """
import os, signal, threading
from dupwatch.cli.main import main
threading.Thread(target=lambda: (os.read(0, 1), os.kill(os.getpid(), signal.SIGTERM)), daemon=True).start()
main()
"""


async def show(index: str, rate: float, on_verdict: Callable[[Verdict, str], None]) -> list[Cluster]:
    texts = {str(post.id): post.text for post in PostFile(str(FEED), Fields()).posts()}
    with contextlib.closing(Tansu()) as tansu:
        broker, log = Broker(tansu.address), tansu.folder / "worker.log"
        await ensure_topics(broker, {_TOPIC: [verdict_topic(_TOPIC)]}, 1)
        with _worker(tansu, index, log) as worker:

            async def keep_waiting(deadline: float) -> None:
                if worker.poll() is not None or time.monotonic() > deadline:
                    raise ServerError(f"the worker stopped answering: {log.read_text().strip()[-300:]}")
                await asyncio.sleep(0.02)

            deadline = time.monotonic() + _WAIT_SECONDS
            while "judging" not in log.read_text():
                await keep_waiting(deadline)
            feed = PostFile(str(FEED), Fields())
            sending = asyncio.ensure_future(send(broker, _TOPIC, feed, Fields(), 1, rate, lambda: None))
            async with broker.client(AIOKafkaConsumer, auto_offset_reset="earliest", fetch_max_wait_ms=20) as consumer:
                consumer.assign([TopicPartition(verdict_topic(_TOPIC), 0)])
                while texts:
                    await keep_waiting(deadline)
                    for record in (record for records in (await consumer.getmany()).values() for record in records):
                        verdict, deadline = (
                            Verdict(**json.loads(record.value)),
                            time.monotonic() + _WAIT_SECONDS,
                        )
                        on_verdict(verdict, texts.pop(verdict.id, ""))
            await sending
            with Index(index=index, data_dir=tansu.folder / "index") as stored:
                return stored.clusters()


@contextlib.contextmanager
def _worker(tansu: Tansu, index: str, log: Path) -> Iterator[subprocess.Popen[bytes]]:
    """Runs with default settings, whatever the user's variables and TOML file say."""
    options = ["--brokers", tansu.address, "--topic", _TOPIC, "--index", index, "--data-dir", "index"]
    variables = {name: value for name, value in os.environ.items() if not name.startswith("DUPWATCH_")}
    with (
        open(log, "wb") as lines,
        subprocess.Popen(
            [sys.executable, "-c", _TETHERED_WORKER, "worker", *options],
            cwd=tansu.folder,
            env=variables,
            stdin=subprocess.PIPE,
            stdout=lines,
            stderr=lines,
        ) as worker,
    ):
        yield worker
