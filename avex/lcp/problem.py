"""The matrix and the bounds of a complementarity problem, and its residual."""

import math
import numbers
from typing import Any

import attrs
import numpy as np

from avex.equation import extended_product
from avex.errors import InputError
from avex.inputs import as_array, as_matrix, as_vector
from avex.linalg.backend import EPS, DistributedMatrix, Matrix, Space, Vector, local_size, space_of
from avex.linalg.matrices import absolute_row_sums, is_operator, is_stored
from avex.linalg.spectrum import typical_gain
from avex.run import Point

# Other solvers write 1e20 for "no bound". Methods take it so; the residual holds z to it all the same.
_FAR = 1e19


@attrs.frozen(eq=False)
class Complementarity:
    """With w = Mz + q: each z[i] is at its lower bound with w[i] >= 0, at its upper with w[i] <= 0, or has
    w[i] = 0. `weights` holds a positive scale for each row of M, which converts z to the units of w.
    """

    M: Matrix
    lower: Vector
    upper: Vector
    weights: Vector
    magnitude: float

    @property
    def size(self) -> int:
        return int(self.M.shape[0])

    @property
    def space(self) -> Space:
        return space_of(self.M)

    @property
    def has_lower(self) -> Vector:
        return self.lower > -_FAR

    @property
    def has_upper(self) -> Vector:
        return self.upper < _FAR

    def clip(self, z: Vector) -> Vector:
        return np.asarray(np.minimum(np.maximum(z, self.lower), self.upper))

    def point(self, z: Vector, q: Vector, tolerance: float) -> Point:
        """`z` moved within its bounds, and its residual. A norm within `tolerance` can be trusted."""
        z = self.clip(z)
        w = self.M @ z + q
        residual = self._residual(z, w)
        norm = self.space.norm(residual)
        if norm <= tolerance and norm + (noise := self.noise(z)) > tolerance:
            if is_stored(self.M):
                image, bulk = extended_product(self.M, z.astype(np.longdouble))
                # The rounding error just seen is a margin for the one in a user's own check.
                error = np.abs(image + q - w) + np.finfo(np.longdouble).eps * bulk
                error *= tolerance > 0
                worst = np.maximum(*(np.abs(self._residual(z, image + q + e)) for e in (error, -error)))
                norm = max(norm, self.space.norm(worst.astype(float)))
            elif noise > 100 * EPS * self.space.norm(q):
                norm = max(norm, noise / math.sqrt(self.size))
        return Point(z, residual, norm)

    def noise(self, z: Vector) -> float:
        """A bound on the rounding error of Mz."""
        return EPS * self.magnitude * self.space.norm(z)

    def _residual(self, z: Vector, w: Vector) -> Vector:
        """z - clip(z - w), in a form in which a large z cannot swallow w."""
        return np.asarray(np.minimum(np.maximum(w, z - self.upper), z - self.lower))


def checked_problem(M: Any, lower: Any, upper: Any) -> Complementarity:
    matrix, magnitude = as_matrix(M, "M")
    _require_real(matrix, "M")
    low, high = _as_bound(lower, "lower", matrix, -math.inf), _as_bound(upper, "upper", matrix, math.inf)

    def check_order() -> None:
        wrong = ~(low <= high) | (low == math.inf) | (high == -math.inf)
        if wrong.any():
            at = int(wrong.argmax())
            if np.isnan(low[at]) or np.isnan(high[at]):
                name = "lower" if np.isnan(low[at]) else "upper"
                raise InputError(f"{name} has NaN at {name}[{at}]; write an infinity for no bound")
            cause = "lower must not exceed upper" if low[at] > high[at] else "the bounds leave no finite z"
            raise InputError(f"{cause}: lower[{at}] = {low[at]:g} and upper[{at}] = {high[at]:g}")

    space_of(matrix).together(check_order)
    return Complementarity(matrix, low, high, weights_of(matrix), magnitude)


def real_vector(value: Any, name: str, matrix: Matrix, *, finite: bool = True) -> Vector:
    vector = as_vector(value, name, matrix, finite=finite)
    _require_real(vector, name)
    return vector


def _require_real(data: Any, name: str) -> None:
    if data.dtype.kind == "c":
        raise InputError(
            f"{name} is complex, but a complementarity problem needs real data, which has an order"
        )


def _as_bound(value: Any, name: str, matrix: Matrix, absent: float) -> Vector:
    value = absent if value is None else value
    if isinstance(value, numbers.Number) or (
        not isinstance(matrix, DistributedMatrix) and np.size(value) == 1
    ):
        number = as_array(value.toarray() if hasattr(value, "toarray") else value, name)
        if number.size == 1:
            _require_real(number, name)
            return np.full(local_size(matrix), number.item())
    return real_vector(value, name, matrix, finite=False).copy()


def weights_of(matrix: Matrix) -> Vector:
    """The diagonal of M where it is positive, as it is in a definite matrix, and otherwise a row norm."""
    if is_operator(matrix):
        return np.full(matrix.shape[0], typical_gain(matrix))
    space, diagonal, sums = space_of(matrix), matrix.diagonal(), absolute_row_sums(matrix)
    weights = np.where(diagonal > 1e-8 * sums, diagonal, sums)
    return np.asarray(np.where(weights > 0, weights, space.max(float(weights.max(initial=0))) or 1.0))
