"""Removes what the `ignore` patterns match. They run on RE2, whose time is linear whatever the pattern."""

from collections.abc import Sequence
from itertools import islice
from typing import Any

from dupwatch.errors import SettingsError

# Each search may read the rest of the text, so a long text gets fewer of them.
_CHARACTERS_SEARCHED = 4_000_000


def compiled(pattern: str) -> Any:
    import re2

    options = re2.Options()
    options.log_errors = False
    try:
        return re2.compile(pattern, options)
    except (re2.error, UnicodeError) as error:
        cause = error.args[0].decode(errors="replace") if isinstance(error.args[0], bytes) else error
        raise SettingsError(
            f"ignore pattern {pattern!r} is not valid: {cause}. RE2 has no look-around or backreferences"
        ) from None


class Boilerplate:
    def __init__(self, patterns: Sequence[str]) -> None:
        self._patterns = [compiled(pattern) for pattern in patterns]

    def removed_from(self, text: str) -> str:
        """Empty if no letter or digit is left."""
        rest = text
        for pattern in self._patterns:
            pieces, start = [], 0
            for found in islice(pattern.finditer(rest), 1 + _CHARACTERS_SEARCHED // (1 + len(rest))):
                if found[0]:
                    pieces.append(rest[start : found.start()])
                    start = found.end()
            rest = " ".join([*pieces, rest[start:]])
        return rest if rest == text or any(map(str.isalnum, rest)) else ""
