"""Compiles the user's own patterns with RE2, whose time is linear whatever the pattern."""

from typing import Any

from dupwatch.errors import SettingsError


def compile_pattern(pattern: str) -> Any:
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
