"""Packs fingerprinted posts into the form that judging takes."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from dupwatch.fingerprinting.fingerprinter import Batch
from dupwatch.judging import decisions, keys
from dupwatch.judging.decisions import Arrival
from dupwatch.judging.records import Origin, excerpt, text_hash
from dupwatch.matching.fingerprinted import traits_of
from dupwatch.model import Post
from dupwatch.settings import Settings
from dupwatch.store.snapshot import Wanted
from dupwatch.support import times
from dupwatch.support.arrays import Array


class BatchKeys(NamedTuple):
    """The keys by which some posts are looked up, row by row."""

    id_keys: list[int]
    text_keys: list[int]
    search_keys: Array

    def named_keys(self) -> set[int]:
        return {*self.id_keys, *self.text_keys}


def keys_of(posts: Sequence[Post], batch: Batch, settings: Settings) -> BatchKeys:
    scopes = [post.scope for post in posts]
    return BatchKeys(
        id_keys=[keys.id_key(post.scope, str(post.id)) for post in posts],
        text_keys=list(map(keys.text_key, scopes, batch.digests)),
        search_keys=keys.of_many(scopes, batch.keys, settings),
    )


def wanted_for(posts: Sequence[Post | Arrival], named_keys: Collection[int], search_keys: Array) -> Wanted:
    # Most posts are originals, and so name their own cluster.
    clusters = {keys.cluster_ranking(post.scope, str(post.id)) for post in posts}
    scopes = {post.scope for post in posts}
    return Wanted(named_keys, search_keys, scopes, clusters)


def arrivals_of(
    posts: Sequence[Post], batch: Batch, batch_keys: BatchKeys, settings: Settings, start: Origin
) -> decisions.Batch:
    """Posts that name no origin count on from `start`."""
    source, first = start
    traits = traits_of(batch, settings)
    arrivals = [
        Arrival(
            scope=post.scope,
            id=str(post.id),
            text=post.text,
            excerpt=excerpt(post.text),
            origin=post.origin or (source, first + row),
            is_blank=bool(batch.skipped[row]),
            digest=batch.digests[row],
            text_hash=text_hash(post.text, b"" if post.features is None else batch.digests[row]),
            traits=traits[row],
            id_key=batch_keys.id_keys[row],
            text_key=batch_keys.text_keys[row],
            author=None if post.author is None else str(post.author),
            time=None if post.time is None else times.milliseconds(post.time),
        )
        for row, post in enumerate(posts)
    ]
    return decisions.Batch(arrivals, batch_keys.named_keys(), batch_keys.search_keys)
