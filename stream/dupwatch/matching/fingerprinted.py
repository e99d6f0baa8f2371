"""Turns a batch of fingerprints into the traits that the rule compares."""

from collections.abc import Sequence

from dupwatch.fingerprinting.fingerprinter import Batch, Fingerprinter, runs
from dupwatch.fingerprinting.frequencies import Frequencies
from dupwatch.matching.lists import Passage
from dupwatch.matching.rule import Traits
from dupwatch.model import Post
from dupwatch.settings import Settings
from dupwatch.support.arrays import rows_as_bytes


def traits_of(batch: Batch, settings: Settings) -> list[Traits]:
    samples = batch.keys[:, settings.segments :].astype(">u4")
    return list(map(Traits, rows_as_bytes(batch.fingerprints), rows_as_bytes(samples), batch.squeezed_wordings()))


def passages_of(
    texts: Sequence[str], fingerprinter: Fingerprinter, frequencies: Frequencies, settings: Settings
) -> list[tuple[Passage, ...]]:
    """The quotations and signatures of each text, which only the block list is compared with."""
    parts = [(row, *part) for row, text in enumerate(texts) for part in fingerprinter.set_aside_in(text).items()]
    # As one line, so that nothing within a passage is set aside in its turn.
    posts = (Post("-", " ".join(text.split())) for _, _, text in parts)
    fingerprinted: list[tuple[bytes, Traits]] = []
    for run in runs(posts, len(parts)):
        batch = fingerprinter.fingerprint(run, frequencies)
        fingerprinted += zip(batch.digests, traits_of(batch, settings), strict=True)
    passages: list[tuple[Passage, ...]] = [()] * len(texts)
    for (row, place, _), (digest, traits) in zip(parts, fingerprinted, strict=True):
        passages[row] += (Passage(place, digest, traits),)
    return passages
