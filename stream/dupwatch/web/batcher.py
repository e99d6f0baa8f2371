"""Lets concurrent requests share batches: whatever arrives while one is being judged goes in the next."""

import asyncio
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from dupwatch.detector import Detector
from dupwatch.model import Post, Verdict
from dupwatch.web import refusals
from dupwatch.web.refusals import RefusedError

_BATCH_POSTS = 1024
_GATHER_SECONDS = 0.008
_SECONDS_A_CALLER = 0.0005


@dataclass(eq=False)
class _Request:
    posts: list[Post]
    size: int
    verdicts: "asyncio.Future[list[Verdict]]"


class Batcher:
    """Queues the posts of concurrent requests, and judges them in shared batches."""

    def __init__(self, detector: Detector) -> None:
        self._detector = detector
        self._thread = ThreadPoolExecutor(1, "dupwatch-judge")
        self._waiting = deque[_Request]()
        self.waiting_posts = 0
        self._waiting_bytes = 0
        self._callers = 0
        self._judging: asyncio.Task[None] | None = None

    async def check(self, posts: list[Post], size: int) -> list[Verdict]:
        """`size` is that of the request, in bytes."""
        if (
            self.waiting_posts + len(posts) > refusals.MOST_WAITING_POSTS
            or self._waiting_bytes + size > refusals.MOST_WAITING_BYTES
        ):
            raise RefusedError(503, "the queue is full; nothing was judged")
        loop = asyncio.get_running_loop()
        request = _Request(posts, size, loop.create_future())
        self._waiting.append(request)
        self._count(request, +1)
        if not self._judging or self._judging.done():
            self._judging = loop.create_task(self._judge_all())
        timer = loop.call_later(refusals.QUEUE_SECONDS, self._turn_away, request)
        try:
            return await asyncio.shield(request.verdicts)
        finally:
            timer.cancel()

    def _count(self, request: _Request, step: int) -> None:
        self.waiting_posts += step * len(request.posts)
        self._waiting_bytes += step * request.size

    def _turn_away(self, request: _Request) -> None:
        if request in self._waiting:
            self._waiting.remove(request)
            self._count(request, -1)
            cause = f"no turn came within {refusals.QUEUE_SECONDS:g} s, as Redis is away or slow; nothing was judged"
            request.verdicts.set_exception(RefusedError(503, cause))

    async def _gather(self) -> None:
        """Callers who were just answered often come straight back, and a batch costs much the same with them in it."""
        deadline = time.monotonic() + min(_GATHER_SECONDS, self._callers * _SECONDS_A_CALLER)
        while len(self._waiting) < self._callers and time.monotonic() < deadline:
            await asyncio.sleep(_SECONDS_A_CALLER)

    async def _judge_all(self) -> None:
        while self._waiting:
            await self._gather()
            requests = list[_Request]()
            posts = list[Post]()
            while self._waiting and len(posts) < _BATCH_POSTS:
                request = self._waiting.popleft()
                requests.append(request)
                self._count(request, -1)
                posts += request.posts
            try:
                judged = asyncio.get_running_loop().run_in_executor(self._thread, self._detector.check_many, posts)
                verdicts = iter(await judged)
                self._callers = len(requests) + len(self._waiting)
                for request in requests:
                    request.verdicts.set_result([next(verdicts) for _ in request.posts])
            except Exception as error:
                for request in requests:
                    request.verdicts.set_exception(error)
