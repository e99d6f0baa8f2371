"""The peers and baselines. Each takes raw texts in stream order, and cleans them itself."""

import contextlib
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from datasketch import MinHash, MinHashLSH
from rensa import RMinHash, RMinHashLSH
from simhash import Simhash, SimhashIndex

from benchmarks.scoring import Flags, plain

_JACCARD = 0.5
_PERMUTATIONS, _BANDS = 128, 32
_CJK = re.compile(r"[\u2e80-\ud7ff]")


def shingles(text: str) -> set[str]:
    wording = plain(text)
    size = 2 if len(_CJK.findall(wording)) > 0.3 * len(wording) else 4
    return {wording[at : at + size] for at in range(max(1, len(wording) - size + 1))}


def _best(candidates: Iterable[int], likeness: Callable[[int], float], least: float) -> int | None:
    value, earliest = max(((likeness(at), -at) for at in candidates), default=(least - 1, 0))
    return -earliest if value >= least else None


def simhash_value(text: str) -> Simhash:
    try:
        return Simhash(plain(text))
    except OverflowError:  # its own counts overflow on NumPy 2 when a gram occurs 256 times
        return Simhash(Simhash(0)._tokenize(plain(text)))


def simhash(texts: Sequence[str]) -> Flags:
    index, values, flags = SimhashIndex([], k=3), [], []
    for at, value in enumerate(map(simhash_value, texts)):
        flags.append(_best(map(int, index.get_near_dups(value)), lambda n, v=value: -v.distance(values[n]), -3))
        index.add(str(at), value)
        values.append(value)
    return flags


def rensa(texts: Sequence[str]) -> Flags:
    index, sketches, flags = RMinHashLSH(_JACCARD, _PERMUTATIONS, _BANDS), [], []
    for at, text in enumerate(texts):
        sketch = RMinHash(_PERMUTATIONS, 42)
        sketch.update(list(shingles(text)))
        flags.append(_best(index.query(sketch), lambda n, s=sketch: s.jaccard(sketches[n]), _JACCARD))
        index.insert(at, sketch)
        sketches.append(sketch)
    return flags


def _datasketch_index(port: int | None) -> Any:
    storage = port and {"type": "redis", "basename": b"ds", "redis": {"host": "127.0.0.1", "port": port}}
    return MinHashLSH(
        num_perm=_PERMUTATIONS, params=(_BANDS, _PERMUTATIONS // _BANDS), storage_config=storage, prepickle=False
    )


def _datasketches(texts: Sequence[str]) -> Any:
    return MinHash.generator(([gram.encode() for gram in shingles(text)] for text in texts), num_perm=_PERMUTATIONS)


def datasketch(texts: Sequence[str], port: int | None = None) -> Flags:
    """Post by post, on Redis if given its port. The sketches stay in the process, which favours it."""
    index, sketches, flags = _datasketch_index(port), [], []
    for at, sketch in enumerate(_datasketches(texts)):
        flags.append(_best(map(int, index.query(sketch)), lambda n, s=sketch: s.jaccard(sketches[n]), _JACCARD))
        index.insert(b"%d" % at, sketch, check_duplication=False)
        sketches.append(sketch)
    return flags


def datasketch_batched(texts: Sequence[str], port: int, size: int = 1000) -> Flags:
    """A buffered insertion session, then one pipelined read a band, for each batch. Not atomic."""
    index, sketches, flags = _datasketch_index(port), [], []
    for start in range(0, len(texts), size):
        batch = list(_datasketches(texts[start : start + size]))
        sketches.extend(batch)
        with contextlib.closing(index.insertion_session()) as session:
            for at, sketch in enumerate(batch, start):
                session.insert(b"%d" % at, sketch, check_duplication=False)
        bands = [
            table.getmany(*(index._H(sketch.hashvalues[low:high]) for sketch in batch))
            for (low, high), table in zip(index.hashranges, index.hashtables, strict=True)
        ]
        for at, found in enumerate(zip(*bands, strict=True), start):
            earlier = (n for n in map(int, set().union(*found)) if n < at)
            flags.append(_best(earlier, lambda n, s=sketches[at]: s.jaccard(sketches[n]), _JACCARD))
    return flags


def jaccard_neighbours(sets: Sequence[set[str]], least: float) -> Iterable[dict[int, float]]:
    """For each set, every earlier one at least this alike. Two such sets share one of their rarest members."""
    counts, holders = Counter(gram for grams in sets for gram in grams), defaultdict(list)
    for at, grams in enumerate(sets):
        rarest = sorted(grams, key=lambda gram: (counts[gram], gram))[: int(len(grams) * (1 - least) + 1e-9) + 1]
        shared = {n: len(grams & sets[n]) for n in {n for gram in rarest for n in holders[gram]}}
        found = {n: size / (len(grams) + len(sets[n]) - size) for n, size in shared.items()}
        yield {n: value for n, value in found.items() if value >= least}
        for gram in rarest:
            holders[gram].append(at)


def exact_jaccard(texts: Sequence[str]) -> Flags:
    return [_best(found, found.get, _JACCARD) for found in jaccard_neighbours(list(map(shingles, texts)), _JACCARD)]


def rotate_and_sort(texts: Sequence[str], window: int = 10, threshold: int = 12) -> Flags:
    """64-bit SimHash, sorted at each of 64 rotations; neighbours within the window are compared."""
    values, near = [simhash_value(text).value for text in texts], defaultdict(dict)
    for turn in range(64):
        order = sorted(range(len(values)), key=lambda at, t=turn: (values[at] << t | values[at] >> (64 - t)) % 2**64)
        for step in range(1, window + 1):
            for first, second in zip(order, order[step:], strict=False):
                if (distance := (values[first] ^ values[second]).bit_count()) <= threshold:
                    near[max(first, second)][min(first, second)] = -distance
    return [_best(near[at], near[at].get, -threshold) for at in range(len(texts))]


def longest_sentences(texts: Sequence[str]) -> Flags:
    """A post repeats the earlier one with which it shares most of its three longest sentences."""
    first_with: dict[int, int] = {}
    flags = []
    for at, text in enumerate(texts):
        sentences = filter(None, map(plain, re.split(r"[.!?]\s|[。！？\n]", text)))
        hashes = [hash(sentence) for sentence in sorted(sentences, key=len, reverse=True)[:3]]
        votes = Counter(first_with[value] for value in hashes if value in first_with)
        flags.append(_best(votes, votes.get, 1))
        for value in hashes:
            first_with.setdefault(value, at)
    return flags
