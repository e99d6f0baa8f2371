"""A blocking Kafka client, and workers as real processes."""

import asyncio
import json
import subprocess
import sys
import urllib.error
import urllib.request

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.protocol.admin import CreateAclsRequest

from dupwatch.kafka.broker import Broker
from dupwatch.servers.tansu import free_port
from tests.support.servers import wait_until


def message(post_id, text, **more):
    return json.dumps({"id": post_id, "text": text, **more}).encode()


class Kafka:
    def __init__(self, server):
        self.server, self.address = server, server.address

    def using(self, kind, action, **options):
        async def run():
            async with Broker(self.address).client(kind, **options) as client:
                return await action(client)

        return asyncio.run(run())

    def create(self, topic, partitions=1, **config):
        config = {name.replace("_", "."): str(value) for name, value in config.items()}
        self.using(
            AIOKafkaAdminClient, lambda admin: admin.create_topics([NewTopic(topic, partitions, 1, None, config)])
        )

    def send(self, topic, messages, **options):
        """Each message is a value, or a dict of arguments to the producer's send."""

        async def send_all(producer):
            specs = [spec if isinstance(spec, dict) else {"value": spec} for spec in messages]
            await asyncio.gather(*[await producer.send(topic, **spec) for spec in specs])

        self.using(AIOKafkaProducer, send_all, max_request_size=300_000_000, **options)

    def post(self, topic, posts, partitions=1):
        specs = [{"value": message(*post), "partition": at % partitions} for at, post in enumerate(posts)]
        self.send(topic, specs)

    def read(self, topic):
        """All that the topic holds now."""

        async def read_all(consumer):
            partitions = [TopicPartition(topic, number) for number in await consumer._client._wait_on_metadata(topic)]
            consumer.assign(partitions)
            records = []
            for partition, end in sorted((await consumer.end_offsets(partitions)).items()):
                while await consumer.position(partition) < end:
                    records += (await consumer.getmany(partition, timeout_ms=200)).get(partition, [])
            return records

        return self.using(AIOKafkaConsumer, read_all, auto_offset_reset="earliest", fetch_max_wait_ms=20)

    def wait_for(self, topic, count):
        return wait_until(lambda: len(records := self.read(topic)) >= count and records)

    def verdicts(self, topic, count):
        """Waits for verdicts on this many ids. Any that came twice must be the same."""

        def gathered():
            found = {}
            for record in self.read(f"{topic}.verdicts"):
                verdict = json.loads(record.value)
                assert record.key.decode() == verdict["id"]
                assert found.setdefault(verdict["id"], verdict) == verdict
            return len(found) >= count and found

        return wait_until(gathered, 90)

    def delete(self, topic):
        self.using(AIOKafkaAdminClient, lambda admin: admin.delete_topics([topic]))

    def allow_every_topic(self, user):
        topic, literal, every_operation, allow = 2, 3, 2, 3
        request = CreateAclsRequest(topic, "*", literal, f"User:{user}", "*", every_operation, allow)
        self.using(AIOKafkaAdminClient, lambda admin: admin._send_request(request))

    def committed(self, topic, partitions=1, group=None):
        async def total(consumer):
            offsets = [await consumer.committed(TopicPartition(topic, number)) for number in range(partitions)]
            return sum(offset or 0 for offset in offsets)

        return self.using(AIOKafkaConsumer, total, group_id=group or f"dupwatch-{topic}", enable_auto_commit=False)


class Worker:
    """`patch` is code that runs in the process first, to place a fault at an exact step."""

    def __init__(self, folder, arguments, patch="", env=None):
        self.port = free_port()
        self._log = folder / f"worker-{self.port}.log"
        program = f"{patch}\nfrom dupwatch.cli.main import main\nmain()"
        command = [sys.executable, "-c", program, "worker", "--http", str(self.port), *map(str, arguments)]
        with open(self._log, "wb") as log:
            self.process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log, env=env)

    @property
    def log(self):
        return self._log.read_text()

    def await_log(self, words):
        wait_until(lambda: words in self.log or self.process.poll() is not None, 90)
        assert words in self.log
        return self

    def ready(self):
        return self.await_log("judging")

    def get(self, path):
        try:
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                f"http://127.0.0.1:{self.port}{path}", timeout=10
            ) as reply:
                return reply.status, reply.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    def metric(self, name):
        lines = self.get("/metrics")[1].splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(name))

    def is_ready(self):
        return self.get("/readyz")[0] == 200

    def stop(self):
        self.process.terminate()
        return self.process.wait(30)

    def kill(self):
        self.process.kill()
        self.process.wait()
