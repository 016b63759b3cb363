"""The iterates of an interior-point method: Newton's steps on w = Mz + q and (z - lower) w = mu, as mu falls.

Each finite bound has a slack and a multiplier; their products go to zero together. A step is the predictor
and corrector of Mehrotra (1992). Where a bound cuts it short, it gets the corrections of Gondzio (1996).
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from avex.core.inner import ShiftedSolvers
from avex.core.run import Run
from avex.linalg.backend import Matrix, Sweep, Vector

# A proximal term, which lets M be singular.
REGULARIZATION = 1e-13
# Factors without row exchanges need a larger one. Too small, they are unstable; too large, refinement cannot
# remove its error. These are tried in turn, each until a solve misses its goal by the factor below.
_ROUGH_REGULARIZATIONS = (1e-10, 1e-8, 1e-7)
_TOLERATED = 1e4
_TO_BOUNDARY = 0.995
_CORRECTIONS = 2
_REFINEMENTS = 8
# No product may fall below this share of their mean: from there only tiny steps would lead on.
_LEAST_SHARE = 1e-4


class ScaledProblem(NamedTuple):
    """The problem in units in which M and q have entries near one, with a list of its finite bounds.

    Bound k says `sides[k] (z[variables[k]] - limits[k]) >= 0`.
    """

    M: Matrix
    q: Vector
    lower: Vector
    upper: Vector
    variables: Vector
    sides: Vector
    limits: Vector

    def distances(self, z: Vector) -> Vector:
        """From each bound; negative beyond it."""
        return np.asarray(self.sides * (z.take(self.variables) - self.limits))


class Solution(NamedTuple):
    """Of a linear system, with its product with the matrix and the norm of its residual."""

    x: Vector
    image: Vector
    norm: float


class Start(NamedTuple):
    """`reach` and `force` should exceed the distance of z from a solution, and the w there. Too large costs a
    step or two; too small leaves only tiny steps."""

    reach: float
    force: float
    z: Vector | None = None


class _Step(NamedTuple):
    z: Solution
    slacks: Vector
    multipliers: Vector
    length: float


class Systems:
    """Solves with M plus a diagonal. Cheap factors serve until they first prove too inaccurate."""

    def __init__(self, M: Matrix, solvers: ShiftedSolvers, run: Run) -> None:
        self.M = M
        self._solvers = solvers
        self._run = run
        self._rough = list(_ROUGH_REGULARIZATIONS) if solvers.has_multipliers else []

    @property
    def is_exact(self) -> bool:
        return not self._rough

    def make_exact(self) -> None:
        self._rough.clear()

    def factored(self, diagonal: Vector, free: Vector | None = None) -> Sweep:
        shift = diagonal + (self._rough[0] if self._rough else REGULARIZATION)
        return partial(self._run.solve, self._solvers(shift, free, exact=self.is_exact))

    def refined(self, diagonal: Vector, enough: float) -> Callable[[Vector, Solution | None], Solution]:
        """The map from a right side and a guess to a solution, whose residual should be within `enough`."""
        sweep = self.factored(diagonal)

        def product(x: Vector) -> Vector:
            return np.asarray(self.M @ x + diagonal * x)

        def solve(right_side: Vector, guess: Solution | None) -> Solution:
            nonlocal sweep
            solution = refined(product, sweep, right_side, guess, enough)
            if self.is_exact or solution.norm <= _TOLERATED * enough:
                return solution
            del self._rough[0]
            sweep = self.factored(diagonal)
            return solve(right_side, guess)

        return solve


class CentralPath:
    def __init__(self, problem: ScaledProblem, systems: Systems, start: Start) -> None:
        self._problem = problem
        self._systems = systems
        reach, force, z = start
        self.z = np.zeros(len(problem.q)) if z is None else z
        widths = (problem.upper - problem.lower)[problem.variables]
        self.slacks = np.maximum(problem.distances(self.z), np.clip(widths / 2, 1e-12 * reach, reach))
        self.multipliers = min(reach, self.slacks.max(initial=0.0)) * force / self.slacks
        # Which bounds seem to hold at the solution, and the share of the first residual that is left.
        self.holding = np.zeros(len(self.slacks), bool)
        self.infeasibility = 1.0

    def gap(self) -> float:
        """The mean product."""
        return float(self.slacks @ self.multipliers) / max(len(self.slacks), 1)

    def advance(self) -> None:
        newton = self._newton()
        gap = self.gap()
        step = newton(np.zeros(len(self.slacks)), None)
        if gap:
            # Which of a pair falls faster says more than which is smaller, and has no unit.
            self.holding = step.slacks / self.slacks < step.multipliers / self.multipliers
            step = self._central(self._corrected(newton, step, gap))
            if step.length < 0.1:
                careful = self._central(newton(np.full(len(self.slacks), 0.7 * gap), None))
                step = careful if careful.length > 2 * step.length else step
        self.z = self.z + step.length * step.z.x
        self.slacks = self.slacks + step.length * step.slacks
        self.multipliers = self.multipliers + step.length * step.multipliers
        self.infeasibility *= 1 - step.length

    def _corrected(self, newton: Callable[[Vector, _Step], _Step], predictor: _Step, gap: float) -> _Step:
        products = self._products(predictor, predictor.length)
        aim = gap * min(float(products.sum()) / len(products) / gap, 1.0) ** 3
        targets = aim - predictor.length * predictor.slacks * predictor.multipliers
        step = newton(targets, predictor)
        for _ in range(_CORRECTIONS):
            if step.length > 0.9:
                break
            products = self._products(step, min(1.5 * step.length + 0.2, 1.0))
            targets = targets + np.maximum(np.clip(products, 0.1 * aim, 10 * aim) - products, -10 * aim)
            trial = newton(targets, step)
            if not trial.length > 1.01 * step.length:
                break
            step = trial
        return step

    def _products(self, step: _Step, length: float) -> Vector:
        slacks = self.slacks + length * step.slacks
        return np.asarray(slacks * (self.multipliers + length * step.multipliers))

    def _central(self, step: _Step) -> _Step:
        """Shortened until it stays near the path and, once the residual is gone, lowers the gap."""
        length = step.length
        largest_gap = self.gap() if self.infeasibility < 1e-3 else np.inf
        for _ in range(30):
            products = self._products(step, length)
            mean = products.sum() / len(products)
            if products.min() >= _LEAST_SHARE * mean and mean <= largest_gap:
                break
            length *= 0.9 if length > 0.5 * step.length else 0.5
        return step._replace(length=length)

    def _gathered(self, values: Vector) -> Vector:
        return np.bincount(self._problem.variables, values, len(self.z))

    def _newton(self) -> Callable[[Vector, _Step | None], _Step]:
        """The map from wanted products, and a similar step if there is one, to Newton's step."""
        problem = self._problem
        slacks = self.slacks
        multipliers = self.multipliers
        sides = problem.sides
        ratios = multipliers / slacks
        diagonal = self._gathered(ratios)
        w = problem.M @ self.z + problem.q
        defect = problem.distances(self.z) - slacks
        # The error of a solve stays in w, so it must be small beside what is still wrong there.
        imbalance = w - self._gathered(sides * multipliers)
        misses = np.minimum(slacks, multipliers)
        solve = self._systems.refined(diagonal, 1e-3 * math.sqrt(imbalance @ imbalance + misses @ misses))

        pulls = ratios * defect

        def newton(targets: Vector, similar: _Step | None) -> _Step:
            wanted = targets / slacks
            dz = solve(self._gathered(sides * (wanted - pulls)) - w, similar and similar.z)
            ds = sides * dz.x.take(problem.variables) + defect
            dm = wanted - ratios * ds - multipliers
            shrinkage = -float(min((ds / slacks).min(initial=0.0), (dm / multipliers).min(initial=0.0)))
            return _Step(dz, ds, dm, _TO_BOUNDARY / max(shrinkage, _TO_BOUNDARY))

        return newton


def refined(
    product: Sweep, solve: Sweep, right_side: Vector, start: Solution | None, enough: float
) -> Solution:
    """Solve, and refine while the residual falls. `start` solves a system with a similar right side."""

    def improved(old: Solution | None) -> Solution:
        x = solve(right_side) if old is None else old.x + solve(right_side - old.image)
        image = product(x)
        residual = right_side - image
        return Solution(x, image, math.sqrt(residual @ residual))

    best = improved(start)
    for _ in range(_REFINEMENTS):
        if not enough < best.norm < math.inf:
            break
        last = best
        trial = improved(last)
        best = trial if trial.norm < last.norm else last
        if not trial.norm < 0.7 * last.norm:
            break
    return best
