"""Lines writers up in an index's queue in a known order."""

import threading
from concurrent.futures import Future

from tests.support.servers import wait_until

QUEUE = "dupwatch:{default}:queue"
HEAD = "dupwatch:{default}:head"
REQUESTS = "dupwatch:{default}:requests"
TURNS = "dupwatch:{default}:turns"


class Line:
    """Holds the turn until it is released. The calls that are started meanwhile wait behind it in that order."""

    def __init__(self, client):
        self._client = client
        self._calls = []
        client.zadd(QUEUE, {"holder": 1})

    def start(self, call, *arguments, **options):
        waiting = self._client.zcard(QUEUE)
        future = Future()

        def run():
            try:
                future.set_result(call(*arguments, **options))
            except BaseException as error:
                future.set_exception(error)

        threading.Thread(target=run, daemon=True).start()
        wait_until(lambda: self._client.zcard(QUEUE) > waiting)
        self._calls.append(future)
        return future

    def release(self):
        self._client.zrem(QUEUE, "holder")

    def results(self):
        self.release()
        return [future.result(60) for future in self._calls]
