"""Holds the compiled loops for features, SimHash and MinHash. tests/reference.py restates them in plain Python.

All sums are in integers, so every platform gives the same bits.
"""

import math

import numpy as np

from dupwatch.fingerprinting.frequencies import SHARE_STEPS, SLOTS
from dupwatch.fingerprinting.votes import GOLDEN, LANES, MIX_LAST_SHIFT, MIX_STEPS, sum_votes
from dupwatch.support.arrays import Array
from dupwatch.support.jit import compiled

U64 = np.uint64

FULL_WEIGHT = 255
DRAWS_PER_KEY = 3
# Long texts share most short grams whatever they say. Between these counts of distinct short
# grams the weight moves gradually to long grams, so that no small edit crosses a step.
FADE_FROM = 500
FADE_TO = 1500

_MIX_STEPS = tuple((U64(shift), U64(factor)) for shift, factor in MIX_STEPS)
PRIME = U64(0x100000001B3)
FIRST_WIDE = 0x2E80  # CJK, Hangul and emoji say about as much as two letters
SPACE = 32
_TF_WEIGHT = np.array([0] + [round(FULL_WEIGHT * (1 + math.log(tf))) for tf in range(1, 256)], np.int32)


@compiled
def mix(value: np.uint64) -> np.uint64:
    """The SplitMix64 finaliser."""
    for shift, factor in _MIX_STEPS:
        value = (value ^ (value >> shift)) * factor
    return value ^ (value >> U64(MIX_LAST_SHIFT))


@compiled
def _add_grams(
    text: Array,
    size: int,
    by_words: bool,
    seed: np.uint64,
    table: Array,
    hashes: Array,
    counts: Array,
    spans: Array,
    count: int,
) -> int:
    """Append the text's new grams of one size and count its repeated ones; returns the new total."""
    mask = len(table) - 1
    for start in range(len(text)):
        if by_words and start and text[start - 1] != SPACE:
            continue
        value = seed
        units = 0
        end = start
        while end < len(text) and units < size:
            code = text[end]
            if by_words:
                units += code == SPACE
                if units == size:
                    break
            else:
                units += 2 if code >= FIRST_WIDE else 1
            value = (value ^ U64(code)) * PRIME
            end += 1
        units += by_words and end == len(text)
        if units < size and start:
            break
        value = mix(value)
        slot = np.int64(value & U64(mask))
        while table[slot] >= 0 and hashes[table[slot]] != value:
            slot = (slot + 1) & mask
        found = table[slot]
        if found < 0:
            found = count
            table[slot] = found
            hashes[count] = value
            counts[count] = 0
            spans[count, 0] = start
            spans[count, 1] = end
            count += 1
        counts[found] += 1
    return count


@compiled
def extract(
    codes: Array, text_ends: Array, sizes: Array, long_size: int, by_words: bool, max_tf: int, seed: np.uint64
) -> tuple[Array, Array, Array, Array]:
    """Each text's distinct grams: hashes, weights before IDF, spans, ends."""
    room = len(codes) * (len(sizes) + 1)
    hashes = np.empty(room, np.uint64)
    weights = np.empty(room, np.int32)
    spans = np.empty((room, 2), np.int32)
    ends = np.empty(len(text_ends), np.int64)
    start = 0
    count = 0
    for number in range(len(text_ends)):
        text = codes[start : text_ends[number]]
        first = count
        start = text_ends[number]
        slots = 16
        while slots < 2 * len(text) * (len(sizes) + 1):
            slots *= 2
        table = np.empty(slots, np.int32)
        table[:] = -1
        for size in sizes:
            count = _add_grams(text, size, by_words, seed, table, hashes, weights, spans, count)
        short_end = count
        fade = 0
        whole = FADE_TO - FADE_FROM
        if long_size > sizes[-1] and count - first > FADE_FROM:
            fade = min(count - first - FADE_FROM, whole)
            count = _add_grams(text, long_size, by_words, seed, table, hashes, weights, spans, count)
        kept = first
        for at in range(first, count):
            weight = _TF_WEIGHT[min(weights[at], max_tf)] * (whole - fade if at < short_end else fade) // whole
            if weight:
                hashes[kept] = hashes[at]
                weights[kept] = weight
                spans[kept, 0], spans[kept, 1] = spans[at, 0], spans[at, 1]
                kept += 1
        count = kept
        ends[number] = count
    return hashes[:count], weights[:count], spans[:count], ends


@compiled
def apply_idf(hashes: Array, weights: Array, counts: Array, share_scale: int, idf: Array) -> None:
    for at in range(len(hashes)):
        share = min(counts[hashes[at] & U64(SLOTS - 1)] * share_scale >> 16, SHARE_STEPS)
        weights[at] = max(1, weights[at] * idf[share] // FULL_WEIGHT)


@compiled
def count_features(hashes: Array, ends: Array, chosen: Array, counts: Array) -> None:
    """Count the features of the chosen texts."""
    for number in chosen:
        for at in range(ends[number - 1] if number else 0, ends[number]):
            counts[hashes[at] & U64(SLOTS - 1)] += 1


@compiled
def simhash(hashes: Array, weights: Array, ends: Array, size: int) -> Array:
    """One row of `size` bytes a text: a bit is set where most of the weight votes for it."""
    fingerprints = np.zeros((len(ends), size), np.uint8)
    votes = np.empty(16 * LANES, np.uint16)
    totals = np.empty(16 * LANES, np.int64)
    packed = np.empty(LANES, np.uint16)
    weights = weights.copy()
    start = 0
    for number in range(len(ends)):
        end = ends[number]
        if start == end:
            continue
        total = 0
        least = start
        least_hash = hashes[start]
        for at in range(start, end):
            total += weights[at]
            if hashes[at] < least_hash:
                least = at
                least_hash = hashes[at]
        # An odd total leaves no ties, which would pull short texts toward zero and each other.
        weights[least] += total % 2 == 0
        totals[:] = 0
        while start < end:
            stop = start
            load = 0
            while stop < end and load + weights[stop] <= 0xFFFF:
                load += weights[stop]
                stop += 1
            sum_votes(hashes[start:stop], weights[start:stop], votes)
            for at in range(len(votes)):
                totals[at] += votes[at]
            start = stop
        packed[:] = 0
        for bit in range(16):
            row = totals[bit * LANES : (bit + 1) * LANES]
            for lane in range(len(row)):
                packed[lane] |= (row[lane] > total // 2) << bit
        for lane in range(size // 2):
            fingerprints[number, 2 * lane] = packed[lane] >> 8
            fingerprints[number, 2 * lane + 1] = packed[lane] & 255
    return fingerprints


@compiled
def _draw(value: np.uint32, scale: np.float32, salts: Array, least: Array, drawn: Array) -> None:
    for draw in range(len(salts)):
        noise = np.uint32((value ^ salts[draw]) * np.uint32(0x9E3779B1))
        noise = np.uint32((noise ^ (noise >> np.uint32(15))) * np.uint32(0x85EBCA6B))
        ticket = np.float32(np.int32(noise >> np.uint32(8))) * scale
        better = ticket < least[draw]
        least[draw] = ticket if better else least[draw]
        drawn[draw] = value if better else drawn[draw]


@compiled
def set_keys(
    fingerprints: Array, segments: int, width: int, hashes: Array, weights: Array, ends: Array, samples: int
) -> Array:
    """One row a text: its segment keys, then its sample keys."""
    keys = np.zeros((len(ends), segments + samples), np.uint32)
    draws = (samples * DRAWS_PER_KEY + 15) // 16 * 16  # whole vectors
    salts = np.empty(draws, np.uint32)
    drawn = np.empty(draws, np.uint32)
    least = np.empty(draws, np.float32)
    for draw in range(draws):
        salts[draw] = mix(U64(draw + 1) * U64(GOLDEN)) >> U64(32)
    start = 0
    for number in range(len(ends)):
        for segment in range(segments):
            value = 0
            for bit in range(segment * width, (segment + 1) * width):
                value = value << 1 | fingerprints[number, bit >> 3] >> (7 - (bit & 7)) & 1
            keys[number, segment] = value
        least[:] = np.inf
        drawn[:] = 0
        for at in range(start, ends[number]):
            _draw(np.uint32(hashes[at] >> U64(32)), np.float32(1) / np.float32(weights[at]), salts, least, drawn)
        for sample in range(samples):
            key = U64(0)
            for draw in range(sample * DRAWS_PER_KEY, (sample + 1) * DRAWS_PER_KEY):
                key = mix(key + U64(drawn[draw]))
            keys[number, segments + sample] = key >> U64(32)
        start = ends[number]
    return keys
