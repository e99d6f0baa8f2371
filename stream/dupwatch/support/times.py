"""Converts between the times that posts state and milliseconds since 1970."""

from datetime import UTC, datetime

from dupwatch.support import time_formats

# An epoch below this is in seconds, which reaches the year 5138. Each thousandfold more is a finer unit.
_MOST_SECONDS = 1e11


def milliseconds(value: object, time_format: str | None = None) -> int:
    """Since 1970, and at least 1. Without a zone it is UTC. Raises ValueError with the cause."""
    if isinstance(value, bool) or not isinstance(value, str | datetime | int | float):
        raise ValueError(f"is not a time; {time_formats.ADVICE}")
    if isinstance(value, str):
        value = time_formats.parsed(value.strip(), time_format)
    elif not isinstance(value, datetime) and 0 < value < 1e15 and value == int(value):  # which may be a date
        value = time_formats.parsed(str(int(value)), time_format)
    seconds = _seconds_of(value)
    if seconds < 0:
        raise ValueError("is before 1970")
    return max(1, round(seconds * 1000))


def _seconds_of(value: datetime | float) -> float:
    if isinstance(value, datetime):
        return (value if value.tzinfo else value.replace(tzinfo=UTC)).timestamp()
    if not value < _MOST_SECONDS * 1e9:
        raise ValueError("is too large for an epoch")
    while value >= _MOST_SECONDS:
        value /= 1000
    return value


def moment(milliseconds: float) -> datetime:
    return datetime.fromtimestamp(milliseconds / 1000, UTC)


def spelt(time: datetime) -> str:
    return time.isoformat(timespec="milliseconds")
