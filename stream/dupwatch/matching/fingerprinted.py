"""Turns a batch of fingerprints into the traits that the rule compares."""

from dupwatch.fingerprinting.fingerprinter import Batch
from dupwatch.matching.rule import Traits
from dupwatch.settings import Settings
from dupwatch.support.arrays import rows_as_bytes


def traits_of(batch: Batch, settings: Settings) -> list[Traits]:
    samples = batch.keys[:, settings.segments :].astype(">u4")
    return list(map(Traits, rows_as_bytes(batch.fingerprints), rows_as_bytes(samples), batch.squeezed))
