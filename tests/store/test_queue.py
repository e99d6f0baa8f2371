"""The order in which writers take their turns."""

import time
from contextlib import closing

import pytest

from dupwatch.store.commits import END, Committer
from dupwatch.store.meta import Store
from tests.support.posts import BRIDGE

QUEUE = "dupwatch:{default}:queue"
WRITERS = "dupwatch:{default}:writers"
# Adds a writer who has waited so many milliseconds by the server's clock.
ADD_WAITING = """
local time = redis.call('TIME')
return redis.call('ZADD', KEYS[1], time[1] * 1000000 + time[2] - ARGV[2] * 1000, ARGV[1])
"""


@pytest.fixture
def queue_after(open_detector, server):
    """Returns the function that lets some writers join the queue, and gives its order."""
    open_detector().check("a", BRIDGE)

    def join(*, waiting, committed, joining):
        server.client.delete(WRITERS)
        server.client.zadd(WRITERS, {name: position for position, name in enumerate(committed)})
        commands = [("EVAL", ADD_WAITING, 1, QUEUE, name, waited) for name, waited in waiting.items()]
        for name, turn in joining.items():
            committer = Committer(store, store.require(), on_loss=pytest.fail)
            committer.name = name
            commands.append(committer._command(END, turn, (), runs_when_full=False))
        store.connection.calls(commands)  # in one batch, so that a slow test adds nothing to anybody's wait
        tickets = dict(server.client.zrange(QUEUE, 0, -1, withscores=True))
        assert len(set(tickets.values())) == len(tickets)  # or one call would wake two writers
        return [name.decode() for name in tickets]

    with closing(Store(server.url, "default", data_dir=None)) as store:
        yield join


def test_the_last_writers_to_commit_go_behind_the_front_in_their_order_of_coming(queue_after):
    order = queue_after(waiting={"front": 2, "cold": 1}, committed=["a", "z"], joining={"z": "short", "a": "short"})
    assert order == ["front", "z", "a", "cold"]


@pytest.mark.parametrize("committed", [["x"], ["ours", "x", "y", "z"]])
def test_a_writer_that_has_not_just_committed_goes_to_the_back(queue_after, committed):
    order = queue_after(waiting={"front": 2, "cold": 1}, committed=committed, joining={"ours": "short"})
    assert order == ["front", "cold", "ours"]


def test_nobody_is_passed_who_has_waited_long(queue_after):
    order = queue_after(waiting={"front": 101, "cold": 100}, committed=["ours"], joining={"ours": "short"})
    assert order == ["front", "cold", "ours"]


def test_a_long_turn_passes_nobody_and_is_passed_by_nobody(queue_after):
    joining = {"batch": "long", "ours": "short"}
    order = queue_after(waiting={"front": 2, "cold": 1}, committed=["ours", "batch"], joining=joining)
    assert order == ["front", "cold", "batch", "ours"]


def test_a_writer_that_asks_again_keeps_its_place(queue_after):
    order = queue_after(waiting={"front": 3, "cold": 2, "ours": 1}, committed=["ours"], joining={"ours": "short"})
    assert order == ["front", "cold", "ours"]


def test_passing_goes_on_once_a_long_turn_is_over(queue_after, server):
    queue_after(waiting={}, committed=["batch"], joining={"batch": "long"})
    server.client.delete(QUEUE)
    time.sleep(0.01)  # so that the others came after it
    order = queue_after(waiting={"front": 2, "cold": 1}, committed=["ours"], joining={"ours": "short"})
    assert order == ["front", "ours", "cold"]
