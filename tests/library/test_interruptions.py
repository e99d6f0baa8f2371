"""What a signal handler raises in the middle of a call reaches the caller, and the detector stays usable."""

import contextlib
import gc
import random
import signal

import pytest
import redis

from dupwatch import Detector
from tests.support.posts import BRIDGE, mixed


@contextlib.contextmanager
def alarm(seconds, error):
    """It sets aside the alarm of pytest-timeout meanwhile."""

    def raise_error(number, frame):
        raise error

    gc.disable()  # Python itself drops what is raised within a finalizer
    handler = signal.signal(signal.SIGALRM, raise_error)
    left, _ = signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, left)
        signal.signal(signal.SIGALRM, handler)
        gc.enable()


@pytest.mark.parametrize("kind", [KeyboardInterrupt, TimeoutError])
def test_calls_that_are_interrupted_anywhere(server, kind):
    rng = random.Random(0)
    sent = []
    with Detector(server.url) as detector:
        detector.check_many(mixed(300, 100_000))  # loads all that is loaded on first use
        for _ in range(150):
            with pytest.raises(kind, match="ours"), alarm(rng.uniform(0.001, 0.01), kind("ours")):
                for _ in range(100):
                    posts = mixed(rng.choice([1, 1, 20]), len(sent))
                    sent += posts
                    detector.check_many(posts)
        verdicts = detector.check_many(sent)
        assert (detector.index.check().problems, detector.index.totals().posts) == ([], 300 + len(sent))
        assert (detector.counters["retries"], detector.counters["lost_writes"]) == (0, 0)
    originals = [int(verdict.id) // 4 for verdict in verdicts if verdict.status == "original"]
    assert len(originals) <= len(set(originals)) * 1.02  # two edits of one text may be far from each other


@pytest.mark.parametrize("is_a_client", [False, True])
def test_a_callers_timeout_is_not_taken_for_that_of_a_silent_redis(start_redis, is_a_client):
    server = start_redis()
    with Detector(redis.Redis.from_url(server.url) if is_a_client else server.url) as detector:
        detector.check("a", BRIDGE)
        server.pause()
        for _ in range(2):  # while it waits for a reply, and then while it connects
            with pytest.raises(TimeoutError), alarm(0.1, TimeoutError()):
                detector.check("b", BRIDGE)
        server.resume()
        assert (detector.check("b", BRIDGE).duplicate_of, detector.counters["retries"]) == ("a", 0)
