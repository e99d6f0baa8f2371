"""The squeezed view of a wording: no spaces, look-alikes as one letter, and repeats collapsed.

It is what `robust` draws its keys from, and stores. A stored one keeps its digits, since they may be figures.
"""

import re

_DIGITS, _THEIR_LETTERS = "013456789", "oieasbtbg"
# Stand-ins by custom, which Unicode's confusables lack or pair otherwise. A 1 passes for I and for L.
LOOK_ALIKES = dict(zip("lᗩᗷᑕᗪᖴᕼᒍᒪᗰᑎᑭᑫᖇᔕᑌᐯᗯᘔєεωπτяипгдб", "iabcdfhjimnpqrsuvwzeewntrunrgb", strict=True))
LEET = dict(zip(_DIGITS, _THEIR_LETTERS, strict=True))

MOST_STORED = 1000  # characters
CUT = " "  # stands for the middle of a longer one

_LEET_BYTES = bytes.maketrans(_DIGITS.encode(), _THEIR_LETTERS.encode())
_WIDE = re.compile("[\u2e80-\U0010ffff]+")


def for_storing(squeezed: str) -> bytes:
    """Its two ends, since that is where replies to one text differ."""
    half = MOST_STORED // 2
    return (squeezed if len(squeezed) <= MOST_STORED else squeezed[:half] + CUT + squeezed[1 - half :]).encode()


def as_letters(stored: bytes) -> str:
    return stored.translate(_LEET_BYTES).decode(errors="replace")


def width(text: str) -> int:
    """Its length, where a character of Chinese, Japanese or Korean says about as much as two letters."""
    return len(text) if text.isascii() else 2 * len(text) - len(_WIDE.sub("", text))
