"""A matrix with bounds on its variables, and the residuals of a point within them."""

import math

import numpy as np
import scipy.sparse as sp

from avex.linalg import compiled
from avex.linalg.backend import Matrix, Vector, space_of
from avex.linalg.rounding import ROUNDING

# What the compiled pass saves on a small problem, in seconds.
_SAVING = 5e-5


# z, w, the residual, its norm, and the norm of the scaled residual.
Residuals = tuple[Vector, Vector, Vector, float, float]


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
        self.origin = np.minimum(np.maximum(lower, 0.0), upper)
        self.origin_size = self.space.norm(self.origin)
        self.image = M @ self.origin if self.origin_size else np.zeros(len(lower))
        self._saving = _SAVING * repeated
        self._arrays = (*compiled.csr_arrays(M), lower, upper) if sp.issparse(M) else None

    def at(self, z: Vector, q: Vector) -> Residuals:
        """At `z` moved within the bounds."""
        if self._arrays is not None and z.dtype == float and compiled.repays(self._saving):
            inside, w, residual, scaled = (
                np.empty(len(z)),
                np.empty(len(z)),
                np.empty(len(z)),
                np.empty(len(z)),
            )
            if _measure(0, *self._arrays, self.weights, self.roots, z, q, inside, w, residual, scaled):
                return inside, w, residual, self.space.norm(residual), self.space.norm(scaled)
        z = np.minimum(np.maximum(z, self.lower), self.upper)
        return self.given(z, self.M @ z + q)

    def given(self, z: Vector, w: Vector) -> Residuals:
        residual, scaled = self.residuals(z, w)
        return z, w, residual, self.space.norm(residual), self.space.norm(scaled)

    def residuals(self, z: Vector, w: Vector) -> tuple[Vector, Vector]:
        """z - clip(z - w), plain and scaled, in a form in which a large z cannot swallow w."""
        below, above = z - self.upper, z - self.lower
        plain = np.minimum(np.maximum(w, below), above)
        below *= self.weights
        above *= self.weights
        np.minimum(np.maximum(w, below, out=below), above, out=below)
        return plain, np.divide(below, self.roots, out=below)

    def is_surely_right(self, z: Vector, w: Vector, q: Vector, share: float) -> bool:
        """Whether a compiled pass finds that the rows and the gap pass. False says nothing."""
        if self._arrays is None or not compiled.repays(0.0):
            return False
        return bool(_rows_hold(0, *self._arrays, self.origin, z, w, q, share))


@compiled.Kernel
def _measure(
    starts: Vector,
    columns: Vector,
    values: Vector,
    lower: Vector,
    upper: Vector,
    weights: Vector,
    roots: Vector,
    proposal: Vector,
    q: Vector,
    z: Vector,
    forces: Vector,
    residual: Vector,
    scaled: Vector,
) -> bool:
    """`Box.at` for a CSR array, to the same digits. False if w is not finite."""
    one = np.uint64(1)  # Unsigned indices spare Numba's check for negative ones.
    for i in range(len(q)):
        z[i] = lower[i] if proposal[i] < lower[i] else upper[i] if proposal[i] > upper[i] else proposal[i]
    for i in range(np.uint64(len(q))):
        w = 0.0
        for k in range(starts[i], starts[i + one]):
            w += values[k] * z[columns[k]]
        forces[i] = w + q[i]
    is_finite = True
    for i in range(len(q)):
        w, below, above = forces[i], z[i] - upper[i], z[i] - lower[i]
        residual[i] = min(max(w, below), above)
        scaled[i] = min(max(w, weights[i] * below), weights[i] * above) / roots[i]
        is_finite &= abs(w) + abs(z[i]) < math.inf
    return is_finite


@compiled.Kernel
def _rows_hold(
    starts: Vector,
    columns: Vector,
    values: Vector,
    lower: Vector,
    upper: Vector,
    origin: Vector,
    z: Vector,
    w: Vector,
    q: Vector,
    share: float,
) -> bool:
    gap = work = 0.0
    for i in range(np.uint64(len(q))):
        miss = abs(w[i]) if (z[i] > lower[i] if w[i] > 0 else z[i] < upper[i]) else 0.0
        gap, work = gap + abs(z[i]) * miss, work + abs(z[i] * (w[i] - q[i]))
        for k in range(starts[i], starts[i + np.uint64(1)]):
            if not miss > 0:
                break
            j = columns[k]
            miss -= abs(values[k]) * (share * abs(z[j] - origin[j]) + ROUNDING * abs(z[j]))
        if miss > 0:
            return False
    return gap < share * work < math.inf
