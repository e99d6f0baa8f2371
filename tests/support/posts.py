"""Made-up posts, the same on every run."""

import random

from dupwatch.cleaning.cleaner import Cleaner
from dupwatch.settings import create

BRIDGE = "The river crossing at Millbrook is closed tonight after heavy flooding, use the north bridge instead"
BAKERY = "Our bakery opens a second shop on Quay Street next Monday with free coffee for everybody"

_syllables = [consonant + vowel for consonant in "bcdfghjklmnprstvwz" for vowel in "aeiou"]


def word(rng):
    return "".join(rng.choices(_syllables, k=rng.randint(2, 4)))


def sentence(seed, words=14):
    rng = random.Random(seed)
    return " ".join(word(rng) for _ in range(words))


BURIED = f"{sentence(1, 12)} {BRIDGE} {sentence(2, 12)}"


def edited(text, seed):
    """With one word replaced."""
    rng, words = random.Random(f"edit {seed}"), text.split()
    words[rng.randrange(len(words))] = word(rng)
    return " ".join(words)


def leet(text):
    return text.translate(str.maketrans("aeiost", "431057"))


def distinct(count, start=0):
    return [(str(number), sentence(number)) for number in range(start, start + count)]


def mixed(count, start=0):
    """Families of four: an original, two near-copies and an exact repeat."""
    posts = []
    for number in range(start, start + count):
        text = sentence(number // 4)
        posts.append((str(number), edited(text, number) if number % 4 in (1, 2) else text))
    return posts


class Clock:
    def __init__(self):
        self.now = 1_800_000_000.0

    def __call__(self):
        return self.now


def cleaned(text, **settings):
    return Cleaner(create(settings)).wordings([text])[0]
