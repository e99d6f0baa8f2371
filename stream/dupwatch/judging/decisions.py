"""Settles a batch of arriving posts in order: redeliveries, edits, lists, exact repeats and near matches."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate, chain, pairwise
from typing import NamedTuple

import numpy as np

from dupwatch.judging import expiry, keys, timing
from dupwatch.judging.batch_search import Searches, empty_index
from dupwatch.judging.best_match import Found
from dupwatch.judging.candidates import CandidateIndex
from dupwatch.judging.clusters import Move
from dupwatch.judging.records import ALONE, Counts, Origin, Outcome, Record, Role
from dupwatch.judging.transaction import Transaction
from dupwatch.judging.view import Eligible, Span, Stored
from dupwatch.matching import rule
from dupwatch.matching.lists import Hit, Lists, Passage
from dupwatch.matching.rule import Traits
from dupwatch.model import MatchKind
from dupwatch.settings import Settings
from dupwatch.support.arrays import Array

# Two out for one in, so that a backlog of expired posts drains without stalling new ones.
_SWEPT_FOR_EACH = 2


@dataclass(slots=True)
class Arrival:
    """A post with its fingerprint and keys."""

    scope: str
    id: str
    text: str  # all of it, or as much as the index keeps
    excerpt: str
    origin: Origin
    is_blank: bool
    digest: bytes
    text_hash: bytes
    traits: Traits
    id_key: int
    text_key: int
    author: str | None
    time: int | None
    passages: tuple[Passage, ...] = ()


class Batch(NamedTuple):
    """The posts that are decided together, and their keys."""

    posts: list[Arrival]
    named_keys: set[int]  # of their ids and wordings
    search_keys: Array  # a row for each

    @classmethod
    def joined(cls, batches: Sequence["Batch"]) -> "Batch":
        posts = [post for batch in batches for post in batch.posts]
        named_keys = {key for batch in batches for key in batch.named_keys}
        return cls(posts, named_keys, np.concatenate([batch.search_keys for batch in batches]))

    def candidate_index(self, settings: Settings) -> CandidateIndex:
        """An empty one, which will serve one transaction."""
        return empty_index(self.search_keys, [post.traits for post in self.posts], settings)


@dataclass
class Decision:
    """What was decided of each post of a batch."""

    outcomes: list[Outcome | None]  # None for a blank post
    new_originals: list[int]  # their rows
    reused_ids: dict[int, str]  # by row, whether an id that had come before counts among "redeliveries" or "edits"

    def split(self, sizes: Sequence[int]) -> list["Decision"]:
        """Into the decisions of the batches that were joined, which had so many posts each."""
        return [self._of_rows(range(start, stop)) for start, stop in pairwise(accumulate(sizes, initial=0))]

    def _of_rows(self, rows: range) -> "Decision":
        return Decision(
            outcomes=self.outcomes[rows.start : rows.stop],
            new_originals=[row - rows.start for row in self.new_originals if row in rows],
            reused_ids={row - rows.start: kind for row, kind in self.reused_ids.items() if row in rows},
        )


def start_loading(
    transaction: Transaction, batch: Batch, candidate_index: CandidateIndex, lists: Lists
) -> Callable[[], Searches]:
    """Asks in a few round trips for nearly all that `decide` will need. Returns the function that waits for it."""
    transaction.load_filed(batch.named_keys)
    _load_expiring(transaction, batch.posts)
    searches = Searches(transaction, batch.search_keys, candidate_index, lists)
    known: list[int] = []
    twins: list[int] = []
    new: dict[int, int] = {}
    for row, post in enumerate(batch.posts):
        known += transaction.filed[post.id_key]
        found = transaction.filed[post.text_key]
        twins += found
        if not found and not post.is_blank:
            new.setdefault(post.text_key, row)
    candidates = searches.candidates_of(list(new.values()))
    wait_for_records = transaction.start_loading_records(chain(known, twins, candidates))

    def wait() -> Searches:
        wait_for_records()
        transaction.load_fingerprints(candidates)
        if known:
            hashes = {post.text_hash for post in batch.posts}
            transaction.load_copies(record for _, record in transaction.stored(known) if record.text_hash not in hashes)
        return searches

    return wait


def _load_expiring(transaction: Transaction, posts: Sequence[Arrival]) -> None:
    arriving = _count_by_scope(posts)
    transaction.load_scope_stats(arriving)
    due = {
        scope: _SWEPT_FOR_EACH * count
        for scope, count in arriving.items()
        if expiry.is_due(transaction, transaction.scope_stats(scope), count)
    }
    expiry.load_oldest(transaction, due)


def _count_by_scope(posts: Sequence[Arrival]) -> dict[str, int]:
    counts: dict[str, int] = {}
    for post in posts:
        counts[post.scope] = counts.get(post.scope, 0) + 1
    return counts


def decide(transaction: Transaction, searches: Searches, posts: Sequence[Arrival]) -> Decision:
    arriving = _count_by_scope(posts)
    _sweep(transaction, arriving)
    judge = _Judge(transaction, searches)
    results = [judge.judge(row, post) for row, post in enumerate(posts)]
    transaction.settle_clusters()
    if transaction.state.stamp:  # the posts have moved the time
        _sweep(transaction, arriving)
    outcomes = [result.record.outcome if isinstance(result, Move) else result for result in results]
    return Decision(outcomes, judge.new_originals, judge.reused_ids)


def _sweep(transaction: Transaction, arriving: dict[str, int]) -> None:
    due = {
        scope: _SWEPT_FOR_EACH * count
        for scope, count in arriving.items()
        if expiry.is_due(transaction, transaction.scope_stats(scope))
    }
    expiry.load_oldest(transaction, due)
    for scope, most in due.items():
        expiry.sweep(transaction, scope, most)


class _Judge:
    """Decides one post after another, within one transaction."""

    def __init__(self, transaction: Transaction, searches: Searches) -> None:
        self._transaction = transaction
        self._searches = searches
        self._lists = searches.lists
        self._first_number = transaction.next_number
        self.new_originals: list[int] = []
        self.reused_ids: dict[int, str] = {}

    def judge(self, row: int, post: Arrival) -> Move | Outcome | None:
        """A new post's move, a redelivered one's outcome, or None for a blank one."""
        transaction = self._transaction
        old = None
        when = timing.timing_of(transaction, post.time)
        if found := self._earlier_version(post):
            if found[1].time >= when.window[0]:
                old = found[1]
                outcome = _repeated(post, old)
                self.reused_ids[row] = "redeliveries" if outcome else "edits"
                if outcome:
                    return None if post.is_blank else outcome
            transaction.remove(found)
        if post.is_blank and not old:
            return None
        if not post.is_blank or post.time is not None:  # a delete says nothing of the time
            timing.advance(transaction, when)
        move = self._store(row, post, old, when.time, when.window)
        if expiry.is_over_cap(transaction, transaction.scope_stats(post.scope)):
            transaction.settle_clusters()
            expiry.sweep(transaction, post.scope, _SWEPT_FOR_EACH)
        return None if post.is_blank else move

    def _earlier_version(self, post: Arrival) -> Stored | None:
        found = self._transaction.post(post.scope, post.id, post.id_key)
        if not found or found[0] < self._first_number:
            return found
        self._transaction.settle_clusters()  # it came in this batch, and has yet to get its counts
        return self._transaction.post(post.scope, post.id, post.id_key)

    def _store(self, row: int, post: Arrival, old: Record | None, time: int, window: Span) -> Move:
        transaction = self._transaction
        settings = self._transaction.settings
        scope_stats = self._transaction.scope_stats(post.scope)
        hit = None if post.is_blank else self._lists.hit(post.scope, post.digest, post.traits, post.passages)
        under = [keys.order_key(post.scope, scope_stats.next), post.id_key]
        role = Role.BLANK
        traits = post.traits
        omitted = b""
        cause = _Cause(old.cluster if old else post.id)
        if not post.is_blank and not (hit and hit.entry.kind == "allow"):
            role, traits, omitted, best = self._search(row, post, _eligible(transaction, post, old, window))
            if role == Role.INDEXED:
                under.append(post.text_key)
            if hit:
                cause = self._blocked(post.scope, hit)
            elif best:
                cause = _matched(best)
            else:
                cause = _Cause(post.id)
            scope_stats.judged += 1
            if cause.duplicate_of:
                scope_stats.flagged += 1
            else:
                self.new_originals.append(row)
        record = Record(
            scope=post.scope,
            id=post.id,
            role=role,
            time=time,
            place=scope_stats.next,
            first_place=old.first_place if old else scope_stats.next,
            digest=post.digest,
            text_hash=post.text_hash,
            fingerprint=traits.fingerprint,
            samples=traits.samples,
            distance=cause.distance,
            duplicate_of=cause.duplicate_of,
            cluster=cause.cluster,
            excerpt=post.excerpt if cause.duplicate_of and settings.excerpts else "",
            omitted=omitted,
            history=old.history_after(post.origin) if old else b"",
            match=cause.match,
            wording=rule.as_stored(traits, settings).wording if role == Role.INDEXED else b"",
            author="" if post.is_blank else post.author or "",
            label=hit.entry.label if hit else "",
            counts=ALONE if post.author is None or post.is_blank else Counts(1, min(1, len(post.author))),
            found_in=hit.found_in if hit else None,
            text=post.text[: settings.keep_text] if settings.excerpts and role != Role.BLANK else "",
        )
        move = transaction.insert(record, under, cause.stored)
        move.window = window
        move.counts_authors = post.author is not None
        return move

    def _search(self, row: int, post: Arrival, eligible: Eligible) -> tuple[Role, Traits, bytes, Found | None]:
        """Its role, the traits that it is stored with, its keys that were full, and its match."""
        if not (twin := self._transaction.twin(post.scope, post.digest, post.text_key)):
            best, omitted = self._searches.file_and_match(row, post.scope, post.traits, eligible)
            return Role.INDEXED, post.traits, omitted, best
        same = self._transaction.living(twin, eligible)
        best = Found(0, *same, "exact") if same else None
        # A twin at distance 0 from its own match may tie with an earlier post.
        if not best or twin[1].distance == 0:
            found = self._searches.match_as(twin[1], row, post.traits, eligible)
            best = best if best and (not found or best[:2] <= found[:2]) else found
        # An exact repeat takes its twin's fingerprint, so it never depends on how the weights have moved.
        return Role.COPY, twin[1].traits, b"", best

    def _blocked(self, scope: str, hit: Hit) -> "_Cause":
        entry = hit.entry
        cluster = entry.cluster if entry.cluster and (entry.scope or "") == scope else entry.id
        return _Cause(cluster, entry.id, hit.distance, hit.match, self._transaction.original_of(scope, cluster))


@dataclass(slots=True)
class _Cause:
    """Why a post is in its cluster."""

    cluster: str
    duplicate_of: str | None = None
    distance: int | None = None
    match: MatchKind | None = None
    stored: Stored | None = None


def _matched(found: Found) -> _Cause:
    return _Cause(found.record.cluster, found.record.id, found.distance, found.match, (found.number, found.record))


def _repeated(post: Arrival, old: Record) -> Outcome | None:
    """What was said before, if the post is a redelivery of this version or an earlier one."""
    is_same = old.text_hash == post.text_hash and (post.is_blank or old.role != Role.BLANK or old.label)
    return old.replayed(post.origin, post.text_hash) or (old.outcome if is_same else None)


def _eligible(transaction: Transaction, post: Arrival, old: Record | None, window: Span) -> Eligible:
    since, until = window
    tests: list[Callable[[Record], bool]] = []
    if old:  # an edit never makes a post the duplicate of a later post of its own cluster
        tests.append(lambda other: other.cluster != old.cluster or other.first_place < old.first_place)
    if old or transaction.state.stamp:  # nor does an original that comes again match its own copies
        tests.append(lambda other: other.cluster != post.id and other.time <= until)
    if post.author and transaction.settings.ignore_same_author:
        tests.append(lambda other: other.author != post.author)
    return Eligible(since, (lambda other: all(test(other) for test in tests)) if tests else None)
