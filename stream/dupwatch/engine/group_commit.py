"""Lets writers that each have a few posts share one commit, as a database lets transactions share one.

Each waits in the queue with a request. The writer at the front, the leader, decides its own posts and its followers'
as one batch, and then sends them their answers. A post costs a fraction as much in a batch as it does alone.

Without excerpts, a request's wordings are masked. That changes no decision unless there is another wording to compare
them with, which only a post or a list entry from a time with excerpts has.
"""

from collections.abc import Mapping
from typing import Any

from dupwatch.engine.arrivals import wanted_for
from dupwatch.engine.opening import OpenIndex
from dupwatch.engine.requests import Answer, Request
from dupwatch.errors import DamageError
from dupwatch.judging import decisions
from dupwatch.judging.decisions import Batch, Decision
from dupwatch.settings import PER_PROCESS, SHARED, Settings
from dupwatch.store.commits import QueuePlace
from dupwatch.store.lists import CachedLists
from dupwatch.store.writer import Writer

# Followers' posts are timed by the leader's clock, and a writer may have been given a clock of its own.
_MOST_CLOCK_GAP_MS = 5000


class GroupCommit:
    """Gets a writer's small batches decided and committed, either as a follower or as the leader."""

    def __init__(self, index: OpenIndex, writer: Writer, lists: CachedLists) -> None:
        self._index = index
        self._writer = writer
        self._lists = lists
        self._has_met_old_wordings = False

    def decide(self, number: int, batch: Batch, has_passages: bool) -> Decision | None:
        """None if our turn came but the group could not be committed. The batch must then be committed alone."""
        settings = self._writer.settings
        request = Request(number, self._conditions(settings), self._index.store.now(), has_passages, batch)
        packed = request.pack(settings) if self._forms_groups else None
        while True:
            found = self._writer.await_turn(packed)
            if isinstance(found, QueuePlace):
                break
            answer = Answer.unpack(found, settings)
            if answer.number == number:  # and not that of an earlier call, which was interrupted
                return answer.decision
        try:
            return self._lead(found, request)
        except DamageError:  # perhaps only a follower's post meets the damage
            return None

    @property
    def _forms_groups(self) -> bool:
        """Where one old wording was met there will be more, and each would waste the work of a whole group."""
        return self._writer.settings.excerpts or not self._has_met_old_wordings

    def _conditions(self, settings: Settings) -> list[Any]:
        return [self._index.store.connection.replicas, *[getattr(settings, name) for name in SHARED + PER_PROCESS]]

    def _lead(self, place: QueuePlace, own: Request) -> Decision | None:
        followers = self._followers(place.requests, own) if self._forms_groups else {}
        requests = [own, *followers.values()]
        batch = Batch.joined([request.batch for request in requests])
        transaction = self._writer.read_in_turn(place, wanted_for(batch.posts, batch.named_keys, batch.search_keys))
        if not transaction:
            return None
        lists = self._lists.of(transaction)
        if lists.has_blocks and not all(request.has_passages for request in requests):
            return None
        searches = decisions.start_loading(transaction, batch, batch.candidate_index(transaction.settings), lists)()
        if not transaction.settings.excerpts:
            searches.watch_for_wordings()
        decision = decisions.decide(transaction, searches, posts=batch.posts)
        if searches.has_met_wordings:
            self._has_met_old_wordings = True
            if followers:
                return None
        own_decision, *others = decision.split([len(request.batch.posts) for request in requests])
        answers = {
            name: Answer(request.number, its_decision).pack()
            for (name, request), its_decision in zip(followers.items(), others, strict=True)
        }
        if not self._writer.commit_in_turn(transaction, answers):
            return None
        searches.count_into(self._index.events)
        return own_decision

    def _followers(self, waiting: Mapping[bytes, bytes | None], own: Request) -> dict[bytes, Request]:
        """Up to the first that we cannot decide for, so that nobody is served ahead of a writer that came earlier."""
        followers = {}
        for name, packed in waiting.items():
            request = Request.unpack(packed) if packed else None
            if not request or request.conditions != own.conditions or abs(request.now - own.now) > _MOST_CLOCK_GAP_MS:
                break
            followers[name] = request
        return followers
