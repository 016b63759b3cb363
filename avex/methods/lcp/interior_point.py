"""An interior-point method: follow the solutions of w = Mz + q and (z - lower) w = mu, as mu falls to zero.

It solves monotone problems, degenerate or singular, in a few dozen factorizations. The steps, in
`central_path.py`, are those of Mehrotra (1992) and Gondzio (1996). This file holds our own rules for where
the path starts, when it starts again, and how it ends.
"""

import contextlib
import itertools
from collections.abc import Generator, Iterator
from typing import ClassVar

import attrs
import numpy as np

from avex.core.complementarity import Complementarity
from avex.core.inner import ShiftedSolvers
from avex.core.judge import Point
from avex.core.method import ComplementarityMethod, Iteration, Steps
from avex.core.parameters import count
from avex.core.result import GiveUp, Status
from avex.core.run import Run
from avex.errors import SingularError
from avex.linalg.backend import Vector
from avex.linalg.matrices import scaled
from avex.linalg.sides import find_sides
from avex.methods.lcp.active_set import ActiveSet
from avex.methods.lcp.central_path import REGULARIZATION, CentralPath, ScaledProblem, Start, Systems, refined
from avex.methods.lcp.path_units import Centred, centred, scalings

# The least size of a start, how much larger each new one is, and how many there are.
_MARGIN = 10.0
_GROWTH = 1e4
_STARTS = 4
# The least size of a start that is close to a solution.
_LEAST_MARGIN = 1e-3
# A path is dropped when this many steps have not halved its residual or its gap.
_PATIENCE = 6
_LAST_STEPS = 4
# With this on the diagonal, factors without row exchanges keep half of their digits.
_SAFE_SHIFT = 1e-8


@attrs.frozen
class InteriorPoint(ComplementarityMethod):
    """An interior-point method for monotone problems, with an active-set finish. It ignores a warm start.

    Attributes:
        steps: The most steps, each of which sets the splitting up anew.
    """

    steps: int = attrs.field(default=200, validator=count(1))

    unsupported: ClassVar[tuple[str, ...]] = ("operator", "distributed")
    ends_by_itself: ClassVar[bool] = True

    def prepare(self, problem: Complementarity) -> Iteration:
        finish = ActiveSet().prepare(problem)
        # A variable whose bounds meet has no interior.
        movable = np.flatnonzero(problem.lower < problem.upper)
        if not len(movable):
            return finish
        M = problem.M if len(movable) == problem.size else problem.block(movable)
        weights = problem.weights[movable]
        sides = None if np.array_equal(M.diagonal(), weights) else find_sides(M)

        def followers(run: Run) -> Iterator[_PathFollower]:
            data = centred(problem, run.b, movable)
            for scales in scalings(M, weights, sides, data):
                even = scaled(M, scales, scales)
                known = sides if sides and sides.symmetrize(even) else None
                solvers = ShiftedSolvers(even, problem.splitting, problem.inner_stop, known)
                yield _PathFollower(problem, run, Systems(even, solvers, run), movable, scales, data)

        def steps(run: Run) -> Steps:
            # Other units help more often than exact factors do, and cost far less.
            rough, exact = itertools.tee(followers(run))
            for follower in itertools.takewhile(lambda each: each.has_cheap_factors, rough):
                yield from follower.cheap_steps(finish)
            for follower in exact:
                yield from follower.exact_steps(finish)
            raise GiveUp(Status.STALLED, "the central path led to no solution from any start")

        return lambda run: itertools.islice(steps(run), self.steps)


class _PathFollower:
    """Follows the central path from one start after another, in one choice of units.

    The matrix of the `systems` is the block of the `movable` variables, with `scales` on both sides.
    """

    def __init__(
        self,
        problem: Complementarity,
        run: Run,
        systems: Systems,
        movable: Vector,
        scales: Vector,
        data: Centred,
    ) -> None:
        self._problem = problem
        self._run = run
        self._movable = movable
        self._systems = systems
        self._centre = data.centre
        w = scales * data.w
        unit = np.abs(w).max() or 1.0
        self._units = scales * unit
        lower = data.lower / self._units
        upper = data.upper / self._units
        low = np.flatnonzero(lower > -np.inf)
        high = np.flatnonzero(upper < np.inf)
        sides = np.repeat([1.0, -1.0], [len(low), len(high)])
        limits = np.append(lower[low], upper[high])
        variables = np.append(low, high)
        self._rescaled = ScaledProblem(systems.M, w / unit, lower, upper, variables, sides, limits)
        self._bounds = np.append(problem.lower[movable[low]], problem.upper[movable[high]])

    @property
    def has_cheap_factors(self) -> bool:
        return not self._systems.is_exact

    def cheap_steps(self, finish: Iteration) -> Steps:
        """From a close start, and from a far one if that jams."""
        path = yield from self._path(finish, self._close_start())
        if not path.infeasibility < 1e-6:
            yield from self._path(finish, next(self._starts()))

    def exact_steps(self, finish: Iteration) -> Steps:
        self._systems.make_exact()
        for start in itertools.islice(self._starts(), _STARTS):
            path = yield from self._path(finish, start)
            if start.reach <= _MARGIN * _GROWTH and path.infeasibility < 1e-6 and path.gap() < 1e-12:
                return  # Rounding is what stands in the way, and a larger start only adds to it.

    def _path(self, finish: Iteration, start: Start) -> Generator[Point | Vector, None, CentralPath]:
        path = CentralPath(self._rescaled, self._systems, start)
        best = None
        with contextlib.suppress(SingularError):
            for point in self._follow(path):
                best = point if best is None or point.norm < best.norm else best
                yield point
        if best is not None and path.infeasibility < 1e-6:
            with contextlib.suppress(GiveUp, SingularError):
                points = self._run.nested(finish, self._problem, self._run.b, best.x)
                yield from (point.x for point in itertools.islice(points, _LAST_STEPS))
        return path

    def _close_start(self) -> Start:
        """Springs stand in for the bounds. How far z and w then miss their signs gives the sizes."""
        rescaled = self._rescaled
        springs = np.full(len(rescaled.q), _SAFE_SHIFT)
        springs[rescaled.variables] = 1.0
        with contextlib.suppress(SingularError):
            z = self._systems.factored(springs)(-rescaled.q)
            reach = -rescaled.distances(z).min(initial=-_LEAST_MARGIN)
            force = (rescaled.sides * z[rescaled.variables]).max(initial=_LEAST_MARGIN)
            if np.isfinite(z).all():
                return Start(float(reach), float(force), z)
        return Start(_MARGIN, _MARGIN)

    def _starts(self) -> Iterator[Start]:
        """Guesses at the sizes of z and w. An ill-conditioned M makes z far larger than q suggests."""
        rescaled = self._rescaled
        reach = _MARGIN
        with contextlib.suppress(SingularError):
            shift = 0.0 if self._systems.is_exact else _SAFE_SHIFT
            z = self._systems.factored(np.full(len(rescaled.q), shift))(-rescaled.q)
            size = float(np.abs(np.clip(z, rescaled.lower, rescaled.upper)).max())
            # Where the shift has set the size, M is singular and the size means nothing.
            if (shift + REGULARIZATION) * np.abs(z).max() < 1e-2:
                reach = max(size, _MARGIN)
        # Bounds may keep z far below that size, so a large guess gets one try.
        if reach > _MARGIN * _GROWTH:
            yield Start(reach, _MARGIN)
            reach = _MARGIN
        for growth in itertools.count():
            yield Start(reach * _GROWTH**growth, _MARGIN * _GROWTH**growth)

    def _follow(self, path: CentralPath) -> Iterator[Point]:
        history: list[tuple[float, float]] = []
        tried = b"?"
        least = np.inf
        idle = 0
        while idle < _PATIENCE:
            before = path.holding
            path.advance()
            if not np.isfinite(path.z).all():
                return
            point = self._point(path.z, path.holding & (path.slacks < path.multipliers))
            yield point
            # The equations of the free variables give the answer only once those are known.
            settled = path.infeasibility < 1e-3 and np.array_equal(before, path.holding)
            if settled and tried != path.holding.tobytes():
                tried = path.holding.tobytes()
                with contextlib.suppress(SingularError):
                    yield min(point, self._polished(path), key=lambda point: point.norm)
            # Near the end rounding holds the residual up, however the gap falls.
            idle = idle + 1 if path.gap() < 1e-18 and not point.norm < 0.9 * least else 0
            least = min(least, point.norm)
            history.append((path.infeasibility, path.gap()))
            if len(history) > _PATIENCE and _is_stuck(history[-1 - _PATIENCE], history[-1]):
                return

    def _polished(self, path: CentralPath) -> Point:
        """The point nearby with w = 0 wherever no bound seems to hold."""
        rescaled = self._rescaled
        z = path.z.copy()
        held = rescaled.variables[path.holding]
        z[held] = rescaled.limits[path.holding]
        free = np.flatnonzero(np.bincount(held, minlength=len(z)) == 0)

        def product(x: Vector) -> Vector:
            whole = np.zeros(len(z))
            whole[free] = x
            return np.asarray((rescaled.M @ whole)[free])

        if len(free):
            solve = self._systems.factored(np.zeros(len(free)), free)
            z[free] -= refined(product, solve, (rescaled.M @ z + rescaled.q)[free], None, 1e-14).x
        return self._point(z, path.holding)

    def _point(self, z: Vector, held: Vector) -> Point:
        """In the user's units, and exactly on the bounds that are `held`."""
        whole = self._centre.copy()
        whole[self._movable] += self._units * z
        whole[self._movable[self._rescaled.variables[held]]] = self._bounds[held]
        return self._run.evaluate(whole)


def _is_stuck(then: tuple[float, float], now: tuple[float, float]) -> bool:
    """Each is a path's infeasibility and gap."""
    return not (1e-12 < now[0] < 0.5 * then[0] or (now[0] <= 0.5 * then[0] and now[1] < 0.5 * then[1]))
