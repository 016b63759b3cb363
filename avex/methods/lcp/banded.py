"""For a tridiagonal M-matrix: start at z = lower, and eliminate each variable whose w is negative.

Eliminating a variable keeps the rest tridiagonal, and only lowers the w of its two neighbours. So no variable
goes back to its bound, and one pass is exact however many stretches are bound. With two bounds, passes from
below and from above take turns, and each keeps the variables that the other has bound.
"""

from collections.abc import Callable
from functools import partial
from typing import ClassVar

import attrs
import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dgtsv

from avex.core.complementarity import Complementarity
from avex.core.method import ComplementarityMethod, Iteration, Steps
from avex.core.run import Run
from avex.linalg.backend import Matrix, Vector
from avex.linalg.compiled import Kernel, unsigned
from avex.methods.lcp.interior_point import InteriorPoint


@attrs.frozen
class Banded(ComplementarityMethod):
    """For a banded matrix, in time linear in its size.

    A tridiagonal matrix with no positive entry beside its diagonal is solved by elimination. Any other gets
    interior-point steps, each one band factorization, whose number hardly grows with the size.
    """

    unsupported: ClassVar[tuple[str, ...]] = ("operator", "distributed")
    ends_by_itself: ClassVar[bool] = True

    def prepare(self, problem: Complementarity) -> Iteration:
        if (bands := bands_of(problem)) is None:
            return InteriorPoint().prepare(problem)
        passes = _passes(problem)

        def steps(run: Run) -> Steps:
            if not problem.repeated and problem.size > 1:
                # Where no bound is met, LAPACK has the answer, and a short script need not wait for Numba.
                *_, free, failed = dgtsv(bands[0, 1:], bands[1], bands[2, :-1], -run.b)
                if not failed and np.array_equal(problem.clip(free), free):
                    yield free
            z, bound = np.empty(len(run.b)), np.zeros(len(run.b), np.int8)
            for turn in range(len(z) + 2):
                changes = passes[turn % len(passes)](run.b, bound, z)
                yield z
                if len(passes) == 1 or (turn and not changes):
                    return

        return steps


def _passes(problem: Complementarity) -> list[Callable[[Vector, Vector, Vector], int]]:
    """One for each side that has a bound."""
    has_lower, has_upper = problem.has_lower, problem.has_upper
    lower, upper = np.where(has_lower, problem.lower, -np.inf), np.where(has_upper, problem.upper, np.inf)
    sides = [(lower, upper, 1.0)] * bool(has_lower.any() or not has_upper.any()) + [
        (upper, lower, -1.0)
    ] * bool(has_upper.any())
    return [partial(_eliminate, 10 * problem.size, bands_of(problem), *side) for side in sides]


def bands_of(problem: Complementarity) -> Vector | None:
    """The entries left of, on and right of the diagonal, or None unless elimination suits the matrix."""
    return problem.remembered("bands", lambda: _bands(problem.M))


def _bands(M: Matrix) -> Vector | None:
    size = M.shape[0]
    entries = M.data if sp.issparse(M) else M
    if (np.count_nonzero(M[0]) > 2) if entries is M else (M.nnz > 5 * size):
        return None
    bands = np.zeros((3, size))
    bands[0, 1:], bands[1], bands[2, :-1] = M.diagonal(-1), M.diagonal(), M.diagonal(1)
    suits = bands[::2].max() <= 0 < bands[1].min() and np.count_nonzero(bands) == np.count_nonzero(entries)
    return bands if suits else None


@Kernel
def _eliminate(
    bands: Vector, near: Vector, far: Vector, side: float, q: Vector, bound: Vector, z: Vector
) -> int:
    """One pass from the `near` bound, ignoring the `far` one except where `bound` holds a variable at it.

    `bound` is 1 at the lower bound and -1 at the upper. Returns how many of its entries change.
    """
    size, one = unsigned(len(q)), unsigned(1)
    work, links = np.empty((4, size)), np.empty((4, size), np.uint64)
    left, pivots, right, w = work[0], work[1], work[2], work[3]
    stack, gone, befores, afters = links[0], links[1], links[2], links[3]
    for i in range(size):
        z[i] = far[i] if bound[i] == -side else near[i] if abs(near[i]) < np.inf else 0.0
    # The variables that are still bound form a stack. `gone` lists the others, with their two neighbours.
    top = count = unsigned(0)
    for following in range(size + one):
        new = min(unsigned(following), size - one)
        # The row that comes next. Past the last one it is a dummy, whose z does not move.
        coupling, pivot, beyond = bands[0, new], bands[1, new], bands[2, new]
        force = (
            q[new]
            + coupling * z[max(new, one) - one]
            + pivot * z[new]
            + beyond * z[min(new + one, size - one)]
        )
        # Beside a variable with no bound, w says nothing until that one is gone.
        waits = following < size and abs(near[new]) == np.inf and bound[new] != -side
        while top:
            i = stack[top - one]
            stays = abs(near[i]) < np.inf and (side * w[i] >= 0 or waits)
            if stays or bound[i] == -side or not pivots[i] > 0:
                break
            top -= one
            before, inverse = stack[top - one] if top else i, 1 / pivots[i]
            to_left, to_right, gap = left[i] * inverse, right[i] * inverse, w[i] * inverse
            # A coupling that has decayed to nothing would slow every later product down.
            to_left = to_left if to_left < -1e-100 else 0.0
            left[i], right[i], w[i] = to_left, to_right, gap
            pivot, force, coupling = pivot - coupling * to_right, force - coupling * gap, -coupling * to_left
            if top and right[before] < -1e-100 * pivots[before]:
                pivots[before] -= right[before] * to_left
                w[before] -= right[before] * gap
                right[before] *= -to_right
            gone[count], befores[count], afters[count] = i, before, new
            count += one
        if following < size:
            left[new], pivots[new], right[new], w[new], stack[top] = coupling, pivot, beyond, force, new
            top += one
    moves = np.zeros(size)
    for number in range(count):
        last = count - one - unsigned(number)
        i = gone[last]
        moves[i] = move = (-w[i] - left[i] * moves[befores[last]]) - right[i] * moves[afters[last]]
        z[i] += move
    changes = 0
    for number in range(top):
        if not bound[stack[number]]:
            bound[stack[number]], changes = side, changes + 1
    return changes
