"""Holds the compiled loops that squeeze a wording and choose its anchor keys."""

import numpy as np

from dupwatch.cleaning.squeezed import LEET, LOOK_ALIKES, MOST_COMPARED, MOST_STORED
from dupwatch.fingerprinting.kernel import FIRST_WIDE, PRIME, SPACE, U64, mix
from dupwatch.support.arrays import Array
from dupwatch.support.jit import compiled

ANCHOR_LETTERS = 12
_SHORT_RUNS = (3, 4)
_LONG_RUN = 8
# Long texts share most short runs whatever they say. Between these lengths ever more of the runs are long ones.
_FADE_FROM = 400
_FADE_TO = 1200


def _table(letters: dict[str, str]) -> Array:
    table = np.arange(ord(max(LOOK_ALIKES)) + 1, dtype=np.uint32)
    table[list(map(ord, letters))] = list(map(ord, letters.values()))
    return table


STORED_AS = _table(LOOK_ALIKES)
READ_AS = _table(LOOK_ALIKES | LEET)


@compiled
def squeeze(codes: Array, text_ends: Array, stored_as: Array, read_as: Array) -> tuple[Array, Array, Array]:
    """The texts with their digits, the same with letters for those, and where each ends."""
    stored = np.empty_like(codes)
    read = np.empty_like(codes)
    ends = np.empty_like(text_ends)
    start = 0
    count = 0
    for number in range(len(text_ends)):
        first = count
        for code in codes[start : text_ends[number]]:
            letter = read_as[code] if code < len(read_as) else code
            if code != SPACE and (count == first or read[count - 1] != letter):
                stored[count] = stored_as[code] if code < len(stored_as) else code
                read[count] = letter
                count += 1
        start = text_ends[number]
        ends[number] = count
    return stored[:count], read[:count], ends


@compiled
def _run_hashes(text: Array, size: int, seed: np.uint64, hashes: Array, count: int) -> int:
    """Append the hash of each run of so many letters; returns the new total."""
    for start in range(len(text)):
        value = seed
        units = 0
        end = start
        while end < len(text) and units < size:
            units += 2 if text[end] >= FIRST_WIDE else 1
            value = (value ^ U64(text[end])) * PRIME
            end += 1
        if units >= size:
            hashes[count] = mix(value)
            count += 1
    return count


@compiled
def runs_to_draw_from(codes: Array, text_ends: Array, seed: np.uint64) -> tuple[Array, Array, Array]:
    """Hashes, weights and ends. A run may come twice, which changes no draw."""
    room = len(codes) * (len(_SHORT_RUNS) + 1) + len(text_ends)
    hashes = np.empty(room, U64)
    weights = np.empty(room, np.int32)
    ends = np.empty_like(text_ends)
    start = 0
    count = 0
    for number in range(len(text_ends)):
        text = codes[start : text_ends[number]]
        start = text_ends[number]
        first = count
        fade = min(max(0, len(text) - _FADE_FROM), _FADE_TO - _FADE_FROM)
        if fade < _FADE_TO - _FADE_FROM:
            for size in _SHORT_RUNS:
                count = _run_hashes(text, size, seed, hashes, count)
            if count == first and len(text):  # too short for any
                hashes[count] = mix(seed + U64(text[0]) * PRIME + U64(text[-1]))
                count = count + 1
            weights[first:count] = _FADE_TO - _FADE_FROM - fade
        if fade:
            first = count
            count = _run_hashes(text, _LONG_RUN, seed, hashes, count)
            weights[first:count] = fade
        ends[number] = count
    return hashes[:count], weights[:count], ends


@compiled
def _start_of_part(part: int, parts: int, runs: int, letters: int) -> int:
    """A short text is cut evenly. A long one keeps narrow parts at its ends, and two wide ones share its middle."""
    if letters <= MOST_STORED or 2 * part == parts:
        return runs * part // parts
    runs_at_the_ends = min(runs, MOST_STORED - 2 * (ANCHOR_LETTERS - 1))
    offset = runs_at_the_ends * part // parts
    return offset if 2 * part < parts else runs - runs_at_the_ends + offset


@compiled
def anchors(codes: Array, text_ends: Array, fingerprints: Array, count: int, seed: np.uint64) -> Array:
    """One row a text: from each of `count` parts of what is compared of it, the run with the least hash.

    A text that holds another is then likely to draw some of the same runs, wherever that one begins.
    """
    keys = np.empty((len(text_ends), count), np.uint32)
    hashes = np.empty(MOST_COMPARED, U64)
    half = MOST_COMPARED // 2
    start = 0
    for number in range(len(text_ends)):
        text = codes[start : text_ends[number]]
        start = text_ends[number]
        if len(text) <= MOST_COMPARED:
            runs = _run_hashes(text, ANCHOR_LETTERS, seed, hashes, 0)
        else:
            runs = _run_hashes(text[:half], ANCHOR_LETTERS, seed, hashes, 0)
            runs = _run_hashes(text[-half:], ANCHOR_LETTERS, seed, hashes, runs)
        spare = seed  # a post's keys must all differ, so one that has too few runs gets keys that no other has
        for byte in fingerprints[number, :8]:
            spare = (spare ^ U64(byte)) * PRIME
        for part in range(count):
            first = _start_of_part(part, count, runs, len(text))
            end = _start_of_part(part + 1, count, runs, len(text))
            least = hashes[first] if first < end else mix(spare + U64(part))
            for at in range(first, end):
                least = min(least, hashes[at])
            key = np.uint32(least)
            while key in keys[number, :part]:
                spare = mix(spare + U64(1))
                key = np.uint32(spare)
            keys[number, part] = key
    return keys
