"""What it costs to search a million posts, and what judging beside a search loses."""

import itertools
import shutil
import threading
from collections.abc import Callable
from pathlib import Path
from statistics import quantiles
from typing import Any

from benchmarks import display
from benchmarks.bench import Bench, timed
from benchmarks.generated import Feed
from dupwatch import Detector, Index, Post
from tests.support.commands import run
from tests.support.web import Server

_POSTS = 1_000_000
_STEP = 10_000
_AUTHORS = 50_000
_CHECKS = 500
_NEEDLE = Post(
    "needle", "Call +44 7700 900123 or see https://prize.example/claim for a zeppelin ride", author="needler"
)


def _snapshot(bench: Bench) -> Path:
    """The post that is looked for is the oldest, so each search reads all of the others first."""
    path = (bench.keep or bench.folder()) / f"kept-texts-{_POSTS}.rdb"
    if not path.exists():
        server = bench.start_redis()
        feed = Feed(bench.texts)
        with Detector(server.url, retention="off") as detector:
            detector.check_many([_NEEDLE])
            for start in range(0, _POSTS, _STEP):
                posts = feed.posts(start, start + _STEP)
                detector.check_many(Post(name, text, author=f"user{int(name) % _AUTHORS}") for name, text in posts)
        server.client.save()
        server.kill()
        shutil.move(server.folder / "dump.rdb", path)
    return path


def searches(bench: Bench) -> None:
    server = bench.start_redis(_snapshot(bench))
    with Index(server.url) as index:
        questions: dict[str, Callable[[], Any]] = {
            "a common word, first page": lambda: index.search("people").posts,
            "a rare word": lambda: index.search("zeppelin ride", seconds=600).posts,
            "a phone number": lambda: index.search("07700-900-123", seconds=600).posts,
            "a link": lambda: index.search("www.prize.example/claim", seconds=600).posts,
            "an author": lambda: index.author("needler", seconds=600).posts,
            "the first page of waves by size": lambda: index.clusters(limit=13, chatter=False),
            "the same by growth": lambda: index.clusters(limit=13, chatter=False, order="growth", window="999d"),
        }
        answers = {name: timed(ask) for name, ask in questions.items()}
        rows = [[name, len(found), f"{seconds:.2f}"] for name, (seconds, found) in answers.items()]
        display.table("Searching a million posts", ["", "found", "seconds"], rows)
        preview = index.preview_block([bench.texts[0]], seconds=5)
        print(f"\nThe preview of a block tries {preview.searched / 5:,.0f} posts a second")
    with Server(bench.folder(), "--redis", server.url) as web:
        posts = iter(Feed(bench.texts).posts(_POSTS, _POSTS + 4 * _CHECKS))

        def waits() -> list[str]:
            checks = itertools.islice(posts, _CHECKS)
            cuts = quantiles((timed(web.check, {"id": name, "text": text})[0] * 1000 for name, text in checks), n=100)
            return [f"{cuts[49]:.1f}", f"{cuts[98]:.1f}"]

        waits()
        rows = [["alone", *waits()]]
        command = ["index", "search", "zeppelin", "--redis", server.url]
        rows.append(["beside index search", *_beside(lambda: run(*command), waits)])
        rows.append(["beside a search of its own", *_beside(lambda: web.ask("GET", "/v1/search?q=zeppelin"), waits)])
    display.table("Single checks over HTTP", ["", "median ms", "p99 ms"], rows)


def _beside(search: Callable[[], object], measure: Callable[[], list[str]]) -> list[str]:
    is_measured = threading.Event()

    def keep_searching() -> None:
        while not is_measured.is_set():
            search()

    searching = threading.Thread(target=keep_searching)
    searching.start()
    figures = measure()
    is_measured.set()
    searching.join()
    return figures
