"""The fingerprint kernel restated in plain Python, to test the compiled one against."""

import hashlib
import math
from collections import Counter

import numpy as np

MASK = 2**64 - 1
GOLDEN = 0x9E3779B97F4A7C15


def mix(value):
    value &= MASK
    value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9 & MASK
    value = (value ^ value >> 27) * 0x94D049BB133111EB & MASK
    return value ^ value >> 31


def grams(text, size, by_words):
    units = text.split(" ") if by_words else list(text)
    found = []
    for start in range(len(units)):
        taken, width = [], 0
        for unit in units[start : start + size]:
            if width < size:
                taken.append(unit)
                width += 2 if not by_words and ord(unit) >= 0x2E80 else 1
        if width >= size or not start:
            found.append((" " if by_words else "").join(taken))
    return found


def feature_hash(feature, seed):
    value = int.from_bytes(hashlib.blake2b(str(seed).encode(), digest_size=8).digest())
    for character in feature:
        value = (value ^ ord(character)) * 0x100000001B3 & MASK
    return mix(value)


def idf(count, documents):
    share = min(count * ((1024 << 16) // (documents + 200)) >> 16, 1024) / 1024
    return round(255 * max(0.05, math.log(max(share, 0.1)) / math.log(0.1)))


def weighted_hashes(text, settings, frequencies):
    by_words = settings.features != "chars"
    counts = Counter(gram for size in settings.grams for gram in grams(text, size, by_words))
    short = set(counts)
    fade = min(max(len(short) - 500, 0), 1000) if settings.long_grams > max(settings.grams) else 0
    if fade:
        counts.update(grams(text, settings.long_grams, by_words))
    weights = {}
    for feature, count in counts.items():
        tf = 1 if settings.weights == "none" else min(count, settings.max_tf)
        weight = round(255 * (1 + math.log(tf))) * (1000 - fade if feature in short else fade) // 1000
        value = feature_hash(feature, settings.seed)
        if weight and settings.weights == "tfidf":
            weight = max(1, weight * idf(int(frequencies.counts[value % 2**17]), frequencies.documents) // 255)
        if weight:
            weights[value] = weight
    return weights


def simhash(weights, bits):
    weights = dict(weights)
    weights[min(weights)] += sum(weights.values()) % 2 == 0
    sums = [0] * bits
    for value, weight in weights.items():
        words = [mix(value + (number + 1) * GOLDEN) for number in range(16)]
        pattern = "".join(f"{word >> shift & 0xFFFF:016b}" for word in words for shift in (0, 16, 32, 48))
        sums = [total + (weight if digit == "1" else -weight) for total, digit in zip(sums, pattern, strict=False)]
    return int("".join("1" if total > 0 else "0" for total in sums), 2).to_bytes(bits // 8)


def sample_keys(weights, samples):
    def ticket(value, draw):
        noise = ((value >> 32) ^ (mix((draw + 1) * GOLDEN) >> 32)) * 0x9E3779B1 % 2**32
        noise = (noise ^ noise >> 15) * 0x85EBCA6B % 2**32
        return np.float32(noise >> 8) * (np.float32(1) / np.float32(weights[value]))

    keys = []
    for sample in range(samples):
        key = 0
        for draw in range(3 * sample, 3 * sample + 3):
            key = mix(key + (min(weights, key=lambda value, draw=draw: ticket(value, draw)) >> 32))
        keys.append(key >> 32)
    return keys
