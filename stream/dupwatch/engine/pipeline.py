"""Takes posts from text to verdict in blocks, so that Redis works on one while Python works on the next."""

import contextlib
import math
import secrets
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, pairwise
from typing import TypeVar

from dupwatch.client.patience import UnavailableError
from dupwatch.engine.arrivals import BatchKeys, arrivals_of, keys_of, wanted_for
from dupwatch.engine.group_commit import GroupCommit
from dupwatch.engine.opening import OpenIndex
from dupwatch.engine.verdicts import verdict_of
from dupwatch.errors import ServerError
from dupwatch.fingerprinting.fingerprinter import Batch, Fingerprinter, runs
from dupwatch.fingerprinting.frequencies import Frequencies
from dupwatch.judging import decisions, keys
from dupwatch.judging.batch_search import Searches
from dupwatch.judging.candidates import CandidateIndex
from dupwatch.judging.changes import Postings
from dupwatch.judging.decisions import Decision
from dupwatch.judging.records import Origin
from dupwatch.judging.transaction import Transaction
from dupwatch.matching.fingerprinted import passages_of
from dupwatch.model import Post, Verdict
from dupwatch.settings import Settings
from dupwatch.store import tables
from dupwatch.store.commits import ReplacedError
from dupwatch.store.frequencies import SharedFrequencies
from dupwatch.store.lists import CachedLists
from dupwatch.store.snapshot import Wanted

Result = TypeVar("Result")

# Posts that are fingerprinted together and share one view of the frequencies.
_BLOCK = 128
# A call with at most so many posts shares a commit with other writers' calls. Sixteen such calls make a block.
_FEW = 8


@dataclass
class _Run:
    """Consecutive posts that are fingerprinted and committed together."""

    block: int
    batch: Batch
    posts: list[Post]
    start: Origin
    batch_keys: BatchKeys
    reading: Callable[[], Transaction] | None = None
    loaded: Transaction | None = None
    unused_index: CandidateIndex | None = None
    has_passages: bool = False
    arrivals: decisions.Batch = field(init=False)
    searches: Searches = field(init=False)

    def wanted(self) -> Wanted:
        return wanted_for(self.posts, self.batch_keys.named_keys(), self.batch_keys.search_keys)

    def prepare(self, settings: Settings) -> None:
        """Does what needs no answer from Redis. It is called while Redis reads, and before any turn begins."""
        self.arrivals = arrivals_of(self.posts, self.batch, self.batch_keys, settings, self.start)
        self.unused_index = self.arrivals.candidate_index(settings)


class Pipeline:
    """Judges batches of posts. Only one thread may use it at a time."""

    def __init__(self, index: OpenIndex, fingerprinter: Fingerprinter) -> None:
        self._index = index
        self._fingerprinter = fingerprinter
        self._writer = index.writer(remembers=True)
        self._patience = index.store.connection.patience
        self.frequencies = SharedFrequencies(index.store)
        self._source = secrets.token_hex(8)
        self._seen = 0
        self.lists = CachedLists(index.store)
        self._group_commit = GroupCommit(index, self._writer, self.lists)

    def load_kernels(self) -> None:
        """So that the first post does not wait for them, perhaps while it holds a turn."""
        post = Post("-", "any text will do")
        settings = self._index.meta.settings
        search_keys = keys.of_many([""], self._fingerprinter.fingerprint([post], Frequencies()).keys, settings)
        candidate_index = CandidateIndex(search_keys, settings)
        candidate_index.search(0, file_as=1)
        postings = Postings()
        postings.add(search_keys[0].tolist(), 1)
        candidate_index.remove(postings)
        candidate_index.add(postings)
        candidate_index.candidates([0], 2)
        tables.load_kernels(self._index.meta.layout)

    def judge(self, posts: Sequence[Post]) -> list[Verdict]:
        """Redis reads a run's keys while the run before is decided, and applies that while the next is fingerprinted.

        Reading ahead and applying behind only save time. If they fail, the commit or the last step does it.
        """
        with self._index.store.connection.held():
            self._writer.forget_replies()
            if len(posts) <= _FEW and self._writer.is_contended:
                verdicts = self._commit_in_groups(posts)
            else:
                verdicts = self._commit_all(posts)
            # What the runs held has been freed by now, while Redis was applying the last of them.
            self._patience.insist(self._on_current_index, lambda: self._writer.settle())
        return verdicts

    def _commit_all(self, posts: Sequence[Post]) -> list[Verdict]:
        verdicts: list[Verdict] = []
        for run, following in pairwise(chain([None], self._fingerprinted(posts), [None])):
            with contextlib.suppress(UnavailableError):
                self._read_ahead(run, following)
            if run:
                decision = self._commit(run)
                verdicts += self._conclude(run, decision)
            if following:
                following.prepare(self._writer.settings)
        return verdicts

    def _commit_in_groups(self, posts: Sequence[Post]) -> list[Verdict]:
        verdicts: list[Verdict] = []
        for run in self._fingerprinted(posts):
            run.arrivals = arrivals_of(run.posts, run.batch, run.batch_keys, self._writer.settings, run.start)
            if self.lists.had_blocks:
                self._add_passages(run, self._writer.settings)
            decision = self._commit_in_group(run) or self._commit(run)
            verdicts += self._conclude(run, decision)
        return verdicts

    def _commit_in_group(self, run: _Run) -> Decision | None:
        def attempt() -> Decision | None:
            _, number = run.start
            return self._group_commit.decide(number, run.arrivals, run.has_passages)

        return self._patience.insist(lambda: self._on_current_index(attempt))

    def _read_ahead(self, run: _Run | None, following: _Run | None) -> None:
        """The question for the following run is put while Redis fetches this one's candidates."""
        loading = run and run.reading and self._start_loading(run, run.reading())
        if following:
            following.reading = self._writer.start_reading(following.wanted())
        if run and loading:
            run.searches = loading()
            run.loaded = run.searches.transaction

    def _fingerprinted(self, posts: Sequence[Post]) -> Iterator[_Run]:
        done = 0
        while done < len(posts):
            block, within = divmod(self._seen, _BLOCK)
            run = next(runs(posts[done : done + _BLOCK - within], _BLOCK))
            self.frequencies.advance_to(block)
            if self.frequencies.sync_is_due:
                self._catch_up()
            batch = self._fingerprinter.fingerprint(run, self.frequencies.current)
            batch_keys = keys_of(run, batch, self._index.meta.settings)
            start = (self._source, self._seen)
            done += len(run)
            self._seen += len(run)
            yield _Run(block, batch, run, start, batch_keys)

    def _start_loading(self, run: _Run, transaction: Transaction) -> Callable[[], Searches]:
        lists = self.lists.of(transaction)
        if lists.has_blocks and not run.has_passages:
            self._add_passages(run, transaction.settings)
        candidate_index = run.unused_index or run.arrivals.candidate_index(transaction.settings)
        run.unused_index = None
        return decisions.start_loading(transaction, run.arrivals, candidate_index, lists)

    def _add_passages(self, run: _Run, settings: Settings) -> None:
        texts = [post.text for post in run.posts]
        passages = passages_of(texts, self._fingerprinter, self.frequencies.current, settings)
        for post, its_passages in zip(run.arrivals.posts, passages, strict=True):
            post.passages = its_passages
        run.has_passages = True

    def _commit(self, run: _Run) -> Decision:
        def load(transaction: Transaction) -> None:
            run.searches = self._start_loading(run, transaction)()

        def decide(transaction: Transaction) -> Decision:
            return decisions.decide(transaction, run.searches, posts=run.arrivals.posts)

        def attempt() -> Decision:
            loaded = run.loaded
            run.loaded = None
            return self._writer.commit(decide, load, loaded)

        decision = self._patience.insist(lambda: self._on_current_index(attempt))
        run.searches.count_into(self._index.events)
        return decision

    def _conclude(self, run: _Run, decision: Decision) -> list[Verdict]:
        for kind in decision.reused_ids.values():
            self._index.events[kind] += 1
        # Counting duplicates too would let a wave wear down the weight of its own words.
        originals = [row for row in decision.new_originals if run.posts[row].features is None]
        if originals and not self._index.meta.settings.freeze:
            run.batch.count_into(self.frequencies.counts_of(run.block), originals)
        settings = self._index.meta.settings
        judged = zip(run.arrivals.posts, decision.outcomes, run.batch.skipped, strict=True)
        return [verdict_of(post, outcome, reason, settings) for post, outcome, reason in judged]

    def _on_current_index(self, step: Callable[[], Result]) -> Result:
        try:
            return step()
        except ReplacedError:
            self._index.refresh()
            self._writer = self._index.writer(remembers=True)
            self._group_commit = GroupCommit(self._index, self._writer, self.lists)
            return step()

    def warm(self, counted: Frequencies) -> None:
        self.frequencies.add(counted)
        self._patience.insist(self.frequencies.sync)

    def _catch_up(self) -> None:
        """Shares frequencies and takes up changed settings. An outage is reported by the next commit."""
        with contextlib.suppress(ServerError):
            self.frequencies.try_sync()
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
