"""Block principal pivoting (Judice and Pires, 1994): solve w = 0 for the free variables, and let all that
violate a condition change sides. If that cycles, Lemke's method (1965) takes a turn.

Batches run the same loop over their members.
"""

from typing import ClassVar

import attrs
import numpy as np

from avex.core.accuracy import ROW_SHARE
from avex.core.complementarity import Complementarity
from avex.core.method import ComplementarityMethod, Iteration, Steps
from avex.core.run import Run
from avex.linalg.matrices import to_dense
from avex.linalg.small_kernels import SWEEPS, WIDTH, packed_settings, passes, solve_one_lcp


@attrs.frozen
class Pivoting(ComplementarityMethod):
    """Block principal pivoting and Lemke's method, by turns, in one compiled step."""

    reason: ClassVar[str] = "pivoting in one loop is fastest for so small a matrix"
    unsupported: ClassVar[tuple[str, ...]] = ("operator", "distributed")
    ends_by_itself: ClassVar[bool] = True

    def prepare(self, problem: Complementarity) -> Iteration:
        M = np.ascontiguousarray(to_dense(problem.M))
        size = problem.size

        def steps(run: Run) -> Steps:
            settings = packed_settings(size, run.rtol, 0.0, ROW_SHARE, problem.lower, problem.upper)
            if not run.cold:
                settings = np.concatenate([settings, run.x])
            answer = np.zeros(2 * size + WIDTH)
            solve_one_lcp(passes(size), M, run.b.copy(), settings, answer)
            run.count_sweeps(int(answer[2 * size + SWEEPS]))
            yield answer[:size]

        return steps
