"""Drives feeder.py, on this checkout or on an earlier commit, and measures it together with its servers."""

import json
import subprocess
import sys
from collections import Counter
from typing import Any

from benchmarks.bench import Bench, environment
from tests.support import servers

STEP = 2560


class Feeder:
    def __init__(
        self,
        bench: Bench,
        url: str,
        commit: str | None = None,
        *,
        reach: int = 2**31,
        scopes: int = 0,
        batch: int = STEP,
        **settings: Any,
    ) -> None:
        job = {"tweets": str(bench.data.resolve() / "tweets.jsonl.gz"), "redis": url, "reach": reach, "scopes": scopes}
        self._process = subprocess.Popen(
            [sys.executable, "-m", "benchmarks.feeder", json.dumps(job | {"batch": batch, "settings": settings})],
            cwd=servers.ROOT,
            env=environment(commit),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        bench.callback(self._process.kill)
        self.finish()

    def start(self, start: int, stop: int) -> None:
        print(start, stop, file=self._process.stdin, flush=True)

    def finish(self) -> Counter[str]:
        return Counter(json.loads(self._process.stdout.readline()))

    def judge(self, start: int, stop: int) -> Counter[str]:
        self.start(start, stop)
        return self.finish()

    def close(self) -> None:
        self._process.communicate()


def cpu_of(*nodes: servers.Redis) -> float:
    return sum(node.client.info("cpu")[kind] for node in nodes for kind in ("used_cpu_sys", "used_cpu_user"))
