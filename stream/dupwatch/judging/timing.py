"""Gives each arriving post its time, and moves the index's own. docs/moderation.md states the rules."""

from typing import NamedTuple

from dupwatch.judging.draft import Draft
from dupwatch.judging.view import Span

CLOCK_SKEW = 300_000  # milliseconds by which a post may be dated after its arrival
_END_OF_TIME = 2**48


class Timing(NamedTuple):
    stated: int | None
    time: int
    window: Span  # the times of the posts that it is compared with and counted among
    goes_by_arrival: bool  # said of the index


def timing_of(draft: Draft, stated: int | None) -> Timing:
    goes_by_arrival = _goes_by_arrival(draft, stated)
    time = _time_by_arrival(draft, stated) if goes_by_arrival else _time_by_stamps(draft, stated)
    return Timing(stated, time, _window_of(draft, time, stated), goes_by_arrival)


def _goes_by_arrival(draft: Draft, stated: int | None) -> bool:
    """An empty index follows stamps only if its first two posts both have one."""
    state = draft.state
    if state.untimed:
        return True
    if stated is None:
        return not state.time
    return not state.stamp and draft.record_count > 0


def _arrival(draft: Draft) -> int:
    """It keeps each scope in order of time, unless the last arrival was dated by a clock that was far ahead."""
    return draft.clock if draft.now < draft.clock <= draft.now + CLOCK_SKEW else draft.now


def _time_by_arrival(draft: Draft, stated: int | None) -> int:
    if stated is not None and draft.expired_before <= stated <= draft.now + CLOCK_SKEW:
        return stated
    return _arrival(draft)


def _time_by_stamps(draft: Draft, stated: int | None) -> int:
    state = draft.state
    if stated is None:  # the index must go on ageing if posts no longer state their times
        return min(state.time + max(0, draft.now - draft.clock), max(draft.now, state.time))
    if stated <= draft.now + CLOCK_SKEW:
        return stated
    return state.time or state.stamp or _arrival(draft)


def _window_of(draft: Draft, time: int, stated: int | None) -> Span:
    settings = draft.settings
    if not draft.state.stamp and stated is None:
        return draft.expired_before, _END_OF_TIME
    if time < draft.expired_before:  # a replay, which must not meet what followed it
        return settings.expired_before(time), time
    return settings.expired_before(time), time + int(settings.retention * 1000) if settings.retention else _END_OF_TIME


def advance(draft: Draft, timing: Timing) -> None:
    previous_arrival = draft.clock
    draft.clock = _arrival(draft)
    state = draft.state
    if not timing.goes_by_arrival:
        agreed = timing.time if timing.stated is None else min(timing.time, state.stamp)
        draft.state = state._replace(stamp=max(1, timing.time), time=max(state.time, agreed))
    elif timing.time == timing.stated:
        untimed = state.untimed or previous_arrival
        if untimed < draft.expired_before <= state.stamp:  # two stamps in a row, and no post without one is left
            draft.state = state._replace(stamp=timing.time, time=min(timing.time, state.stamp), untimed=0)
        else:
            draft.state = state._replace(stamp=timing.time, untimed=untimed)
    elif state.stamp:
        draft.state = state._replace(untimed=draft.clock)
    if draft.state is not state:
        draft.expired_before = draft.settings.expired_before(draft.state.present(draft.now))
