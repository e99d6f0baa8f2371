"""The second look: what two squeezed wordings show that their fingerprints cannot.

Lengths are in letters. Stored wordings are bounded, so no pair takes long. docs/detection.md gives the reasons.
"""

import re

from rapidfuzz.distance import Indel

from dupwatch.cleaning.squeezed import width

# A disguise changes at most a quarter of the letters, not counting the first few.
_DISGUISE_SHARE, _DISGUISE_FREE = 0.25, 8
# A contained text is nearly whole. A short one may be a stock phrase, unless it is half of the other.
_CONTAINED_LIKENESS, _LEAST_CONTAINED, _LEAST_CONTAINED_HALF = 0.88, 40, 26
_PIECE, _MOST_PLACES = 8, 8
# Letters are shared if a run of 5 holds them in both. Of the rest, runs of 7 and figures are a post's own.
_SHARED_RUN, _OWN_RUN = 5, 7
_MISSPELT_LIKENESS = 0.6
_UNSHARED = re.compile(b"\0+")
_FIGURE = re.compile(r"\d")

edits_between = Indel.distance


def is_disguised(a: str, b: str, edits: int) -> bool:
    total = len(a) + len(b)
    return edits <= _DISGUISE_SHARE * total and edits <= _DISGUISE_SHARE * (total - _DISGUISE_FREE / _scale(a))


def is_contained(short: str, long: str, edits: int) -> bool:
    in_common = (len(short) + len(long) - edits) // 2
    if in_common < _CONTAINED_LIKENESS * len(short):
        return False
    if width(short) < (_LEAST_CONTAINED_HALF if 2 * len(short) >= len(long) else _LEAST_CONTAINED):
        return False
    size = _PIECE // _scale(short)
    found = ((at, long.find(short[at : at + size])) for at in range(0, len(short) - size + 1, size))
    starts = list(dict.fromkeys(max(0, there - at) for at, there in found if there >= 0))
    return any(
        Indel.normalized_similarity(short, long[start : start + len(short)]) >= _CONTAINED_LIKENESS
        for start in starts[:_MOST_PLACES]
    )


def both_have_their_own(a: str, b: str, stored: tuple[bytes, bytes], edits: int, least: float) -> bool:
    """Whether each says at least this much that the other does not."""
    scale, unmatched = _scale(a), (edits - abs(len(a) - len(b))) // 2
    if unmatched * scale < (1 - _MISSPELT_LIKENESS) * least / 2:  # most pairs, and far quicker
        return False
    own_a = _own_part(a, stored[0], b, scale)
    if len(own_a) * scale < least or len(own_b := _own_part(b, stored[1], a, scale)) * scale < least:
        return False
    return bool(Indel.normalized_similarity(own_a, own_b) < _MISSPELT_LIKENESS)


def _own_part(text: str, stored: bytes, other: str, scale: int) -> str:
    size, is_shared = _SHARED_RUN // scale, bytearray(len(text))
    theirs, mark = {other[at : at + size] for at in range(len(other) - size + 1)}, b"\1" * size
    for at in range(len(text) - size + 1):
        if text[at : at + size] in theirs:
            is_shared[at : at + size] = mark
    with_digits = stored.decode(errors="replace")
    spans = (run.span() for run in _UNSHARED.finditer(is_shared))
    return "".join(
        text[start:end]
        for start, end in spans
        if (end - start) * scale >= _OWN_RUN or _FIGURE.search(with_digits, start, end)
    )


def _scale(text: str) -> int:
    """How many letters each of its characters is worth."""
    return 1 if text.isascii() or width(text) < 1.5 * len(text) else 2
