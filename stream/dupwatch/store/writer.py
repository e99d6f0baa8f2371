"""Everything that changes a scope, each through one atomic script."""

import json
import zlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from dupwatch.model import Post
from dupwatch.settings import Settings
from dupwatch.store import records
from dupwatch.store.catalog import Catalog
from dupwatch.store.connection import ReopenError
from dupwatch.store.keys import POSTS_PER_BUCKET, RECORDS_PER_LIST, SCATTER

_MOST_PER_CALL = 64
_REPEATED = 2


class Answer(NamedTuple):
    """What the index said of a post that is not simply a new original."""

    is_new: bool
    distance: int | None
    duplicate_of: str | None
    cluster: str
    fingerprint: bytes

    @classmethod
    def unpack(cls, raw: bytes) -> "Answer":
        distance = int.from_bytes(raw[1:3])
        match, cluster, fingerprint = records.split_sized(raw, 3, 2)
        found = distance != records.NO_DISTANCE
        return cls(
            raw[0] != _REPEATED,
            distance if found else None,
            match.decode() or None,
            cluster.decode(),
            fingerprint,
        )


def pack_post(
    post: Post,
    origin: tuple[str, int],
    is_blank: bool,
    digest: bytes,
    keys: memoryview,
    fingerprint: memoryview,
    excerpts: bool,
) -> bytes:
    """A post as judge.lua reads it."""
    identity = str(post.id).encode()
    content = post.text if post.features is None else f"{digest.hex()}{post.text}"
    source = zlib.crc32(origin[0].encode(errors="replace"))
    return b"".join(
        (
            (is_blank << 80 | source << 48 | origin[1] & (1 << 48) - 1).to_bytes(11),
            records.body(identity, digest, records.text_hash(content), keys, fingerprint),
            records.sized(identity),
            records.sized(records.excerpt(post.text).encode() if excerpts and post.text else b""),
        )
    )


class ScopeWriter:
    def __init__(self, catalog: Catalog, scope: str, settings: Settings) -> None:
        self._catalog, self._keys = catalog, catalog.keys.scope(scope)
        self.judged = 0
        self._config = json.dumps(
            {
                "names": self._keys.for_scripts(settings),
                "named": bool(scope),
                "signature": settings.signature,
                "bytes": settings.bits // 8,
                "segments": settings.segments,
                "threshold": settings.threshold,
                "set_limit": settings.set_limit,
                "segment_limit": settings.segment_limit,
                "candidate_limit": (settings.set_limit + 1) // 2,
                "retention": settings.retention * 1000,
                "max_posts": settings.max_posts,
                "records_per_list": RECORDS_PER_LIST,
                "posts_per_bucket": POSTS_PER_BUCKET,
                "scatter": SCATTER,
            }
        )

    def _run(self, script: str, arguments: Sequence[Any] = ()) -> Any:
        # Redis's clock, unless one is injected, so that workers need not agree on the time.
        config = f'{self._config[:-1]}, "now": {self._catalog.now()}}}' if self._catalog.clock else self._config
        return self._catalog.connection.run(script, [self._keys.state], [config, *arguments])

    def _run_over(self, script: str, items: Sequence[bytes]) -> Iterator[Any]:
        done = 0
        while done < len(items):
            answers = self._run(script, items[done : done + _MOST_PER_CALL])
            done += len(answers)
            yield from answers

    def judge(self, posts: Sequence[bytes]) -> tuple[int, int, int, list[bytes | int]]:
        """Candidates examined, searches cut short, posts found lost, and answers for as many as there was time for."""
        examined, cuts, before, after, *answers = self._run("judge", posts[:_MOST_PER_CALL])
        lost, self.judged = max(0, self.judged - before), after
        return examined, cuts, lost, answers

    def forget(self, ids: Sequence[str]) -> list[bool]:
        encoded = [post_id.encode(errors="surrogatepass") for post_id in ids]
        try:
            keyed = [records.id_key(identity).to_bytes(4) + identity for identity in encoded]
            return [bool(found) for found in self._run_over("forget", keyed)]
        except ReopenError:
            return [False] * len(ids)

    def restore(self, packed: Sequence[bytes]) -> int:
        return sum(self._run_over("restore", packed))

    def expire(self) -> tuple[int, bool]:
        """One script's worth: the posts removed, and whether more are due."""
        try:
            removed, more_due, is_gone = self._run("expire")
        except ReopenError:
            return 0, False
        if is_gone:
            self._catalog.retire_scope(self._keys.scope)
        return removed, bool(more_due)

    def repair(self, remedy: str, *arguments: Any) -> None:
        self._run("repair", [remedy, *arguments])
