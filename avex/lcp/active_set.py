"""The primal-dual active-set method: Newton's method on the modulus form, with the bound variables removed.

Each step guesses which variables sit at a bound, and solves w = 0 for the others.
"""

import collections
from collections.abc import Iterator

import numpy as np

from avex.inner import InnerSolver
from avex.lcp.problem import Complementarity
from avex.linalg.backend import Sweep, Vector
from avex.linalg.factor import dense_lu
from avex.linalg.matrices import plus_diagonal
from avex.protocols import InnerSplitting
from avex.result import GiveUp, Status
from avex.run import Run

# A proximal term, which lets the free block be singular. A second solve removes its error.
_REGULARIZATION = 1e-11


def active_set_steps(
    problem: Complementarity, run: Run, q: Vector, z: Vector, splitting: InnerSplitting | None = None
) -> Iterator[Vector]:
    """Yields points that may lie outside the bounds. Gives up when a guess keeps coming back.

    `splitting` solves with the free block of a sparse M; None factors it.
    """
    M, visits = problem.M, collections.Counter[bytes]()
    prepared_for = None
    while True:
        guess = z - (M @ z + q) / problem.weights
        clipped = problem.clip(guess)
        free = (clipped > problem.lower) & (clipped < problem.upper)
        pattern = np.packbits(free).tobytes() + np.packbits(guess >= problem.upper).tobytes()
        visits[pattern] += 1
        if visits[pattern] > (6 if pattern == prepared_for else 2):
            raise GiveUp(Status.STALLED, "the active sets entered a cycle")
        z, (index,) = np.where(free, z, clipped), free.nonzero()
        if len(index):
            if pattern != prepared_for:
                solve = None  # Frees the old factors before the new ones are built.
                solve = _block_solver(problem, run, index, splitting)
            assert solve is not None
            for _ in range(2 if splitting is None else 1):
                z[index] -= solve((M @ z + q)[index])
        prepared_for = pattern
        yield z


def _block_solver(
    problem: Complementarity, run: Run, index: Vector, splitting: InnerSplitting | None
) -> Sweep:
    M, shift = problem.M, _REGULARIZATION * problem.weights[index]
    if isinstance(M, np.ndarray):
        block = M.take(index, axis=0).take(index, axis=1)
        block.ravel()[:: len(index) + 1] += shift
        return dense_lu(block, overwrite=True)
    inner = InnerSolver(plus_diagonal(M[index][:, index], shift), splitting, None)
    return lambda residual: run.solve(inner, residual)
