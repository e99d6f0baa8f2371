"""How the writers that wait in the queue are called, answered and cleared away."""

from contextlib import closing

import pytest

from dupwatch.store.commits import Committer
from dupwatch.store.meta import Store
from tests.support.posts import BRIDGE
from tests.support.queues import HEAD, QUEUE, REQUESTS, TURNS

pytestmark = pytest.mark.usefixtures("endless_turns")


@pytest.fixture
def join(open_detector, server):
    """Returns the function that puts a new writer in the queue, and gives it with its place."""
    open_detector().check("a", BRIDGE)

    def join_one(name, request=None):
        committer = Committer(store, store.require(), on_loss=pytest.fail)
        committer.name = name
        return committer, committer.join_queue(request)

    with closing(Store(server.url, "default", data_dir=None)) as store:
        yield join_one


def test_a_writer_that_asks_again_keeps_its_place_with_its_new_request(join, server):
    join("front")
    _, first = join("ours", b"old")
    join("later")
    _, again = join("ours", b"new")
    assert (again, server.client.hgetall(REQUESTS)) == (first, {b"ours": b"new"})
    assert (join("ours")[1], server.client.hgetall(REQUESTS)) == (first, {})


def test_only_a_front_that_has_a_request_is_given_the_others_in_order(join):
    for name, request in {"front": b"0", "z": b"1", "a": b"2", "bulk": None, "behind": b"3"}.items():
        join(name, request)
    requests = join("front", b"0")[1].requests
    assert list(requests.items()) == [(b"z", b"1"), (b"a", b"2"), (b"bulk", None), (b"behind", b"3")]
    assert (join("z", b"1")[1].requests, join("front")[1].requests) == ({}, {})


def test_a_group_has_at_most_sixteen_writers(join):
    for number in range(20):
        join(f"writer{number}", b"request")
    assert len(join("writer0", b"request")[1].requests) == 15


def test_leaving_answers_the_followers_and_calls_the_next_writer(join, server):
    leader, _ = join("leader", b"0")
    waiting = [join(name, b"request") for name in ("follower", "second", "last")]
    leader.leave_queue({b"follower": b"answer"})
    woken = [bool(server.client.xread({TURNS: place.ticket})) for _, place in waiting]
    found = [committer.await_call(place.ticket) for committer, place in waiting]
    assert (woken, [answer for _, answer in found]) == ([True, True, False], [b"answer", None, None])
    assert (found[1][0].writers_ahead, found[1][0].requests) == (0, {b"last": b"request"})
    assert sorted(server.client.hkeys(REQUESTS)) == [b"last", b"second"]


def test_a_follower_that_is_slow_to_wait_still_finds_its_answer(join):
    leader, _ = join("leader", b"0")
    follower, place = join("follower", b"request")
    leader.leave_queue({b"follower": b"answer"})
    for _ in range(5):
        other, _ = join("other")
        join("follower", b"another request")
        other.leave_queue({b"follower": b"another answer"})
    assert follower.await_call(place.ticket)[1] == b"answer"


def test_a_leader_that_has_lost_its_turn_answers_nobody(join, server):
    leader, _ = join("leader", b"0")
    join("follower", b"request")
    server.client.zrem(QUEUE, "leader")
    leader.leave_queue({b"follower": b"answer"})
    assert (server.client.zrange(QUEUE, 0, -1), server.client.exists(TURNS)) == ([b"follower"], 0)


def test_writers_are_called_after_the_clock_was_set_back(join, server):
    server.client.xadd(TURNS, {"next": ""}, id=f"{2**52}-1")
    leader, _ = join("leader", b"0")
    follower, place = join("follower", b"request")
    leader.leave_queue({b"follower": b"answer"})
    assert follower.await_call(place.ticket)[1] == b"answer"


def test_a_turn_that_runs_out_takes_the_requests_with_it(join, server):
    join("dead", b"its post")
    join("dead too", b"its post")
    server.client.hset(HEAD, "since", 1)
    assert join("ours")[1].writers_ahead == 0
    assert server.client.exists(QUEUE, REQUESTS) == 0
