"""The state of one solve. Nothing else changes during a solve, so solvers can be shared."""

import math
from collections.abc import Callable
from time import perf_counter
from typing import NamedTuple

import attrs
import numpy as np

from avex.equation import Equation
from avex.inner import InnerSolver
from avex.linalg.backend import Space, Vector
from avex.result import Attempt


class Point(NamedTuple):
    """An iterate `x` with its `residual`, `b - Ax - B|x|`, and that residual's `norm`."""

    x: Vector
    residual: Vector
    norm: float


@attrs.define
class Ledger:
    """The counts and the clock that a run shares with the runs nested in it."""

    space: Space
    started: float
    time_limit: float
    steps: int = 0
    sweeps: int = 0
    attempts: list[Attempt] = attrs.Factory(list)

    def elapsed(self) -> float:
        """Seconds since the start: the same figure on every process."""
        return self.space.max(perf_counter() - self.started)

    def out_of_time(self) -> bool:
        return self.time_limit < math.inf and self.elapsed() >= self.time_limit


class Run:
    """One solve in progress, as an outer method sees it. Its vectors must not be changed in place.

    Attributes:
        b: The right side.
        point: The current iterate, as a `Point`.
        best: The `Point` of least residual so far.
    """

    __slots__ = ("_cold", "_evaluate", "_ledger", "_reference", "_start", "_tolerance", "b", "best", "point")

    def __init__(
        self,
        evaluate: Callable[[Vector], Point],
        b: Vector,
        start: Point,
        ledger: Ledger,
        *,
        reference: float,
        tolerance: float,
        cold: bool,
    ) -> None:
        self.b = b
        self.point = self.best = self._start = start
        self._evaluate = evaluate
        self._ledger = ledger
        self._reference = reference
        self._tolerance = tolerance
        self._cold = cold  # The user gave no starting point.

    @property
    def x(self) -> Vector:
        """The current iterate."""
        return self.point.x

    @property
    def residual(self) -> Vector:
        """`b - Ax - B|x|` at the current iterate."""
        return self.point.residual

    @property
    def iteration(self) -> int:
        """The number of outer steps done."""
        return self._ledger.steps

    def solve(self, inner: InnerSolver, right_side: Vector) -> Vector:
        """Run the inner loop of `equation.inner_solver(matrix)`: roughly `matrix^-1 right_side`."""
        return inner.solve(right_side, self._ledger)

    def evaluate(self, x: "Vector | Point") -> Point:
        """Compute the residual of a trial point. Yield the `Point`, and the driver need not repeat that."""
        return x if isinstance(x, Point) else self._evaluate(x)

    def move_to(self, x: "Vector | Point") -> None:
        """Make `x` the current iterate, without counting a step."""
        self.point = point = self.evaluate(x)
        if point.norm < self.best.norm:
            self.best = point


def point_at(equation: Equation, b: Vector, x: Vector) -> Point:
    residual = equation.apply(x)
    if residual.dtype == b.dtype:
        np.subtract(b, residual, out=residual)
    else:
        residual = b - residual
    return Point(x, residual, equation.space.norm(residual))
