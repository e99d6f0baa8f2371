"""Settles a batch of arriving posts in order: redeliveries, edits, exact repeats and near matches."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

from dupwatch.judging import expiry, keys, matching, records
from dupwatch.judging.draft import Draft
from dupwatch.judging.matching import Found, Shortlist
from dupwatch.judging.records import Origin, Outcome, Record, Role
from dupwatch.judging.rule import Traits
from dupwatch.judging.view import Stored, View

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
    search_keys: list[int]
    # The last shortlist, which stands for as long as the same posts are under its keys.
    searched: tuple[list[tuple[int, ...]], Shortlist] | None = None


@dataclass
class Decision:
    outcomes: list[Outcome | None]  # None for a blank post
    new_originals: list[int]  # their rows
    candidates: int = 0
    cuts: int = 0


def keys_of(posts: Sequence[Arrival]) -> set[int]:
    return {key for post in posts for key in (post.id_key, post.text_key)}.union(*[post.search_keys for post in posts])


def load(view: View, posts: Sequence[Arrival]) -> None:
    """Once `keys_of` the posts are loaded, reads in a few round trips nearly all else that `decide` will ask for."""
    known, numbers = list[int](), set[int]()
    for post in posts:
        known += view.filed[post.id_key]
        if twins := view.filed[post.text_key]:
            numbers.update(twins)
        elif not post.is_blank:
            numbers.update(_shortlist(view, post, post.search_keys).numbers)
    view.load_records(chain(known, numbers))
    hashes = {post.text_hash for post in posts} if known else ()
    view.load_copies(record for _, record in view.stored(known) if record.text_hash not in hashes)
    arriving = Counter(post.scope for post in posts)
    view.load_tallies(arriving)
    due = {
        scope: _SWEPT_FOR_EACH * count
        for scope, count in arriving.items()
        if expiry.is_due(view, view.tally(scope), count)
    }
    expiry.load_oldest(view, due)


def decide(draft: Draft, posts: Sequence[Arrival]) -> Decision:
    for scope, count in Counter(post.scope for post in posts).items():
        if expiry.is_due(draft, draft.tally(scope)):
            expiry.sweep(draft, scope, _SWEPT_FOR_EACH * count)
    decision = Decision([], [])
    for post in posts:
        decision.outcomes.append(_judge(draft, post, decision))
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
            role, (best, omitted) = Role.INDEXED, _search(draft, post, None, may_match, decision)
            under += [post.text_key, *keys.without(post.search_keys, omitted)]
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
    draft: Draft, post: Arrival, twin: Stored, may_match: Callable[[Record], bool] | None, decision: Decision
) -> Found | None:
    same = draft.living(twin, may_match)
    best = Found(0, *same, "exact") if same else None
    # A twin at distance 0 from its own match may tie with an earlier post.
    if best and twin[1].distance != 0:
        return best
    found, _ = _search(draft, post, twin[1], may_match, decision)
    return best if best and (not found or best[:2] <= found[:2]) else found


def _search(
    draft: Draft, post: Arrival, twin: Record | None, may_match: Callable[[Record], bool] | None, decision: Decision
) -> tuple[Found | None, bytes]:
    """The match, and the tables that are full. A repeat searches as its twin would."""
    under, traits = post.search_keys, twin.traits if twin else post.traits
    if twin and traits != post.traits:
        under = keys.search_keys(post.scope, keys.search_values(twin, draft.settings), draft.settings)
        draft.load_filed(under)
    numbers, full, is_cut = _shortlist(draft, post, under)
    decision.candidates += len(numbers)
    if is_cut:
        decision.cuts += 1
        draft.tally(post.scope).cuts += 1
    return matching.nearest(draft, post.scope, traits, numbers, may_match) if numbers else None, full


def _shortlist(view: View, post: Arrival, under: Sequence[int]) -> Shortlist:
    groups = list(map(view.filed.__getitem__, under))
    if not post.searched or post.searched[0] != groups:
        post.searched = groups, matching.shortlist(groups, view.settings)
    return post.searched[1]


def forget(draft: Draft, scope: str, ids: Sequence[str]) -> int:
    """Returns how many of them were there."""
    doomed = list(_versions_of(draft, [(scope, post_id) for post_id in ids]))
    draft.load_copies(record for _, record in doomed)
    draft.remove(*doomed)
    return len(doomed)


def _versions_of(view: View, names: Sequence[tuple[str, str]]) -> Iterator[Stored]:
    under = [keys.id_key(*name) for name in names]
    view.load_filed(under)
    view.load_records(chain.from_iterable(map(view.under, under)))
    return filter(None, (view.post(*name) for name in dict.fromkeys(names)))


def restore(draft: Draft, arriving: Sequence[Record]) -> None:
    """Adds records with their verdicts as they were. An export made beside workers may hold a post and its edit."""
    names = {(record.scope, name) for record in arriving for name in (record.id, record.cluster)}
    texts = [keys.text_key(record.scope, record.digest) for record in arriving]
    draft.load_filed([*texts, *(keys.id_key(*name) for name in names)])
    draft.load_records(chain.from_iterable(draft.filed.values()))
    draft.load_tallies(scope for scope, _ in names)
    for record in arriving:
        if old := draft.post(record.scope, record.id):
            draft.remove(old)
        place = max(record.place, draft.tally(record.scope).next)
        first_place = place if record.first_place == record.place else record.first_place
        role = record.role
        if role != Role.BLANK:
            role = Role.COPY if draft.twin(record.scope, record.digest) else Role.INDEXED
        record = record._replace(role=role, place=place, first_place=first_place)
        first = draft.post(record.scope, record.cluster) if record.duplicate_of else None
        is_original = first and first[1].role != Role.BLANK and not first[1].duplicate_of
        draft.clock = max(draft.clock, record.time)
        draft.insert(record, keys.all_keys(record, draft.settings), first if is_original else None)
