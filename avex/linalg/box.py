"""A matrix with bounds on its variables, and the residuals of a point within them."""

import math

import numpy as np
import scipy.sparse as sp

from avex.linalg import compiled
from avex.linalg.backend import EPS, Matrix, Vector, space_of
from avex.linalg.compiled import unsigned
from avex.linalg.rounding import FAINT, ROUNDING

# Other solvers write 1e20 for "no bound". Methods take it so; the residual holds z to it all the same.
FAR = 1e19
# What the compiled pass saves on a small problem, in seconds.
_SAVING = 5e-5
_HUGE = 1 / FAINT

# z, w, the residual, its norm and the scaled one, the rounding error of w, and whether rows surely pass.
Residuals = tuple[Vector, Vector, Vector, float, float, float | None, bool]


def miss_of(z: Vector, w: Vector, lower: Vector, upper: Vector, slack: Vector) -> Vector:
    """The part of w that no bound takes up. A variable within `slack` of a bound counts as at it."""
    return np.where(np.where(w > 0, z - lower, upper - z) > slack, np.abs(w), 0.0)


class Box:
    """In the scaled residual, z is multiplied by `roots` and w is divided by them.

    Attributes:
        origin: The point nearest to zero, with its product `image` and its norm `origin_size`.
    """

    def __init__(self, M: Matrix, lower: Vector, upper: Vector, weights: Vector, repeated: bool) -> None:
        self.M, self.lower, self.upper, self.weights = M, lower, upper, weights
        self.space, self.roots = space_of(M), np.sqrt(weights)
        self.inverse_roots = 1 / self.roots
        self.origin = np.minimum(np.maximum(lower, 0.0), upper)
        self.origin_size = self.space.norm(self.origin)
        self.image = M @ self.origin if self.origin_size else np.zeros(len(lower))
        self._saving = _SAVING * repeated
        self._arrays = (
            (*compiled.csr_arrays(M), lower, upper, weights, self.inverse_roots) if sp.issparse(M) else None
        )

    def at(self, z: Vector, q: Vector, goal: float, share: float, floor: float) -> Residuals:
        """At `z` moved within the bounds.

        If the norm meets the `goal`, a compiled pass lets each variable be off by `share` of itself and
        `floor` of the largest.
        """
        if self._arrays and z.dtype == float and (_measure.compiled or self._loads_kernel()):
            inside, w, residual = np.empty(len(z)), np.empty(len(z)), np.empty(len(z))
            found = _measure(0, *self._arrays, z, q, goal, share, floor, inside, w, residual)
            plain, scaled, noise, is_right = found
            if FAINT < plain < _HUGE and FAINT < scaled < _HUGE and FAINT < noise < _HUGE:
                return inside, w, residual, plain, scaled, noise, is_right
        z = np.minimum(np.maximum(z, self.lower), self.upper)
        return self.given(z, self.M @ z + q)

    def _loads_kernel(self) -> bool:
        return compiled.repays(self._saving) and _measure.load_if_it_repays(0) is not None

    def given(self, z: Vector, w: Vector) -> Residuals:
        residual, scaled = self.residuals(z, w)
        return z, w, residual, self._norm(residual), self._norm(scaled), None, False

    def _norm(self, vector: Vector) -> float:
        """Summed in order where the compiled pass could stand in, so that both give the same digits."""
        if self._arrays and FAINT < (norm := math.sqrt((vector * vector).cumsum()[-1])) < _HUGE:
            return norm
        return self.space.norm(vector)

    def residuals(self, z: Vector, w: Vector) -> tuple[Vector, Vector]:
        """z - clip(z - w), plain and scaled, in a form in which a large z cannot swallow w."""
        below, above = z - self.upper, z - self.lower
        plain = np.minimum(np.maximum(w, below), above)
        below *= self.weights
        above *= self.weights
        np.minimum(np.maximum(w, below, out=below), above, out=below)
        return plain, np.multiply(below, self.inverse_roots, out=below)


@compiled.Kernel
def _measure(
    starts: Vector,
    columns: Vector,
    values: Vector,
    lower: Vector,
    upper: Vector,
    weights: Vector,
    inverse_roots: Vector,
    proposal: Vector,
    q: Vector,
    goal: float,
    share: float,
    floor: float,
    z: Vector,
    forces: Vector,
    residual: Vector,
) -> tuple[float, float, float, bool]:
    """`Box.at` for a CSR array. It passes a row only if the test in `core/judge.py` would."""
    size, one = unsigned(len(q)), unsigned(1)
    plain = scaled = noise = gap = work = largest = 0.0
    for i in range(size):
        z[i] = lower[i] if proposal[i] < lower[i] else upper[i] if proposal[i] > upper[i] else proposal[i]
    for i in range(size):
        w, bulk = 0.0, abs(q[i])
        for k in range(starts[i], starts[i + one]):
            term = values[k] * z[columns[k]]
            w, bulk = w + term, bulk + abs(term)
        work += abs(z[i] * w)
        w += q[i]
        below, above = z[i] - upper[i], z[i] - lower[i]
        forces[i], residual[i] = w, min(max(w, below), above)
        even = min(max(w, weights[i] * below), weights[i] * above) * inverse_roots[i]
        plain, scaled = plain + residual[i] * residual[i], scaled + even * even
        noise += ((starts[i + one] - starts[i] + 2.0) * bulk) ** 2
    is_right = math.sqrt(plain) <= goal
    for i in range(size if is_right and floor else unsigned(0)):
        largest = max(largest, abs(z[i] - min(max(0.0, lower[i]), upper[i])))
    for i in range(size if is_right else unsigned(0)):
        miss, k = abs(forces[i]) * (residual[i] != 0), unsigned(starts[i])
        gap += abs(z[i]) * miss
        while miss > 0 and k < starts[i + one]:
            j, k = columns[k], k + one
            moved = abs(z[j] - min(max(0.0, lower[j]), upper[j]))
            miss -= abs(values[k - one]) * (share * moved + floor * largest + ROUNDING * abs(z[j]))
        is_right &= miss <= 0
    return math.sqrt(plain), math.sqrt(scaled), EPS * math.sqrt(noise), is_right and gap < share * work
