"""Settles a batch of arriving posts in order: redeliveries, edits, exact repeats and near matches."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

from dupwatch.judging import expiry, keys, records
from dupwatch.judging.changes import Array
from dupwatch.judging.draft import Draft
from dupwatch.judging.matching import Found
from dupwatch.judging.records import Origin, Outcome, Record, Role
from dupwatch.judging.rule import Traits
from dupwatch.judging.searching import MayMatch, Searches
from dupwatch.judging.view import Stored

# Two out for one in, so that a backlog of expired posts drains without stalling new ones.
_SWEPT_FOR_EACH = 2


@dataclass(slots=True)
class Arrival:
    """A post with its fingerprint and keys."""

    scope: str
    id: str
    text: str
    origin: Origin
    is_blank: bool
    digest: bytes
    text_hash: bytes
    traits: Traits
    id_key: int
    text_key: int


class Batch(NamedTuple):
    posts: list[Arrival]
    search_keys: Array  # a row for each

    def named_keys(self) -> set[int]:
        return {key for post in self.posts for key in (post.id_key, post.text_key)}


@dataclass
class Decision:
    outcomes: list[Outcome | None]  # None for a blank post
    new_originals: list[int]  # their rows
    searches: Searches


def load(draft: Draft, batch: Batch) -> Searches:
    """Reads in a few round trips nearly all that `decide` will ask for."""
    draft.load_filed(batch.named_keys())
    searches, known, twins, new = Searches(draft, batch.search_keys), list[int](), list[int](), []
    for row, post in enumerate(batch.posts):
        known += draft.filed[post.id_key]
        twins += (found := draft.filed[post.text_key])
        if not found and not post.is_blank:
            new.append(row)
    draft.load_records(chain(known, twins, searches.candidates_of(new)))
    hashes = {post.text_hash for post in batch.posts} if known else ()
    draft.load_copies(record for _, record in draft.stored(known) if record.text_hash not in hashes)
    arriving = Counter(post.scope for post in batch.posts)
    draft.load_tallies(arriving)
    due = {
        scope: _SWEPT_FOR_EACH * count
        for scope, count in arriving.items()
        if expiry.is_due(draft, draft.tally(scope), count)
    }
    expiry.load_oldest(draft, due)
    return searches


def decide(draft: Draft, searches: Searches, posts: Sequence[Arrival]) -> Decision:
    for scope, count in Counter(post.scope for post in posts).items():
        if expiry.is_due(draft, draft.tally(scope)):
            expiry.sweep(draft, scope, _SWEPT_FOR_EACH * count)
    decision = Decision([], [], searches)
    for post in posts:
        decision.outcomes.append(_judge(draft, post, decision))
    searches.finish()
    return decision


def _judge(draft: Draft, post: Arrival, decision: Decision) -> Outcome | None:
    old = None
    if found := draft.post(post.scope, post.id, post.id_key):
        if found[1].time >= draft.expired_before:
            old = found[1]
            if outcome := _repeated(post, old):
                return None if post.is_blank else outcome
        draft.remove(found)
    if post.is_blank and not old:
        return None

    tally = draft.tally(post.scope)
    draft.clock = max(draft.clock, draft.now)  # keeps each scope in time order
    under = [keys.order_key(post.scope, tally.next), post.id_key]
    role, traits, omitted, best = Role.BLANK, post.traits, b"", None
    if not post.is_blank:
        may_match = _not_a_later_relative(old) if old else None
        if twin := draft.twin(post.scope, post.digest, post.text_key):
            # An exact repeat takes its twin's fingerprint, so it never depends on how the weights have moved.
            role, traits = Role.COPY, twin[1].traits
            best = _match_of_repeat(draft, post, twin, may_match, decision)
        else:
            role, row = Role.INDEXED, len(decision.outcomes)
            best, omitted = decision.searches.file_and_match(row, post.scope, traits, may_match)
            under.append(post.text_key)
        tally.judged += 1
        tally.flagged += best is not None
        if not best:
            decision.new_originals.append(len(decision.outcomes))

    keeps_text = draft.settings.excerpts
    record = Record(
        post.scope,
        post.id,
        role,
        draft.clock,
        tally.next,
        old.first_place if old else tally.next,
        post.digest,
        post.text_hash,
        traits.fingerprint,
        traits.samples,
        best.distance if best else None,
        best.record.id if best else None,
        best.record.cluster if best else old.cluster if old and post.is_blank else post.id,
        records.excerpt(post.text) if best and keeps_text else "",
        omitted,
        old.history_after(post.origin) if old else b"",
        best.match if best else None,
        traits.wording if role == Role.INDEXED and keeps_text else b"",
    )
    draft.insert(record, under, (best.number, best.record) if best else None)
    if expiry.is_over_cap(draft, tally):
        expiry.sweep(draft, post.scope, _SWEPT_FOR_EACH)
    return None if post.is_blank else record.outcome


def _repeated(post: Arrival, old: Record) -> Outcome | None:
    """What was said before, if the post is a redelivery of this version or an earlier one."""
    is_same = old.text_hash == post.text_hash and (post.is_blank or old.role != Role.BLANK)
    return old.replayed(post.origin, post.text_hash) or (old.outcome if is_same else None)


def _not_a_later_relative(old: Record) -> Callable[[Record], bool]:
    """An edit never makes a post the duplicate of a later post of its own cluster."""
    return lambda other: (
        other.cluster != old.id and (other.cluster != old.cluster or other.first_place < old.first_place)
    )


def _match_of_repeat(
    draft: Draft, post: Arrival, twin: Stored, may_match: MayMatch, decision: Decision
) -> Found | None:
    same = draft.living(twin, may_match)
    best = Found(0, *same, "exact") if same else None
    # A twin at distance 0 from its own match may tie with an earlier post.
    if best and twin[1].distance != 0:
        return best
    found = decision.searches.match_as(twin[1], len(decision.outcomes), post.traits, may_match)
    return best if best and (not found or best[:2] <= found[:2]) else found
