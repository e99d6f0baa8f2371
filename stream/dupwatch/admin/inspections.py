"""What `index check` asks of an index as of one point of its journal. Each drafts the remedy for what it finds."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field

from dupwatch.errors import DamageError
from dupwatch.judging import keys
from dupwatch.judging.changes import Tally
from dupwatch.judging.draft import Draft
from dupwatch.judging.records import Record, Role
from dupwatch.judging.view import Stored
from dupwatch.store.layout import Layout, addresses
from dupwatch.store.snapshot import Snapshot


@dataclass(frozen=True)
class Problem:
    kind: str
    key: str
    detail: str


@dataclass
class Findings:
    problems: list[Problem] = field(default_factory=list)
    # What was found as it should be.
    records: list[Record] = field(default_factory=list)
    keys: list[int] = field(default_factory=list)
    rankings: list[str] = field(default_factory=list)
    authors: list[tuple[str, str]] = field(default_factory=list)  # each after its cluster's ranking

    def add(self, kind: str, key: str, detail: str) -> None:
        self.problems.append(Problem(kind, key, detail))


def records(layout: Layout, numbers: Sequence[int], draft: Draft) -> Findings:
    """Each is readable, within its scope's tally, and wherever it belongs."""
    findings, stored = Findings(), _readable(draft, numbers)
    for number in numbers:
        if draft.raw[number] and number not in stored:
            findings.add("unreadable record", layout.list_key(layout.record_place(number)[0]), f"number {number}")
            draft.put(number, None)
    under = {number: keys.all_keys(record, draft.settings) for number, record in stored.items()}
    texts = [keys.text_key(record.scope, record.digest) for record in stored.values() if record.role == Role.COPY]
    draft.load_filed([*texts, *(key for some in under.values() for key in some)])
    twins = _readable(draft, [number for key in texts for number in draft.filed[key]]).values()
    has_twin = {(twin.scope, twin.digest) for twin in twins}
    draft.load_tallies(record.scope for record in stored.values())
    ranked = _ranks_of(draft, list(stored.items()))
    absent = _absent(draft, [(name, number) for number, names in ranked.items() for name in names])
    for number, record in stored.items():
        findings.records.append(record)
        _check_bounds(layout, draft, record, findings)
        missing = [key for key in under[number] if number not in draft.filed[key]]
        findings.keys += (key for key in under[number] if key not in missing)
        if missing:
            findings.add("missing member", _home_of(layout, draft, missing[0]), f"post {record.id}")
            draft.file(missing, number)
        for name in ranked[number]:
            if (name, number) in absent:
                findings.add("missing member", layout.ranking(name), f"post {record.id}")
                draft.rank(name, number, record.time)
            else:
                findings.rankings.append(name)
                findings.authors += [(name, record.author)] if record.author and name.startswith("cluster:") else []
        if record.role == Role.INDEXED:
            has_twin.add((record.scope, record.digest))
        elif record.role == Role.COPY and (record.scope, record.digest) not in has_twin:
            home = _home_of(layout, draft, keys.text_key(record.scope, record.digest))
            findings.add("missing member", home, f"post {record.id}")
            draft.promote(number, record)
            has_twin.add((record.scope, record.digest))
    return findings


def _check_bounds(layout: Layout, draft: Draft, record: Record, findings: Findings) -> None:
    tally = draft.tally(record.scope)
    if not (tally.head <= record.place < tally.next and (draft.state.stamp or tally.oldest <= record.time)):
        findings.add("bad state", _tally_key(layout, record.scope), f"post {record.id} is outside its scope's bounds")
        if tally.head >= tally.next:
            tally.head, tally.oldest = record.place, record.time
        tally.head, tally.next = min(tally.head, record.place), max(tally.next, record.place + 1)
        tally.oldest = min(tally.oldest, record.time)


def filings(layout: Layout, suspects: Sequence[tuple[int, int]], draft: Draft) -> Findings:
    """Each pair of a key and a number that is still filed belongs to a record."""
    findings = Findings()
    draft.load_filed(key for key, _ in suspects)
    stored = _readable(draft, [number for _, number in suspects])
    for key, number in suspects:
        if number in draft.filed[key] and (
            number not in stored or key not in keys.all_keys(stored[number], draft.settings)
        ):
            findings.add("stray member", _home_of(layout, draft, key), f"number {number}")
            draft.unfile([key], number)
    return findings


def ranks(layout: Layout, suspects: Sequence[tuple[str, int]], draft: Draft) -> Findings:
    """Each pair of a ranking and a number that is still there belongs to a record."""
    findings, absent = Findings(), _absent(draft, suspects)
    stored = _readable(draft, [number for _, number in suspects])
    for name, number in suspects:
        if (name, number) not in absent and (number not in stored or name not in _rankings_of(stored[number])):
            findings.add("stray member", layout.ranking(name), f"number {number}")
            draft.rank(name, number, None)
    return findings


def counts(layout: Layout, position: int, total: int, counted: dict[str, Tally], draft: Draft) -> Findings:
    findings = Findings()
    if _snapshot(draft).position != position:
        return findings
    draft.load_tallies(counted)
    if draft.record_count != total:
        findings.add("wrong count", layout.names.head, f"says {draft.record_count} records; there are {total}")
        draft.record_count = total
    for scope, found in counted.items():
        tally, right = draft.tally(scope), (found.posts, found.duplicates, found.clusters)
        if (said := (tally.posts, tally.duplicates, tally.clusters)) != right:
            findings.add(
                "wrong count", _tally_key(layout, scope), f"posts, duplicates and clusters are {right}, not {said}"
            )
            tally.posts, tally.duplicates, tally.clusters = right
    return findings


def authors(layout: Layout, position: int, counted: dict[str, dict[str, int]], draft: Draft) -> Findings:
    """`counted` has what each member of some clusters' counts should be."""
    findings, stored = Findings(), _snapshot(draft).counts(counted)
    for name, right in counted.items() if _snapshot(draft).position == position else ():
        for changes in draft.overlays:
            stored[name] |= changes.counts.get(name, {})
        if wrong := {member: count for member, count in right.items() if stored[name][member] != count}:
            findings.add("wrong count", layout.ranking(name), "its authors are miscounted")
            draft.changes.counts[name] = wrong
    return findings


def _snapshot(draft: Draft) -> Snapshot:
    assert isinstance(draft.source, Snapshot)
    return draft.source


def _readable(draft: Draft, numbers: Sequence[int]) -> dict[int, Record]:
    draft.load_records(numbers)
    found = {}
    for number in numbers:
        with contextlib.suppress(DamageError):
            if record := draft.record(number):
                found[number] = record
    return found


def _rankings_of(record: Record) -> list[str]:
    cluster = [keys.cluster_ranking(record.scope, record.cluster)] * (record.role != Role.BLANK)
    return cluster + [keys.copies_ranking(record.scope, record.digest)] * (record.role == Role.COPY)


def _ranks_of(draft: Draft, stored: Sequence[Stored]) -> dict[int, list[str]]:
    """An original is in its cluster's ranking only if there is one."""
    clusters = {number: keys.cluster_ranking(record.scope, record.cluster) for number, record in stored}
    sizes = draft.sizes(clusters.values())
    return {
        number: [
            name for name in _rankings_of(record) if name != clusters[number] or record.duplicate_of or sizes[name]
        ]
        for number, record in stored
    }


def _absent(draft: Draft, members: Sequence[tuple[str, int]]) -> set[tuple[str, int]]:
    times = dict(_snapshot(draft).times(set(members)))
    for changes in draft.overlays:
        times |= {(name, number): time for name, some in changes.rankings.items() for number, time in some.items()}
    return {member for member in members if times[member] is None}


def _home_of(layout: Layout, draft: Draft, key: int) -> str:
    address = addresses(key, _snapshot(draft).latest.buckets)
    return layout.segment_set(address) if layout.is_in_set(key) else layout.hash_key(layout.page_hash(address))


def _tally_key(layout: Layout, scope: str) -> str:
    return layout.prefixes[layout.stripe_of_name(scope)] + "scopes"
