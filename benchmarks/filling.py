"""Makes the large indexes that the benchmarks start from.

Judging ten million posts would take hours, so they are written to an export, all as originals, and imported. What a
later search meets is the same: each key holds the earliest posts that it has room for. The export is of version 1,
which every release can import.
"""

import base64
import hashlib
import json
import shutil
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.bench import Bench
from benchmarks.feeder import POSTS_A_SECOND, START
from benchmarks.generated import Feed
from dupwatch import Post
from dupwatch.fingerprinting.fingerprinter import Batch, Fingerprinter
from dupwatch.fingerprinting.frequencies import HALVE_AT, Frequencies
from dupwatch.settings import OPTIONAL, PROFILES
from tests.support.commands import run
from tests.support.releases import environment_of

_SETTINGS = PROFILES["posts"]
_POSTS_A_BATCH = 500
# An export numbers a post's keys from here on. The numbers below stand for its place, its id and its wording.
_FIRST_KEY_NUMBER = 3


def _batches(feed: Feed, size: int, frequencies: Frequencies) -> Iterator[tuple[int, Batch]]:
    fingerprinter = Fingerprinter(_SETTINGS)
    for start in range(0, size, _POSTS_A_BATCH):
        posts = [Post(*post) for post in feed.posts(start, min(size, start + _POSTS_A_BATCH))]
        yield start, fingerprinter.fingerprint(posts, frequencies)


def _full_keys(keys: np.ndarray) -> np.ndarray:
    """For each post and each of its keys, whether earlier posts have filled that key."""
    is_full = np.zeros(keys.shape, np.bool_)
    limit = _SETTINGS.set_limit
    for column in range(keys.shape[1]):
        order = keys[:, column].argsort(kind="stable")
        in_order = keys[order, column]
        is_full[order[limit:], column] = in_order[limit:] == in_order[:-limit]
    return is_full


def _entries(feed: Feed, size: int) -> Iterator[dict[str, Any]]:
    frequencies = Frequencies()
    Fingerprinter(_SETTINGS).count((Post(*post) for post in feed.posts(0, HALVE_AT - 1)), frequencies)
    yield {
        "format": "dupwatch-export",
        "version": 1,
        "settings": {name: value for name, value in _SETTINGS.to_dict().items() if name not in OPTIONAL},
        "documents": frequencies.documents,
        "counts": base64.b64encode(zlib.compress(frequencies.packed())).decode(),
    }
    is_full = _full_keys(np.concatenate([batch.keys for _, batch in _batches(feed, size, frequencies)]))
    for start, batch in _batches(feed, size, frequencies):
        for row, digest in enumerate(batch.digests):
            place = start + row
            yield {
                "scope": "",
                "id": str(place),
                "role": "indexed",
                "time": int(START * 1000) + place * 1000 // POSTS_A_SECOND,
                "duplicate_of": None,
                "distance": None,
                "cluster": str(place),
                "excerpt": "",
                "digest": digest.hex(),
                "text_hash": digest[:6].hex(),
                "fingerprint": batch.fingerprints[row].tobytes().hex(),
                "keys": batch.keys[row].tolist(),
                "omitted": bytes((np.flatnonzero(is_full[place]) + _FIRST_KEY_NUMBER).tolist()).hex(),
                "history": "",
            }


def _write_export(path: Path, feed: Feed, size: int) -> None:
    checksum = hashlib.sha256()
    with path.open("wb") as file:
        for entry in _entries(feed, size):
            line = json.dumps(entry).encode() + b"\n"
            checksum.update(line)
            file.write(line)
        file.write(json.dumps({"end": True, "posts": size, "sha256": checksum.hexdigest()}).encode() + b"\n")


def snapshot(bench: Bench, commit: str | None, size: int) -> Path:
    """Returns the RDB file of an index of so many posts, in a commit's format. `--keep` keeps it for later runs."""
    path = (bench.keep or bench.folder()) / f"{commit or 'checkout'}-{size}.rdb"
    if not path.exists():
        server = bench.start_redis()
        export = server.folder / "export"
        _write_export(export, Feed(bench.texts), size)
        environment = environment_of(commit) if commit else None
        run("index", "import", export, "--redis", server.url, env=environment, timeout=None)
        export.unlink()
        server.client.save()
        server.kill()
        shutil.move(server.folder / "dump.rdb", path)
    return path
