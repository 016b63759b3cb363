"""Derivatives of a solution. Away from kinks the problem is linear, so they are solves with its Jacobian."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from avex.core.complementarity import checked_problem
from avex.core.equation import checked_equation
from avex.core.inputs import as_array, as_vector, check_finite
from avex.core.labels import Labels
from avex.core.parameters import check_number
from avex.core.problem import ProblemBase
from avex.errors import InputError, SingularError, UnsupportedError
from avex.linalg.backend import Matrix, Vector
from avex.linalg.factor import DenseLU, sparse_lu
from avex.linalg.matrices import absolute_row_sums, scaled
from avex.linalg.scaling import balance

# A balanced Jacobian that stretches a random vector by more than this is singular but for rounding.
_MOST_GAIN = 1e13


class Sensitivity:
    """How a solution moves with the right side, from `sensitivity` or `sensitivity_lcp`.

    Attributes:
        smooth: False at a kink. The derivatives are then those of one of the linear pieces that meet there.
    """

    def __init__(self, jacobian: Matrix, moving: Vector, sign: float, smooth: bool, labels: Labels) -> None:
        self.smooth, self._moving, self._sign, self._labels = smooth, moving, sign, labels
        self._factors = _Factors(jacobian) if moving.any() else None

    def forward(self, db: Any) -> Vector:
        """The change of the solution for a change of b, or of q. A matrix is taken column by column."""
        return self._solve(self._labels.by_row(db), "db", transposed=False)

    def backward(self, g: Any) -> Vector:
        """The gradient of a loss for b, or for q, from its gradient `g` for the solution."""
        return self._solve(self._labels.by_column(g), "g", transposed=True)

    def _solve(self, value: Any, name: str, transposed: bool) -> Vector:
        array, size = as_array(value, name), len(self._moving)
        array = array.reshape(1) if array.ndim == 0 else array
        if array.ndim > 2 or len(array) != size or array.dtype != float:
            raise InputError(
                f"{name} must be real and have {size} rows, but is {array.dtype} of shape {array.shape}"
            )
        check_finite(array, name)
        answer = np.zeros(array.shape)
        if self._factors is not None:
            answer[self._moving] = self._sign * self._factors.solve(array[self._moving], transposed)
        return answer

    def __repr__(self) -> str:
        return f"<Sensitivity, n={len(self._moving)}, smooth={self.smooth}>"


class _Factors:
    """One factorization for both directions. Balancing keeps the test of singularity free of units."""

    def __init__(self, matrix: Matrix) -> None:
        with np.errstate(all="ignore"):
            self._rows, self._columns = balance(abs(matrix), 10)
            matrix = scaled(matrix, self._rows, self._columns)
            try:
                self._lu = sparse_lu(matrix) if sp.issparse(matrix) else DenseLU(matrix)
                probe = np.random.default_rng(0).standard_normal(matrix.shape[0])
                gain = np.abs(self._balanced(probe, False)).max() * absolute_row_sums(matrix).max()
            except SingularError:
                gain = math.inf
        if not gain < _MOST_GAIN:
            raise SingularError(
                "the Jacobian is singular at this solution, as with redundant contacts, so it has no "
                "derivative. A small positive shift of the matrix's diagonal gives it one."
            )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if isinstance(stored := state["_lu"], tuple):  # An earlier release stored LAPACK's own arrays.
            lu, pivots = stored
            matrix = (np.tril(lu, -1) + np.eye(len(lu))) @ np.triu(lu)
            for row in reversed(range(len(lu))):
                matrix[[row, pivots[row]]] = matrix[[pivots[row], row]]
            self._lu = DenseLU(matrix)

    def _balanced(self, array: Vector, transposed: bool) -> Vector:
        return np.asarray(self._lu.solve(array, "NT"[transposed]))

    def solve(self, array: Vector, transposed: bool) -> Vector:
        first, last = (self._columns, self._rows) if transposed else (self._rows, self._columns)
        return np.asarray((last * self._balanced((first * array.T).T, transposed).T).T)


def _check(problem: ProblemBase, name: str, rtol: float, *vectors: Vector) -> None:
    check_number("rtol", rtol, zero=True)
    if any(problem.kinds.values()) or any(vector.dtype != float for vector in vectors):
        raise UnsupportedError(f"{name} needs real data, and a dense or sparse matrix on one process")


def sensitivity(A: Any, x: Any, B: Any = None, *, rtol: float = 1e-8) -> Sensitivity:
    """The derivatives of a solution `x` of `Ax + B|x| = b` with respect to b. It factors once.

    An entry of `x` counts as a kink if its share of `Ax + B|x|` is within `rtol` of the largest entry's.

    Raises:
        SingularError: The Jacobian `A + B diag(sign x)` is singular, so there is no derivative.
    """
    equation = checked_equation(A, B, needs_square="sensitivity")
    x = as_vector(equation._labels.by_column(x), "x", equation.A)
    _check(equation, "sensitivity", rtol, x)
    bends = np.ravel(abs(equation.B_matrix()).sum(axis=0))
    shares = np.abs(x) * (bends + np.ravel(abs(equation.A).sum(axis=0)))
    kinks = (shares <= rtol * shares.max()) & (bends > 0)
    signs, everything = np.where(x < 0, -1.0, 1.0), np.ones(len(x), bool)
    try:
        return Sensitivity(equation.jacobian(signs), everything, 1.0, not kinks.any(), equation._labels)
    except SingularError:
        if not kinks.any():
            raise
    return Sensitivity(
        equation.jacobian(np.where(kinks, -signs, signs)), everything, 1.0, False, equation._labels
    )


def sensitivity_lcp(
    M: Any, q: Any, z: Any, lower: Any = 0.0, upper: Any = math.inf, *, rtol: float = 1e-8
) -> Sensitivity:
    """The derivatives of a solution `z` of a complementarity problem with respect to q. It factors once.

    A variable is at a kink if it is at a bound and its w is zero, both to `rtol`. It then counts as bound.

    Raises:
        SingularError: The block of M for the variables between their bounds is singular.
    """
    problem = checked_problem(M, lower, upper, q)
    q, _, given = problem.checked_vectors(q, z)
    z = np.zeros(len(q)) if given is None else given
    _check(problem, "sensitivity_lcp", rtol)
    roots = np.sqrt(problem.weights)
    trial = z - (problem.M @ z + q) / problem.weights
    room = roots * np.minimum(trial - problem.lower, problem.upper - trial)
    margin = rtol * np.abs(roots * z).max()
    moving, kinks = room > margin, (np.abs(room) <= margin) & (problem.lower < problem.upper)
    return Sensitivity(problem.block(np.flatnonzero(moving)), moving, -1.0, not kinks.any(), problem._labels)
