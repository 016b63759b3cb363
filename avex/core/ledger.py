"""The counts and the clock that a run shares with the runs nested in it."""

import math
from time import perf_counter

import attrs

from avex.core.parameters import describe
from avex.core.result import Attempt, Status
from avex.linalg.backend import Space


def with_splitting(method: object, splitting: object) -> str:
    return " + ".join(describe(part) for part in (method, splitting) if part is not None)


def without_splitting(name: str) -> str:
    return name.partition(" + ")[0]


@attrs.define
class _Entry:
    method: str
    reason: str
    first_step: int
    first_solve: int
    status: Status | None = None


@attrs.define
class Ledger:
    """The counts and the clock that a run shares with the runs nested in it."""

    method: str
    space: Space
    started: float
    time_limit: float
    steps: int = 0
    sweeps: int = 0
    solves: int = 0  # Inner loops.
    swept_again: bool = False  # Whether any of them took a second sweep.
    _entries: list[_Entry] = attrs.Factory(list)

    def begin(self, method: str, reason: str) -> _Entry:
        """Note that a chain turns to another method. The chain sets the status if that method fails."""
        self._entries.append(_Entry(method, reason, self.steps, self.solves))
        return self._entries[-1]

    @property
    def is_in_chain(self) -> bool:
        return bool(self._entries)

    def at_work(self) -> str:
        """The method that a chain has last turned to, or else the solver's own."""
        return self._entries[-1].method if self._entries else self.method

    def attempts(self, final: Status) -> tuple[Attempt, ...]:
        attempts, end, solves = [], self.steps, self.solves
        for entry in reversed(self._entries):
            method = entry.method if solves > entry.first_solve else without_splitting(entry.method)
            attempts.append(Attempt(method, entry.reason, end - entry.first_step, entry.status or final))
            end, solves = entry.first_step, entry.first_solve
        return tuple(attempts[::-1])

    def elapsed(self) -> float:
        """Seconds since the start: the same figure on every process."""
        return self.space.max(perf_counter() - self.started)

    def out_of_time(self) -> bool:
        return self.time_limit < math.inf and self.elapsed() >= self.time_limit
