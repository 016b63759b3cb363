"""A start for the active-set method on a grid problem, from the same problem on coarser grids.

From a cold start the edge of the contact set moves about one cell a step. On each grid of a multigrid
hierarchy it is only a cell or two off, so a few steps on each suffice whatever the size.
"""

import contextlib
import itertools

import numpy as np
import scipy.sparse as sp

from avex.errors import SingularError
from avex.lcp.active_set import active_set_steps
from avex.lcp.problem import Complementarity
from avex.linalg.backend import Vector
from avex.linalg.multigrid import coarsenings
from avex.protocols import Steps
from avex.result import GiveUp
from avex.run import Run
from avex.splittings._iterative import Iterative

_SMOOTHING_SWEEPS = 6
_DAMPING = 0.8
_STEPS_PER_GRID = 2
# Up to this size a grid gets as many steps as it needs.
_COARSE = 500


class Multilevel:
    """The iteration. M must be sparse with a positive diagonal."""

    def __init__(self, problem: Complementarity) -> None:
        self._unit = float(problem.weights.max())
        self._steps = list(coarsenings(sp.csr_array(problem.M / self._unit)))
        self._grids = [problem]
        for step in self._steps:
            finer, M = self._grids[-1], step.matrix * self._unit
            bounds = finer.lower[step.kept], finer.upper[step.kept]
            self._grids.append(Complementarity(M, *bounds, np.abs(M.diagonal()), 0.0))

    def __call__(self, run: Run) -> Steps:
        vectors = [run.b]
        for step in self._steps:
            vectors.append(step.restriction @ vectors[-1])
        z, solved_size = np.zeros(len(vectors[-1])), 0
        for level in range(len(self._steps), 0, -1):
            grid, q = self._grids[level], vectors[level]
            z = _smoothed(grid, q, z)
            # A grid that differs little from the last one, or from the finest, is not worth a solve.
            if 3 * solved_size <= grid.size <= len(run.b) / 3 and not run._ledger.out_of_time():
                z, solved_size = _improved(grid, run, q, z), grid.size
            z = self._steps[level - 1].prolongation @ grid.clip(z)
        finest = self._grids[0]
        z = _smoothed(finest, run.b, z)
        if not run._cold and not run.evaluate(z).norm < run.point.norm:
            z = run.x
        yield from active_set_steps(finest, run, run.b, z, Iterative())


def _smoothed(grid: Complementarity, q: Vector, z: Vector) -> Vector:
    """Projected Jacobi sweeps, which clear the ripples that interpolation leaves in w."""
    z, lengths = grid.clip(z), _DAMPING / grid.weights
    for _ in range(_SMOOTHING_SWEEPS):
        z = grid.clip(z - lengths * (grid.M @ z + q))
    return z


def _improved(grid: Complementarity, run: Run, q: Vector, z: Vector) -> Vector:
    coarse = grid.size <= _COARSE
    steps = active_set_steps(grid, run, q, z, None if coarse else Iterative(1e-2))
    with contextlib.suppress(GiveUp, SingularError):
        for iterate in itertools.islice(steps, 20 if coarse else _STEPS_PER_GRID):
            z = iterate
    return z
