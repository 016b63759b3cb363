"""The time limit of the solve in progress, for loops and set-ups that have no `Run` at hand.

The driver sets it. It belongs to the context, so threads that share a solver each have their own.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import perf_counter
from typing import NamedTuple

from avex.errors import TimeLimitError
from avex.linalg.backend import SERIAL, Space

# Forecasts are rough, so a set-up is refused only if it would end this many time limits after the start.
_OVERRUN = 4
# A set-up of fewer seconds is never refused.
_BRIEF = 0.1


class _Deadline(NamedTuple):
    space: Space
    started: float
    seconds: float


_DEADLINE: ContextVar[_Deadline | None] = ContextVar("deadline", default=None)
# When compiled code was being loaded, in order of time. That holds up every thread, and happens a few times.
_pauses: tuple[tuple[float, float], ...] = ()


def seconds_since(started: float) -> float:
    """The time since a reading of `perf_counter`, without the pauses."""
    now = perf_counter()
    seconds = now - started
    for first, last in reversed(_pauses):
        if last <= started:
            break
        seconds -= max(min(last, now) - max(first, started), 0.0)
    return seconds


def pause_since(first: float) -> None:
    """Let no time limit count the time from this reading of `perf_counter` until now."""
    global _pauses
    earlier = [(start, min(end, first)) for start, end in _pauses if start < first]
    _pauses = (*earlier, (first, perf_counter()))


@contextmanager
def paused() -> Iterator[None]:
    first = perf_counter()
    try:
        yield
    finally:
        pause_since(first)


class time_limit:
    """Replaces the limit within a block. Infinity lifts it."""

    __slots__ = ("_deadline", "_token")

    def __init__(self, seconds: float, started: float = 0.0, space: Space = SERIAL) -> None:
        self._deadline = _Deadline(space, started, seconds) if seconds < math.inf else None

    def __enter__(self) -> None:
        self._token = None if _DEADLINE.get() is self._deadline else _DEADLINE.set(self._deadline)

    def __exit__(self, *_: object) -> None:
        if self._token is not None:
            _DEADLINE.reset(self._token)


def out_of_time(space: Space | None = None) -> bool:
    """Whether the limit has passed. All processes of `space`, by default the solve's, must ask together."""
    deadline = _DEADLINE.get()
    if deadline is None:
        return False
    return (space or deadline.space).max(seconds_since(deadline.started)) >= deadline.seconds


def check_time(space: Space = SERIAL) -> None:
    """End a set-up whose time is up. One that merely stopped short would be kept, and spoil later solves."""
    if out_of_time(space):
        raise TimeLimitError("the time limit was reached")


def tolerates_pause(seconds: float) -> bool:
    """A pause does not count towards the limit, but whoever set a short one would not wait far longer."""
    deadline = _DEADLINE.get()
    return deadline is None or seconds <= _OVERRUN * deadline.seconds


def require_time(task: str, forecast: Callable[[], float], space: Space = SERIAL) -> None:
    """Refuse a set-up that cannot be interrupted, if its `forecast` in seconds is far beyond the limit."""
    deadline = _DEADLINE.get()
    if deadline is None:
        return
    seconds = space.max(forecast())
    if seconds < _BRIEF:
        return
    check_time(space)
    if space.max(seconds_since(deadline.started)) + seconds > _OVERRUN * deadline.seconds:
        raise TimeLimitError(
            f"{task} was not begun, since it is forecast to take {float(f'{seconds:.1g}'):g} s "
            f"and the time limit is {deadline.seconds:g} s"
        )
