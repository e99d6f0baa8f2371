"""Reads the ways in which posts state their time."""

import re
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

_NUMBER = re.compile(r"\d{1,19}(?:\.\d{1,12})?", re.ASCII)
_DATE_IN_DIGITS = re.compile(r"(?:19|20)\d\d[01]\d[0-3]\d(?:[0-2]\d[0-5]\d(?:[0-5]\d)?)?")
_YEAR_FIRST = re.compile(r"\d{4}[-/]?\d\d")
_YEAR_LAST = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d\d")
_FOUR_DIGIT_YEAR = re.compile(r"(?<![\d+-])\d{4}(?!\d)")
_ZONE_NAME = re.compile(r"\d:\d\d\s+(?!(?:UTC?|GMT|Z|[ECMP][SD]T)\b)([A-Za-z]+)")
# An epoch below this is in seconds, which reaches the year 5138. Each thousandfold more is a finer unit.
_MOST_SECONDS = 1e11
_FORMS = "use ISO 8601, RFC 2822 or an epoch"


def milliseconds(value: object) -> int:
    """Since 1970, and at least 1. Without a zone it is UTC. Raises ValueError with the cause."""
    if isinstance(value, str):
        value = _parsed(value.strip())
    if isinstance(value, datetime):
        seconds = (value if value.tzinfo else value.replace(tzinfo=UTC)).timestamp()
    elif isinstance(value, int | float) and not isinstance(value, bool):
        if not value < _MOST_SECONDS * 1e9:
            raise ValueError("is too large for an epoch")
        seconds = value
        while seconds >= _MOST_SECONDS:
            seconds /= 1000
    else:
        raise ValueError(f"is not a time; {_FORMS}")
    if seconds < 0:
        raise ValueError("is before 1970")
    return max(1, round(seconds * 1000))


def moment(milliseconds: float) -> datetime:
    return datetime.fromtimestamp(milliseconds / 1000, UTC)


def spelt(time: datetime) -> str:
    return time.isoformat(timespec="milliseconds")


def _parsed(text: str) -> datetime | float:
    shown = repr(text[:50])
    if _DATE_IN_DIGITS.fullmatch(text):
        raise ValueError(f"{shown} is ambiguous: it could be a date or an epoch; {_FORMS}")
    if _NUMBER.fullmatch(text):
        return float(text)
    if _YEAR_LAST.match(text):
        raise ValueError(f"{shown} is ambiguous: the day or the month could come first; {_FORMS}")
    if zone := _ZONE_NAME.search(text[:100]):
        raise ValueError(f"{shown} is ambiguous: {zone[1]} is no standard zone; give an offset, and hours up to 23")
    try:
        if _YEAR_FIRST.match(text):
            return datetime.fromisoformat(text.upper().replace("/", "-").replace(" UTC", "Z").replace(" +", "+"))
        if _FOUR_DIGIT_YEAR.search(text[:100]):
            return parsedate_to_datetime(text[:100])  # which also reads X's "Wed Oct 10 20:19:24 +0000 2018"
    except (ValueError, OverflowError):
        pass
    raise ValueError(f"{shown} is not a time; {_FORMS}")
