"""Coordinate descent: z[i] = clip(z[i] - omega w[i] / M[i, i]), in random order, on those that can move.

A step sets the variables that rest at a bound aside, and sweeps over the others. Memory limits its speed,
so it takes the change in w from a copy of M in single precision; each step starts from the true w. On a Gram
matrix a random order needs far fewer sweeps than the natural one.

The random order, and setting variables aside, follow the method of Hsieh, Chang, Lin, Keerthi and
Sundararajan (2008) for support vector machines.
"""

from typing import ClassVar

import attrs
import numpy as np

from avex.core.complementarity import Complementarity
from avex.core.method import ComplementarityMethod, Iteration, Steps
from avex.core.parameters import count, number
from avex.core.run import Run
from avex.linalg.backend import Vector
from avex.linalg.compiled import Kernel
from avex.methods.lcp.psor import PSOR

# Each step aims to gain twice the digits of the last, as the bound variables settle. Single precision
# limits what one step can gain.
_FIRST_GAIN = 0.1
_MOST_GAIN = 1e-3


@attrs.frozen
class CoordinateDescent(ComplementarityMethod):
    """For a dense symmetric matrix, as in least squares or an SVM. A sparse one gets the sweeps of `PSOR`.

    Attributes:
        sweeps: The most sweeps in a step.
        omega: The relaxation, between 0 and 2.
        seed: Seeds the order.
    """

    sweeps: int = attrs.field(default=15, validator=count(1))
    omega: float = attrs.field(default=1.3, validator=number(below=2))
    seed: int = attrs.field(default=0, validator=count())

    unsupported: ClassVar[tuple[str, ...]] = ("operator", "distributed")

    def prepare(self, problem: Complementarity) -> Iteration:
        if not isinstance(problem.M, np.ndarray):
            return PSOR(self.omega, self.sweeps).prepare(problem)
        M = problem.M
        lower = problem.lower
        upper = problem.upper
        lengths = self.omega / problem.weights
        rows = problem.remembered(
            "single rows",
            lambda: np.multiply(M, lengths[:, None], out=np.empty(M.shape, np.float32), casting="unsafe"),
            self.omega,
        )

        def steps(run: Run) -> Steps:
            gain = _FIRST_GAIN
            state = np.array([self.seed % 2**31])
            while True:
                z = np.array(run.x)
                w = np.array(run.residual)
                # Which variables rest is not known at first, and setting the wrong ones aside wastes sweeps.
                moving = (w != 0) | ((lower < z) & (z < upper)) | (gain > _MOST_GAIN)
                # The residual is w, except where a bound is nearer.
                (unknown,) = (moving & ((w == z - lower) | (w == z - upper))).nonzero()
                w[unknown] = run.b[unknown]
                if z.any():
                    w[unknown] += M[unknown] @ z if 4 * len(unknown) < len(z) else (M @ z)[unknown]
                index = np.flatnonzero(moving)
                aim = max(gain, 0.3 * run.tolerance / run.point.norm)
                gaps = lengths * w
                done = _descend(20 * len(index), rows, gaps, lower, upper, z, index, state, self.sweeps, aim)
                run.count_sweeps(done)
                gain = max(gain**2, _MOST_GAIN)
                yield z

        return steps


@Kernel
def _descend(
    rows: Vector,
    gaps: Vector,
    lower: Vector,
    upper: Vector,
    z: Vector,
    index: Vector,
    state: Vector,
    most: int,
    aim: float,
) -> int:
    """Sweep until the moves have shrunk by `aim`. `gaps` holds the moves at the start. Returns the sweeps."""
    start = z.copy()
    changes = np.zeros(len(z), np.float32)
    unit = max(np.abs(gaps).max(), 1e-300)
    first = 0.0
    random = int(state[0])
    for sweep in range(most):
        squares = 0.0
        for place in range(len(index)):
            random = (1103515245 * random + 12345) % 2**31
            other = place + (random >> 4) % (len(index) - place)
            i = index[other]
            index[other] = index[place]
            index[place] = i
            new = min(max(z[i] - (gaps[i] + unit * float(np.dot(rows[i], changes))), lower[i]), upper[i])
            squares += ((new - z[i]) / unit) ** 2
            z[i] = new
            changes[i] = (new - start[i]) / unit
        first = first or squares
        state[0] = random
        if not squares > aim * aim * first:
            return sweep + 1
    return most
