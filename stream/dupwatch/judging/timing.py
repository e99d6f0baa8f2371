"""Gives each arriving post its time, and moves the index's own. docs/moderation.md states the rules."""

from typing import NamedTuple

from dupwatch.judging.transaction import Transaction
from dupwatch.judging.view import Span

CLOCK_SKEW = 300_000  # milliseconds by which a post may be dated after its arrival
_END_OF_TIME = 2**48


class Timing(NamedTuple):
    """The time that a post is given, and how that was decided."""

    stated: int | None
    time: int
    window: Span  # the times of the posts that it is compared with and counted among
    goes_by_arrival: bool  # said of the index


def timing_of(transaction: Transaction, stated: int | None) -> Timing:
    goes_by_arrival = _goes_by_arrival(transaction, stated)
    time = _time_by_arrival(transaction, stated) if goes_by_arrival else _time_by_stamps(transaction, stated)
    return Timing(stated, time, _window_of(transaction, time, stated), goes_by_arrival)


def _goes_by_arrival(transaction: Transaction, stated: int | None) -> bool:
    """An empty index follows stamps only if its first two posts both have one."""
    state = transaction.state
    if state.untimed:
        return True
    if stated is None:
        return not state.time
    return not state.stamp and transaction.record_count > 0


def _arrival(transaction: Transaction) -> int:
    """It keeps each scope in order of time, unless the last arrival was dated by a clock that was far ahead."""
    return transaction.clock if transaction.now < transaction.clock <= transaction.now + CLOCK_SKEW else transaction.now


def _time_by_arrival(transaction: Transaction, stated: int | None) -> int:
    if stated is not None and transaction.expired_before <= stated <= transaction.now + CLOCK_SKEW:
        return stated
    return _arrival(transaction)


def _time_by_stamps(transaction: Transaction, stated: int | None) -> int:
    state = transaction.state
    if stated is None:  # the index must go on ageing if posts no longer state their times
        return min(state.time + max(0, transaction.now - transaction.clock), max(transaction.now, state.time))
    if stated <= transaction.now + CLOCK_SKEW:
        return stated
    return state.time or state.stamp or _arrival(transaction)


def _window_of(transaction: Transaction, time: int, stated: int | None) -> Span:
    settings = transaction.settings
    if not transaction.state.stamp and stated is None:
        return transaction.expired_before, _END_OF_TIME
    if time < transaction.expired_before:  # a replay, which must not meet what followed it
        return settings.expired_before(time), time
    return settings.expired_before(time), time + int(settings.retention * 1000) if settings.retention else _END_OF_TIME


def advance(transaction: Transaction, timing: Timing) -> None:
    previous_arrival = transaction.clock
    transaction.clock = _arrival(transaction)
    state = transaction.state
    if not timing.goes_by_arrival:
        agreed = timing.time if timing.stated is None else min(timing.time, state.stamp)
        transaction.state = state._replace(stamp=max(1, timing.time), time=max(state.time, agreed))
    elif timing.time == timing.stated:
        untimed = state.untimed or previous_arrival
        if untimed < transaction.expired_before <= state.stamp:  # two stamps in a row, and no post without one is left
            transaction.state = state._replace(stamp=timing.time, time=min(timing.time, state.stamp), untimed=0)
        else:
            transaction.state = state._replace(stamp=timing.time, untimed=untimed)
    elif state.stamp:
        transaction.state = state._replace(untimed=transaction.clock)
    if transaction.state is not state:
        transaction.expired_before = transaction.settings.expired_before(transaction.state.present(transaction.now))
