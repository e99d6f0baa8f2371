"""A writing process's use of an index: it rides out outages and notices when the index is replaced."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from dupwatch.settings import FIXED, PER_PROCESS, SHARED, create
from dupwatch.store.catalog import Catalog
from dupwatch.store.connection import ReopenError
from dupwatch.store.writer import ScopeWriter

log = logging.getLogger("dupwatch")

_WRITERS_KEPT = 10_000
_SCOPES_PER_SWEEP = 200


class Session:
    def __init__(self, catalog: Catalog, stated: Mapping[str, Any]) -> None:
        self.catalog = catalog
        meta = catalog.open(stated, lambda: create(stated))
        self.settings, self._token = meta.settings, meta.token
        self.events: Counter[str] = Counter()
        self._writers: dict[str, ScopeWriter] = {}
        self._scopes_to_sweep: list[str] = []
        catalog.open_scope("", self.settings)
        if catalog.connection.has_sentinels and not catalog.connection.replicas:
            log.warning("a Sentinel failover, even a planned one, loses recent posts without --redis-replicas")
        if policy := catalog.connection.evicts():
            log.warning(
                "Redis at %s has the eviction policy %s, which drops index keys when memory runs out; use noeviction",
                catalog.connection.address,
                policy,
            )

    def judge(self, scopes: Sequence[str], posts: Sequence[bytes]) -> list[bytes | int]:
        """The script's answer for each packed post."""
        rows_by_scope: dict[str, list[int]] = {}
        for row, scope in enumerate(scopes):
            rows_by_scope.setdefault(scope, []).append(row)
        answers: list[bytes | int] = [0] * len(posts)
        for scope, rows in rows_by_scope.items():
            while rows:
                some = self.catalog.connection.patience.insist(self._judge_some, scope, [posts[row] for row in rows])
                for row, answer in zip(rows, some, strict=False):
                    answers[row] = answer
                rows = rows[len(some) :]
        return answers

    def _judge_some(self, scope: str, posts: Sequence[bytes]) -> list[bytes | int]:
        is_known = not scope or scope in self._writers
        try:
            examined, cuts, lost, answers = self._writer(scope).judge(posts)
        except ReopenError:
            self._reopen(scope, is_known)
            self._writer(scope).judged = 0
            examined, cuts, lost, answers = self._writer(scope).judge(posts)
        self.events.update(candidates=examined, cut_searches=cuts)
        if lost:
            self.events["lost_writes"] += 1
            log.error(
                "Redis at %s has lost writes that it had acknowledged, as in a failover; copies of those posts will "
                "pass as originals (see --redis-replicas)",
                self.catalog.connection.address,
            )
        return answers

    def _reopen(self, scope: str, is_known: bool) -> None:
        was_replaced = self.refresh()
        connection = self.catalog.connection
        # A named scope that empties is retired on purpose, and leaves the list when it is.
        was_listed = not scope or connection.call("SISMEMBER", self.catalog.keys.scopes, scope)
        if self.catalog.open_scope(scope, self.settings) and is_known and was_listed and not was_replaced:
            self._report_loss()

    def _writer(self, scope: str) -> ScopeWriter:
        if scope not in self._writers:
            if len(self._writers) >= _WRITERS_KEPT:
                self._writers.clear()
            self._writers[scope] = ScopeWriter(self.catalog, scope, self.settings)
        return self._writers[scope]

    def refresh(self) -> bool:
        """Take up changes to the shared settings. Returns whether the index was lost or replaced."""
        ours = self.settings
        meta = self.catalog.open({name: getattr(ours, name) for name in FIXED + PER_PROCESS}, lambda: ours)
        if meta.settings != ours:
            self.settings = replace(ours, **{name: getattr(meta.settings, name) for name in SHARED})
            self._writers.clear()
        was_replaced, self._token = meta.token != self._token, meta.token
        if was_replaced:
            self._writers.clear()
            self._report_loss()
            self.catalog.open_scope("", self.settings)
        return was_replaced

    def _report_loss(self) -> None:
        self.events["index_resets"] += 1
        log.error(
            "index '%s' on Redis at %s was emptied or replaced; copies of the posts it held will pass as originals",
            self.catalog.keys.name,
            self.catalog.connection.address,
        )

    def sweep(self) -> bool:
        """Expire posts of the next few scopes, since one without traffic never sweeps itself.

        Returns whether it stopped with more due.
        """
        self._scopes_to_sweep = self._scopes_to_sweep or self.catalog.scopes()
        for _ in range(min(_SCOPES_PER_SWEEP, len(self._scopes_to_sweep))):
            if ScopeWriter(self.catalog, self._scopes_to_sweep[-1], self.settings).expire()[1]:
                return True
            self._scopes_to_sweep.pop()
        return False
