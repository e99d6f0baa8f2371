"""Makes the entries of the allow and block lists."""

import hashlib
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dupwatch.cleaning.squeezed import as_letters
from dupwatch.errors import InputError
from dupwatch.fingerprinting.fingerprinter import Fingerprinter, runs
from dupwatch.fingerprinting.frequencies import Frequencies
from dupwatch.judging.records import Record
from dupwatch.matching import rule, templates
from dupwatch.matching.fingerprinted import traits_of
from dupwatch.matching.lists import Kind, Listed, ListEntry, Lists, is_short
from dupwatch.matching.rule import Traits
from dupwatch.model import Post, require_valid
from dupwatch.settings import Settings

EXCERPT_CHARACTERS = 200
_LONGEST_LABEL = 100
# Every wording of a cluster is covered exactly. So are the near-copies of some, which cost each post a comparison.
_FIRST_COMPARED = 8
_MOST_COMPARED = 64
_EARLIEST_CONSIDERED = 200
_LATEST_CONSIDERED = 800
_MOST_TEMPLATES = 8


class Wording(NamedTuple):
    """What an entry needs of one text."""

    digest: bytes
    traits: Traits
    text: str  # as much as is known of it
    excerpt: str = ""
    is_template: bool = False

    @classmethod
    def of(cls, record: Record) -> "Wording":
        return cls(record.digest, record.traits, record.text, record.excerpt, record.match == "template")

    @property
    def start(self) -> str:
        return self.text[:EXCERPT_CHARACTERS] or self.excerpt


@dataclass(frozen=True)
class EntryMaker:
    """Makes entries that have one kind, label and scope."""

    kind: Kind
    label: str | None
    scope: str | None
    settings: Settings

    def __post_init__(self) -> None:
        label = self.label
        if label is not None and not (
            isinstance(label, str) and 0 < len(label) <= _LONGEST_LABEL and label.isprintable()
        ):
            raise InputError(f"a label is 1 to {_LONGEST_LABEL} printable characters")
        require_valid(Post("-", scope=self.scope or ""))

    def of_texts(self, texts: Iterable[str], frequencies: Frequencies) -> Iterator[Listed]:
        for text, wording in wordings_of(texts, self.settings, frequencies):
            if isinstance(wording, str):
                raise InputError(f"{text[:50]!r} cannot be listed: {wording}")
            yield self.of_text(wording)

    def of_text(self, wording: Wording) -> Listed:
        return self._listed(self._entry(name_of_text(self.scope, wording.digest), wording.start), [wording])

    def of_post(self, post_id: str, wording: Wording) -> Listed:
        """It holds for exactly this wording, since the post's near-copies are the rest of its wave."""
        entry = self._entry(name_of_text(self.scope, wording.digest), wording.start, post=post_id)
        return self._listed(entry, [wording])._replace(texts=[], digests=[wording.digest])

    def of_cluster(self, cluster: str, members: Iterable[Wording]) -> Listed:
        digests: dict[bytes, None] = {}
        earliest: list[Wording] = []
        latest = deque[Wording](maxlen=_LATEST_CONSIDERED)
        excerpt = ""
        is_template = False
        for member in members:
            excerpt = excerpt or member.start
            is_template |= member.is_template
            if member.digest not in digests:
                digests[member.digest] = None
                considered = earliest if len(earliest) < _EARLIEST_CONSIDERED else latest
                considered.append(member)
        entry = self._entry(name_of_text(self.scope, b"cluster:" + cluster.encode()), excerpt, cluster=cluster)
        shared: list[str] = []
        if is_template and self.kind == "block" and self.settings.excerpts:
            letters = [as_letters(member.traits.wording) for member in earliest]
            shared = templates.templates_of(letters, most=_MOST_TEMPLATES)
        compared = self._covering(entry, [*earliest, *latest], shared)
        return self._listed(entry, compared, shared)._replace(digests=list(digests))

    def _covering(self, entry: ListEntry, wordings: Sequence[Wording], shared: Sequence[str]) -> list[Wording]:
        """The first few, and then from the newest each that matches none of those chosen, as a wave may drift."""
        chosen = list(wordings[:_FIRST_COMPARED])
        lists = Lists([self._listed(entry, chosen, shared)], self.settings)
        for wording in reversed(wordings[_FIRST_COMPARED:]):
            if len(chosen) == _MOST_COMPARED:
                break
            if not is_short(wording.traits) and not lists.hit(self.scope or "", wording.digest, wording.traits):
                chosen.append(wording)
                lists = Lists([self._listed(entry, chosen, shared)], self.settings)
        return chosen

    def _entry(self, name: str, excerpt: str, cluster: str | None = None, post: str | None = None) -> ListEntry:
        return ListEntry(
            id=name,
            kind=self.kind,
            label=self.label or name,
            scope=self.scope,
            excerpt=excerpt if excerpt and self.settings.excerpts else None,
            cluster=cluster,
            post=post,
        )

    def _listed(self, entry: ListEntry, wordings: Sequence[Wording], shared: Sequence[str] = ()) -> Listed:
        kept = self.settings.keep_text if self.settings.excerpts else 0
        return Listed(
            entry,
            texts=[(wording.digest, rule.as_stored(wording.traits, self.settings)) for wording in wordings],
            templates=shared,
            sources=[wording.text[:kept] for wording in wordings if wording.text and kept],
        )


def wordings_of(
    texts: Iterable[str], settings: Settings, frequencies: Frequencies
) -> Iterator[tuple[str, Wording | str]]:
    """Each text with its wording, or else with the reason why it has none."""
    fingerprinter = Fingerprinter(settings)
    posts = (require_valid(Post("-", text)) for text in texts)
    for run in runs(posts, 1024):
        batch = fingerprinter.fingerprint(run, frequencies)
        for row, traits in enumerate(traits_of(batch, settings)):
            yield run[row].text, batch.skipped[row] or Wording(batch.digests[row], traits, run[row].text)


def name_of_text(scope: str | None, digest: bytes) -> str:
    """A text or a cluster has one entry in a scope, so listing it again replaces that."""
    return "list:" + hashlib.blake2b(repr(scope).encode() + digest, digest_size=6).hexdigest()
