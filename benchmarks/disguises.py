"""Generated disguises of real posts, and posts that only share some text. The answers are known by construction."""

import random
import re
import string
from collections.abc import Callable, Sequence
from statistics import mean
from typing import NamedTuple

from benchmarks.scoring import Flags, plain

PER_KIND = 200
_SHARERS = 10  # of one footer or quotation
_LEET = str.maketrans("aeilost", "4311057")
_TWINS = str.maketrans("aceopxy", "асеорху")


class Planted(NamedTuple):
    text: str
    kind: str
    source: int | None = None  # its position


class _Forger:
    def __init__(self, texts: Sequence[str], rng: random.Random) -> None:
        self._rng, self.unused = rng, _unrelated(texts)
        rng.shuffle(self.unused)
        self._words = " ".join(self.unused).split()

    def prose(self, length: int) -> str:
        text = self.unused.pop()
        while len(text) < length:
            text += " " + self.unused.pop()
        return text[:length]

    def some(self, parts: Sequence[str], share: float, change: Callable[[str], str]) -> list[str]:
        return [change(part) if self._rng.random() < share else part for part in parts]

    def letter(self, _: str = "") -> str:
        return self._rng.choice(string.ascii_lowercase)

    def tail(self, text: str, mark: str) -> str:
        return " ".join([text, *(mark + word for word in self._rng.sample(self._words, len(text.split())))])

    def kinds(self) -> dict[str, Callable[[str], str]]:
        rng, some = self._rng, self.some
        return {
            "typos": lambda text: "".join(
                some(text, 0.1, lambda old: rng.choice(["", self.letter(), old + self.letter()]))
            ),
            "leetspeak": lambda text: "".join(some(text, 0.6, lambda old: old.translate(_LEET))),
            "look-alikes": lambda text: text.translate(_TWINS),
            "split letters": lambda text: " ".join(some(text.split(), 0.6, rng.choice(" .-✨").join)),
            "stretched": lambda text: "".join(some(text, 0.25, lambda old: old * rng.randint(2, 4))),
            "no spaces": lambda text: "".join(text.split()),
            "word tail": lambda text: self.tail(text, ""),
            "hashtag tail": lambda text: self.tail(text, "#"),
            "buried": lambda text: f"{self.prose(len(text))} {text} {self.prose(len(text))}",
            "cut short": lambda text: text[: len(text) * 6 // 10],
        }


def _unrelated(texts: Sequence[str]) -> list[str]:
    """Those of 60 characters or more that have no four words in a row in common with an earlier one."""
    kept, phrases = [], set()
    for text in map(plain, texts):
        own = set(re.findall(r"(?=\b(\w+ \w+ \w+ \w+))", text))
        if len(text) >= 60 and own and not own & phrases:
            kept.append(text)
        phrases |= own
    return kept


def stream(texts: Sequence[str], seed: int, noise: float = 0) -> list[Planted]:
    """Plain posts first, then the rest in random order. `noise` is the share of a copy's characters to replace."""
    forger, later = _Forger(texts, rng := random.Random(seed)), []
    first = [Planted(forger.unused.pop(), "plain") for _ in range(PER_KIND * len(forger.kinds()))]
    for source, (kind, disguise) in enumerate([*forger.kinds().items()] * PER_KIND):
        later.append(Planted("".join(forger.some(disguise(first[source].text), noise, forger.letter)), kind, source))
    for kind, layout, length in (("shared footer", "{1} -- {0}", 100), ("shared quotation", '"{0}" {1}', 150)):
        for _ in range(PER_KIND // _SHARERS):
            shared = forger.prose(length)
            first.append(Planted(layout.format(shared, forger.prose(50)), "plain"))
            later += [Planted(layout.format(shared, forger.prose(50)), kind) for _ in range(_SHARERS)]
    later += [Planted(text, "plain") for text in forger.unused]
    return first + rng.sample(later, len(later))


def shares(posts: Sequence[Planted], flags: Flags) -> dict[str, float]:
    """Of each kind of copy, those that name their source; then their mean; of the other kinds, those flagged at all."""
    outcomes: dict[str, list[bool]] = {}
    for post, flag in sorted(zip(posts, flags, strict=True), key=lambda pair: pair[0].kind):
        outcomes.setdefault(post.kind, []).append(flag is not None and post.source in (None, flag))
    copies = {post.kind for post in posts if post.source is not None}
    found = {kind: mean(outcomes[kind]) for kind in outcomes if kind in copies}
    others = {f"false flags: {kind}": mean(outcomes[kind]) for kind in outcomes if kind not in copies}
    return found | {"mean of the copies": mean(found.values())} | others
