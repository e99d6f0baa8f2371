"""Packs fingerprinted posts into the form that judging takes."""

from collections.abc import Sequence

from dupwatch.fingerprinting.fingerprinter import Batch
from dupwatch.judging import decisions, keys
from dupwatch.judging.decisions import Arrival
from dupwatch.judging.records import Origin, text_hash
from dupwatch.matching.fingerprinted import traits_of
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
            text_hash=text_hash(post.text, b"" if post.features is None else batch.digests[row]),
            traits=traits[row],
            id_key=keys.id_key(post.scope, ids[row]),
            text_key=keys.text_key(post.scope, batch.digests[row]),
            author=None if post.author is None else str(post.author),
            time=None if post.time is None else times.milliseconds(post.time),
        )
        for row, post in enumerate(posts)
    ]
    return decisions.Batch(arrivals, keys.of_many(scopes, batch.keys, settings))
