"""The one rule for whether two posts match. The Hamming threshold decides; stored wording settles close calls."""

import enum
from typing import NamedTuple

from dupwatch.cleaning.squeezed import CUT, as_letters, width
from dupwatch.judging import wording
from dupwatch.model import MatchKind
from dupwatch.settings import Settings

# Two posts only share a footer, a quotation or a template if each has this much of its own.
_OWN_WITHIN, _OWN_SHARE_WITHIN, _OWN_BEYOND = 20, 0.1, 10


class Traits(NamedTuple):
    """All that the rule knows of a post. Any but the fingerprint may be empty."""

    fingerprint: bytes
    samples: bytes
    wording: bytes


class Finding(enum.Enum):
    """The kind of match, if it is one, and why."""

    EXACT = "exact", "they have the same wording"
    NEAR = "near", "their fingerprints are within the threshold"
    DISGUISED = "disguised", "their fingerprints are beyond the threshold, but one is a respelling of the other"
    CONTAINED = "contained", "their fingerprints are beyond the threshold, but one holds nearly all of the other"
    SHARED = None, "they only share a footer, a quotation or a template: each has words of its own"
    FAR = None, "their fingerprints are beyond the threshold"

    def __init__(self, match: MatchKind | None, explanation: str) -> None:
        self.match, self.explanation = match, explanation


def distance_between(a: bytes, b: bytes) -> int:
    return (int.from_bytes(a) ^ int.from_bytes(b)).bit_count()


def reach(settings: Settings) -> int:
    """No pair matches at a greater distance."""
    return settings.bits if settings.disguises else settings.threshold


def compare(ours: Traits, theirs: Traits, distance: int, settings: Settings) -> Finding:
    """For posts that are not exact repeats."""
    if distance > reach(settings):
        return Finding.FAR
    is_near = distance <= settings.threshold
    if not ours.wording or not theirs.wording:
        return Finding.NEAR if is_near else Finding.DISGUISED if _share_samples(ours, theirs, settings) else Finding.FAR
    a, b = as_letters(ours.wording), as_letters(theirs.wording)
    short, long = (a, b) if len(a) <= len(b) else (b, a)
    edits = wording.edits_between(a, b)
    if is_near:
        finding, own = Finding.NEAR, max(_OWN_WITHIN, _OWN_SHARE_WITHIN * width(short))
    elif wording.is_disguised(a, b, edits) and (CUT not in a + b or _share_samples(ours, theirs, settings)):
        finding, own = Finding.DISGUISED, _OWN_BEYOND
    elif wording.is_contained(short, long, edits) and CUT not in short:
        finding, own = Finding.CONTAINED, _OWN_BEYOND
    else:
        return Finding.FAR
    return Finding.SHARED if wording.both_have_their_own(a, b, (ours.wording, theirs.wording), edits, own) else finding


def _share_samples(ours: Traits, theirs: Traits, settings: Settings) -> bool:
    """Half of the drawn keys, as when four fifths of the squeezed views' runs are the same."""
    places = range(0, 4 * (settings.samples - settings.anchors), 4)
    same = sum(ours.samples[at : at + 4] == theirs.samples[at : at + 4] for at in places)
    return same >= 4 and 2 * same >= len(places)
