"""Hands fingerprinted posts over to judging, in its terms."""

from collections.abc import Sequence

from dupwatch import times
from dupwatch.arrays import rows_as_bytes
from dupwatch.fingerprinting.fingerprinter import Batch, Fingerprinter, runs
from dupwatch.fingerprinting.frequencies import Frequencies
from dupwatch.judging import decisions, keys
from dupwatch.judging.decisions import Arrival
from dupwatch.judging.lists import Passage
from dupwatch.judging.records import Origin, text_hash
from dupwatch.judging.rule import Traits
from dupwatch.model import Post
from dupwatch.settings import Settings


def traits_of(batch: Batch, settings: Settings) -> list[Traits]:
    samples = batch.keys[:, settings.segments :].astype(">u4")
    return list(map(Traits, rows_as_bytes(batch.fingerprints), rows_as_bytes(samples), batch.squeezed))


def arrivals_of(posts: Sequence[Post], batch: Batch, settings: Settings, start: Origin) -> decisions.Batch:
    """Posts that name no origin count on from `start`."""
    (source, first), scopes, ids = start, [post.scope for post in posts], [str(post.id) for post in posts]
    traits, (id_keys, text_keys) = traits_of(batch, settings), keys.named_keys(scopes, ids, batch.digests)
    arrivals = [
        Arrival(
            post.scope,
            ids[row],
            post.text,
            post.origin or (source, first + row),
            bool(batch.skipped[row]),
            batch.digests[row],
            text_hash(post.text if post.features is None else batch.digests[row].hex() + post.text),
            traits[row],
            id_keys[row],
            text_keys[row],
            None if post.author is None else str(post.author),
            None if post.time is None else times.milliseconds(post.time),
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
