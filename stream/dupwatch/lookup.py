"""Finds the stored posts near a text, for `Detector.lookup` and `Index.query`."""

from dupwatch.arrivals import traits_of
from dupwatch.errors import InputError
from dupwatch.fingerprinting.fingerprinter import Fingerprinter
from dupwatch.fingerprinting.frequencies import Frequencies
from dupwatch.judging import keys, matching
from dupwatch.judging.view import View
from dupwatch.model import Match, Post, fault_in
from dupwatch.store.lists import CachedLists
from dupwatch.store.reader import Reader


def look_up(
    reader: Reader, lists: CachedLists, fingerprinter: Fingerprinter, frequencies: Frequencies, post: Post, limit: int
) -> list[Match]:
    if fault := fault_in(post):
        raise InputError(fault)
    batch = fingerprinter.fingerprint([post], frequencies)
    if batch.skipped[0]:
        return []
    under = keys.search_keys(post.scope, batch.keys[0].tolist(), reader.settings)

    def search(view: View) -> list[Match]:
        view.load_filed([keys.text_key(post.scope, batch.digests[0]), *under])
        if twin := view.twin(post.scope, batch.digests[0]):
            return matching.near_record(view, twin[1], limit, lists.of(view))
        return matching.near(view, post.scope, traits_of(batch, reader.settings)[0], under, limit, lists.of(view))

    return reader.ask(search)
