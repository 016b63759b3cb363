"""The state of one solve. Nothing else changes during a solve, so solvers can be shared."""

import math
from collections.abc import Callable, Iterator

from avex.core.inner import InnerSolver
from avex.core.judge import Judge, Point
from avex.core.ledger import Ledger, without_splitting
from avex.core.problem import ProblemBase
from avex.core.result import GiveUp, Status
from avex.core.rules import AbsoluteResidual
from avex.errors import InputError
from avex.linalg.backend import Vector

_NEVER_MET = AbsoluteResidual(0)


class Run:
    """One solve in progress, as a method sees it. Its vectors must not be changed in place.

    Attributes:
        b: The right side; q in a complementarity problem.
        point: The current iterate, as a `Point`.
        best: The `Point` of least norm so far.
        reference: The norm to which a relative tolerance refers, usually that of `b`.
        cold: Whether the user gave no starting point.
        remainder: What rounding to doubles took from `b`, as fractions by index. Only a proof needs it.
        ledger: The counts and the clock, which the driver keeps.
    """

    __slots__ = ("_judge", "b", "best", "cold", "ledger", "point", "reference", "remainder")

    def __init__(self, judge: Judge, start: Point, ledger: Ledger, cold: bool) -> None:
        self._judge, self.ledger, self.cold = judge, ledger, cold
        self.b, self.reference, self.remainder = judge.b, judge.reference, judge.remainder
        self.point = self.best = start

    @property
    def tolerance(self) -> float:
        """The norm of a `Point` that counts as success. It falls where single rows need more accuracy."""
        return self._judge.tolerance

    @property
    def x(self) -> Vector:
        """The current iterate; z in a complementarity problem."""
        return self.point.x

    @property
    def residual(self) -> Vector:
        """`b - Ax - B|x|` at the current iterate; `z - clip(z - w)` in a complementarity problem."""
        return self.point.residual

    @property
    def iteration(self) -> int:
        """The number of outer steps done."""
        return self.ledger.steps

    def solve(self, inner: InnerSolver, right_side: Vector) -> Vector:
        """Run the inner loop of `problem.inner_solver(matrix)`: roughly `matrix^-1 right_side`."""
        return inner.solve(right_side, self.ledger)

    def evaluate(self, x: "Vector | Point") -> Point:
        """Compute the residual of a trial point. Yield the `Point`, and the driver need not repeat that."""
        if isinstance(x, Point):
            return x
        if getattr(x, "shape", None) != self.point.x.shape:
            name = without_splitting(self.ledger.method)
            raise InputError(f"a step of {name} must yield an array of shape {self.point.x.shape}")
        return self._judge.point(x)

    def move_to(self, x: "Vector | Point") -> None:
        """Make `x` the current iterate, without counting a step."""
        self.point = point = self.evaluate(x)
        if point.norm < self.best.norm:
            self.best = point

    def count_sweeps(self, count: int = 1) -> None:
        """Add inner work that did not go through `solve` to the result's `inner_nit`."""
        self.ledger.sweeps += count

    def out_of_time(self) -> bool:
        """Whether the time limit has passed. A long step should ask, and then yield what it has."""
        return self.ledger.out_of_time()

    def seconds_left(self) -> float:
        """The time until the limit; infinite if there is none."""
        return self.ledger.time_limit - self.ledger.elapsed()

    def nested(
        self,
        iteration: "Callable[[Run], Iterator[Vector | Point]]",
        problem: ProblemBase,
        b: Vector,
        *starts: Vector,
    ) -> Iterator[Point]:
        """The points of an iteration on a stand-in problem, from the best of `starts`.

        They share this run's clock, and go on for as long as the caller draws them.
        """
        judge = problem.judge(b, {}, _NEVER_MET)
        start = min(map(judge.point, starts), key=lambda p: p.norm if p.norm < math.inf else math.inf)
        run = _Nested(judge, start, self.ledger, self.cold)
        run.outer = self
        try:
            for proposal in iteration(run):
                run.move_to(proposal)
                yield run.point
        except GiveUp as error:
            if error.status is Status.NO_SOLUTION:  # A stand-in is rounded, so this proves nothing.
                raise GiveUp(Status.STALLED, "the converted problem has no solution") from error
            raise


class Floor:
    """Tells when three steps have made no progress, with a residual that is only rounding error."""

    CAUSE = "the residual is down to rounding error"

    __slots__ = ("_least", "_run", "_steps")

    def __init__(self, run: Run) -> None:
        self._run, self._least, self._steps = run, run.point.norm, 0

    def is_reached(self, point: Point) -> bool:
        if point.norm > 0.9 * self._least:
            self._steps += self._run._judge.is_at_floor(point)
        self._least = min(self._least, point.norm)
        return self._steps > 2


class _Nested(Run):
    __slots__ = ("outer",)

    outer: Run

    @property
    def tolerance(self) -> float:
        """The stand-in must gain as many digits as the problem itself still needs."""
        outer = self.outer
        return self.point.norm * (outer.tolerance / outer.point.norm) if outer.point.norm else 0.0
