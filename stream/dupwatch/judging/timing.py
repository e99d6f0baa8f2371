"""Gives each arriving post its time, and moves the index's own."""

from dupwatch.judging.draft import Draft
from dupwatch.judging.view import Span

_CLOCK_SKEW = 300_000  # milliseconds by which a post may be dated after its arrival
_END_OF_TIME = 2**48


def time_of(draft: Draft, stated: int | None) -> int:
    """One that states none, or one that has yet to come, gets the present."""
    state = draft.state
    if stated is not None and stated <= draft.now + _CLOCK_SKEW:
        return stated
    if state.stamp and stated is not None:
        return state.time or state.stamp
    if state.time:  # so that the index goes on ageing if posts no longer state their times
        return min(state.time + max(0, draft.now - draft.clock), max(draft.now, state.time))
    return max(draft.clock, draft.now)  # keeps each scope in time order


def window_of(draft: Draft, time: int, stated: int | None) -> Span:
    """The times of the posts that one of this time is compared with and counted among."""
    settings = draft.settings
    if not draft.state.stamp and stated is None:
        return draft.expired_before, _END_OF_TIME
    if time < draft.expired_before:  # a replay, which must not meet what followed it
        return settings.expired_before(time), time
    return settings.expired_before(time), time + int(settings.retention * 1000) if settings.retention else _END_OF_TIME


def advance(draft: Draft, time: int, stated: int | None) -> None:
    state, draft.clock = draft.state, max(draft.clock, draft.now)
    if state.stamp or stated is not None:
        agreed = time if stated is None and state.time else min(time, state.stamp)
        draft.state = state._replace(stamp=time, time=max(state.time, agreed))
        draft.expired_before = draft.settings.expired_before(draft.state.time)
