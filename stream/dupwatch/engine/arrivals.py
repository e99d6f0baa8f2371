"""Packs fingerprinted posts into the form that judging takes."""

from collections.abc import Sequence

from dupwatch.fingerprinting.fingerprinter import Batch, Fingerprinter, runs
from dupwatch.fingerprinting.frequencies import Frequencies
from dupwatch.judging import decisions, keys
from dupwatch.judging.decisions import Arrival
from dupwatch.judging.records import Origin, text_hash
from dupwatch.matching.fingerprinted import traits_of
from dupwatch.matching.lists import Passage
from dupwatch.matching.rule import Traits
from dupwatch.model import Post
from dupwatch.settings import Settings
from dupwatch.support import times


def arrivals_of(posts: Sequence[Post], batch: Batch, settings: Settings, start: Origin) -> decisions.Batch:
    """Posts that name no origin count on from `start`."""
    source, first = start
    scopes = [post.scope for post in posts]
    ids = [str(post.id) for post in posts]
    traits = traits_of(batch, settings)
    arrivals = [
        Arrival(
            scope=post.scope,
            id=ids[row],
            text=post.text,
            origin=post.origin or (source, first + row),
            is_blank=bool(batch.skipped[row]),
            digest=batch.digests[row],
            text_hash=text_hash(post.text if post.features is None else batch.digests[row].hex() + post.text),
            traits=traits[row],
            id_key=keys.id_key(post.scope, ids[row]),
            text_key=keys.text_key(post.scope, batch.digests[row]),
            author=None if post.author is None else str(post.author),
            time=None if post.time is None else times.milliseconds(post.time),
        )
        for row, post in enumerate(posts)
    ]
    return decisions.Batch(arrivals, keys.of_many(scopes, batch.keys, settings))


def add_passages(
    arrivals: Sequence[Arrival], fingerprinter: Fingerprinter, frequencies: Frequencies, settings: Settings
) -> None:
    """Fingerprints the quotations and signatures of these posts, which only the block list is compared with."""
    parts = [(arrival, *part) for arrival in arrivals for part in fingerprinter.set_aside_in(arrival.text).items()]
    # As one line, so that nothing within a passage is set aside in its turn.
    posts = (Post("-", " ".join(text.split())) for _, _, text in parts)
    fingerprinted: list[tuple[bytes, Traits]] = []
    for run in runs(posts, len(parts)):
        batch = fingerprinter.fingerprint(run, frequencies)
        fingerprinted += zip(batch.digests, traits_of(batch, settings), strict=True)
    for (arrival, place, _), (digest, traits) in zip(parts, fingerprinted, strict=True):
        arrival.passages = (*arrival.passages, Passage(place, digest, traits))
