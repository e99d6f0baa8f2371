"""What Python programs have in hand."""

import asyncio
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from dupwatch import Detector, DupwatchError, InputError
from tests.support.posts import BAKERY, BRIDGE

NOON = datetime(2026, 3, 3, 12, tzinfo=UTC)


@pytest.mark.parametrize("kind", [np.int64, np.uint8, np.int32, np.str_])
def test_numpy_ids_and_authors(detector, kind):
    assert detector.check(kind(7), BRIDGE, author=kind(8)).id == "7"
    assert detector.index.show(kind(7)).author == "8"
    assert detector.index.forget(kind(7)) == 1


@pytest.mark.parametrize(
    "missing", [None, float("nan"), np.float32("nan"), pd.NA, pd.NaT, np.datetime64("NaT")], ids=repr
)
def test_a_missing_author_or_time(detector, missing):
    assert detector.check("a", BRIDGE, author=missing, time=missing).status == "original"
    assert detector.index.show("a").author is None
    assert detector.check(missing, BRIDGE).status == "invalid"


@pytest.mark.parametrize(
    "time",
    [
        pd.Timestamp("2026-03-03 12:00"),
        pd.Timestamp("2026-03-03 13:00:00.000000001", tz="Europe/Paris"),
        np.datetime64("2026-03-03T12:00:00.000000000"),
        np.int64(NOON.timestamp()),
        np.float64(NOON.timestamp()),
    ],
    ids=repr,
)
def test_times(open_detector, time):
    detector = open_detector(retention="off")
    detector.check("a", BRIDGE, time=time)
    assert detector.index.show("a").time == NOON


def test_the_rows_of_a_data_frame_with_gaps(detector):
    frame = pd.DataFrame({"id": [1, 2, 3], "text": [BRIDGE, BRIDGE, None], "author": [5, None, 5], "likes": 0})
    verdicts = detector.check_many(frame.to_dict("records"))
    assert [verdict.status for verdict in verdicts] == ["original", "duplicate", "invalid"]
    assert [post.author for post in detector.index.cluster(1)] == ["5", None]


def test_what_is_no_post_is_named_and_nothing_is_judged(detector):
    with pytest.raises(InputError, match=r"needs the keys 'id' and 'text', but has \['id', 'body'\]"):
        detector.check_many([{"id": 1, "text": BAKERY}, {"id": 2, "body": BRIDGE}])
    with pytest.raises(InputError, match="not str"):
        detector.check_many(pd.DataFrame({"id": [1], "text": [BRIDGE]}))
    assert detector.index.totals().posts == 0


def test_async_with(server):
    async def judge():
        async with Detector(server.url) as detector:
            verdicts = await detector.acheck_many([{"id": 1, "text": BRIDGE}, {"id": 2, "text": BRIDGE}])
        return detector, verdicts

    detector, verdicts = asyncio.run(judge())
    assert verdicts[1].duplicate_of == "1"
    with pytest.raises(DupwatchError, match="closed"):
        detector.check(3, BRIDGE)


def test_a_throwaway_detector_gives_its_own_index():
    with Detector() as detector:
        detector.check("a", BRIDGE)
        with detector.index as index:
            assert index.forget("a") == 1
        assert detector.check("b", BRIDGE).status == "original"
