"""Removes what the `ignore` patterns match."""

from collections.abc import Sequence
from itertools import islice

from dupwatch.support.patterns import compile_pattern

# Each search may read the rest of the text, so a long text gets fewer of them.
_CHARACTERS_SEARCHED = 4_000_000


class Boilerplate:
    """Removes a site's own boilerplate from texts."""

    def __init__(self, patterns: Sequence[str]) -> None:
        self._patterns = [compile_pattern(pattern) for pattern in patterns]

    def removed_from(self, text: str) -> str:
        """Empty if no letter or digit is left."""
        rest = text
        for pattern in self._patterns:
            pieces = []
            start = 0
            for found in islice(pattern.finditer(rest), 1 + _CHARACTERS_SEARCHED // (1 + len(rest))):
                if found[0]:
                    pieces.append(rest[start : found.start()])
                    start = found.end()
            rest = " ".join([*pieces, rest[start:]])
        return rest if rest == text or any(map(str.isalnum, rest)) else ""
