"""Takes posts from text to verdict in blocks, so that Redis works on one while Python works on the next."""

import contextlib
import functools
import math
import secrets
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from dupwatch.client.patience import UnavailableError
from dupwatch.errors import ServerError
from dupwatch.fingerprinting.fingerprinter import Batch, Fingerprinter, runs
from dupwatch.fingerprinting.frequencies import Frequencies
from dupwatch.judging import decisions, keys, records
from dupwatch.judging.decisions import Arrival, Decision
from dupwatch.judging.draft import Draft
from dupwatch.judging.view import View
from dupwatch.lookup import traits_of
from dupwatch.model import Post, Verdict, similarity
from dupwatch.opening import OpenIndex
from dupwatch.store.commits import ReplacedError
from dupwatch.store.frequencies import SharedFrequencies

Result = TypeVar("Result")

# Posts that are fingerprinted together and share one view of the frequencies.
_BLOCK = 128


@dataclass
class _Run:
    """Consecutive posts of one block."""

    block: int
    batch: Batch
    posts: list[Post]
    arrivals: list[Arrival]
    keys: set[int]
    loaded: Draft | None = None

    def load(self, view: View) -> None:
        view.load_filed(self.keys)
        decisions.load(view, self.arrivals)


class Pipeline:
    """For one thread at a time."""

    def __init__(self, index: OpenIndex, fingerprinter: Fingerprinter) -> None:
        self._index, self._fingerprinter, self._writer = index, fingerprinter, index.writer()
        self._patience = index.store.connection.patience
        self.frequencies = SharedFrequencies(index.store)
        self._source, self._seen = secrets.token_hex(8), 0

    def judge(self, posts: Sequence[Post]) -> list[Verdict]:
        """Reading ahead and applying behind only save time. If they fail, the commit or the last step does it."""
        verdicts: list[Verdict] = []
        previous = None
        for run in self._fingerprinted(posts):
            reading = None
            with contextlib.suppress(UnavailableError):
                scopes = {post.scope for post in run.posts}
                # Most posts are originals, and so name their own cluster.
                clusters = {keys.cluster_ranking(post.scope, post.id) for post in run.arrivals}
                reading = self._writer.start_reading(run.keys, scopes, clusters)
            if previous:
                verdicts += self._commit(previous)
            with contextlib.suppress(UnavailableError):
                if reading:
                    run.load(draft := reading())
                    run.loaded = draft
                self._writer.start_applying()
            previous = run
        if previous:
            verdicts += self._commit(previous)
            self._patience.insist(self._following, lambda: self._writer.settle())
        return verdicts

    def _fingerprinted(self, posts: Sequence[Post]) -> Iterator[_Run]:
        done = 0
        while done < len(posts):
            block, within = divmod(self._seen, _BLOCK)
            run = next(runs(posts[done : done + _BLOCK - within], _BLOCK))
            self.frequencies.advance_to(block)
            if self.frequencies.sync_is_due:
                self._catch_up()
            batch = self._fingerprinter.fingerprint(run, self.frequencies.current)
            arrivals = list(self._arrivals(run, batch))
            done, self._seen = done + len(run), self._seen + len(run)
            yield _Run(block, batch, run, arrivals, decisions.keys_of(arrivals))

    def _arrivals(self, posts: list[Post], batch: Batch) -> Iterator[Arrival]:
        settings, ids = self._index.meta.settings, [str(post.id) for post in posts]
        named = [
            (keys.id_value(name), keys.text_value(digest)) for name, digest in zip(ids, batch.digests, strict=True)
        ]
        values = np.concatenate((named, batch.keys), axis=1)
        under = keys.of_many([post.scope for post in posts], keys.ID, values, settings).tolist()
        for row, (post, digest, traits) in enumerate(
            zip(posts, batch.digests, traits_of(batch, settings), strict=True)
        ):
            id_key, text_key, *search_keys = under[row]
            yield Arrival(
                post.scope,
                ids[row],
                post.text,
                post.origin or (self._source, self._seen + row),
                batch.skipped[row] is not None,
                digest,
                records.text_hash(post.text if post.features is None else f"{digest.hex()}{post.text}"),
                traits,
                id_key,
                text_key,
                search_keys,
            )

    def _commit(self, run: _Run) -> list[Verdict]:
        def attempt() -> Decision:
            loaded, run.loaded = run.loaded, None
            decide = functools.partial(decisions.decide, posts=run.arrivals)
            return self._writer.commit(decide, run.load, loaded)

        decision = self._patience.insist(self._following, attempt)
        self._index.events.update(candidates=decision.candidates, cut_searches=decision.cuts)
        # Counting duplicates too would let a wave wear down the weight of its own words.
        originals = [row for row in decision.new_originals if run.posts[row].features is None]
        if originals and not self._index.meta.settings.freeze:
            run.batch.count_into(self.frequencies.counts_of(run.block), originals)
        return list(self._verdicts(run, decision))

    def _following(self, step: Callable[[], Result]) -> Result:
        try:
            return step()
        except ReplacedError:
            self._index.refresh()
            self._writer = self._index.writer()
            return step()

    def _verdicts(self, run: _Run, decision: Decision) -> Iterator[Verdict]:
        bits = self._index.meta.settings.bits
        for post, outcome, reason in zip(run.arrivals, decision.outcomes, run.batch.skipped, strict=True):
            if not outcome:
                yield Verdict(post.id, "skipped", reason=reason, scope=post.scope)
                continue
            distance, match, cluster, fingerprint, kind = outcome
            cosine = None if distance is None else similarity(distance, bits)
            yield Verdict(
                post.id,
                "duplicate" if match else "original",
                match,
                cluster,
                distance,
                cosine,
                fingerprint.hex(),
                None,
                post.scope,
                kind,
            )

    def warm(self, counted: Frequencies) -> None:
        self.frequencies.add(counted)
        self._patience.insist(self.frequencies.sync)

    def _catch_up(self) -> None:
        """Shares frequencies and takes up changed settings. An outage is reported by the next commit."""
        with contextlib.suppress(ServerError):
            self.frequencies.sync()
            self._index.refresh()
            self._writer.settings = self._index.meta.settings

    def idle(self) -> None:
        self.frequencies.advance_to(math.inf)
        self._catch_up()

    def close(self) -> None:
        self.frequencies.advance_to(math.inf)
        self.frequencies.sync()
        with contextlib.suppress(ReplacedError):
            self._writer.close()
