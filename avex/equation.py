"""The left side `Ax + B|x|`, as outer methods see it."""

from typing import Any

import attrs
import numpy as np
import scipy.sparse as sp

from avex.inner import InnerSolver
from avex.inputs import as_coefficient, as_matrix
from avex.linalg import compiled, matrices
from avex.linalg.backend import EPS, SERIAL, DistributedMatrix, Matrix, Space, Vector, space_of
from avex.linalg.residual import Residual, fused_residual, plain_residual
from avex.protocols import InnerSplitting, RuleLike

# A smaller solve evaluates too few rows to repay importing Numba.
_FUSED_FROM = 50_000


@attrs.frozen(eq=False)
class Equation:
    """The map `x -> Ax + B|x|`, with the splitting and inner rule that the user chose.

    Attributes:
        A: A NumPy array, a SciPy CSR array, a `LinearOperator` or a distributed matrix.
        B: One of those or, if B is diagonal, an array of one dimension or none.
        splitting: The splitting for inner solves; None leaves the choice open.
        inner_stop: The rule for inner loops; None for the default.
    """

    A: Matrix
    B: Any
    splitting: InnerSplitting | None = None
    inner_stop: RuleLike | None = None
    _magnitude: float = 0.0  # ||A|| + ||B||, roughly.

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return int(self.A.shape[0])

    @property
    def space(self) -> Space:
        """The `dot` and `norm` to use on vectors. They also hold where vectors are distributed."""
        return space_of(self.A)

    def apply(self, x: Vector) -> Vector:
        """`Ax + B|x|`, as a new array."""
        image: Vector = self.A @ x
        rest = self.times_B(np.abs(x))
        if rest.dtype.kind == "c" and image.dtype.kind != "c":
            image, rest = rest, image
        image += rest
        return image

    def times_B(self, vector: Vector) -> Vector:
        """The product with B, however it is held."""
        product: Vector = self.B @ vector if self.B.ndim == 2 else self.B * vector
        return product

    def jacobian(self, signs: Vector) -> Matrix:
        """`A + B diag(signs)`."""
        if self.B.ndim < 2:
            return matrices.plus_diagonal(self.A, self.B * signs)
        return matrices.add(self.A, matrices.scaled(self.B, columns=signs))

    def inner_solver(self, matrix: Matrix) -> InnerSolver:
        """Prepare the splitting for a matrix. `run.solve(inner_solver, r)` then runs the inner loop."""
        return InnerSolver(matrix, self.splitting, self.inner_stop)


def checked_equation(
    A: Any, B: Any, splitting: InnerSplitting | None = None, inner_stop: RuleLike | None = None
) -> Equation:
    matrix, matrix_norm = as_matrix(A, "A")
    coefficient, coefficient_norm = as_coefficient(B, "B", matrix)
    return Equation(matrix, coefficient, splitting, inner_stop, matrix_norm + coefficient_norm)


def residual_function(equation: Equation) -> Residual:
    """`(x, b) -> (b - Ax - B|x|, its norm)`."""
    A, B = equation.A, equation.B
    plain = plain_residual(equation.apply, equation.space)
    fusable = equation.size >= _FUSED_FROM and B.ndim < 2 and B.dtype == float and compiled.can_fuse(A)
    return fused_residual(A, B, plain) if fusable else plain


def B_matrix(equation: Equation) -> Matrix:
    """B as a matrix, sparse if it is diagonal."""
    return equation.B if equation.B.ndim == 2 else matrices.diagonal_matrix(equation.B, equation.size)


def densified(equation: Equation) -> Equation:
    if isinstance(equation.A, np.ndarray) and (equation.B.ndim < 2 or isinstance(equation.B, np.ndarray)):
        return equation
    B = matrices.to_dense(equation.B) if equation.B.ndim == 2 else equation.B
    return attrs.evolve(equation, A=matrices.to_dense(equation.A), B=B)


def is_complex(equation: Equation) -> bool:
    return matrices.is_complex(equation.A) or matrices.is_complex(equation.B)


def is_stored(equation: Equation) -> bool:
    return matrices.is_stored(equation.A) and matrices.is_stored(equation.B)


def kinds_of(equation: Equation) -> dict[str, bool]:
    return {
        "complex": is_complex(equation),
        "operator": matrices.is_operator(equation.A) or matrices.is_operator(equation.B),
        "distributed": isinstance(equation.A, DistributedMatrix),
    }


def trusted_norm(equation: Equation, x: Vector, b: Vector, norm: float, tolerance: float) -> float:
    """The residual norm to go by, given that the computed `norm` meets the tolerance.

    Cancellation can make the residual of a huge `x` look small. Where it might have, the residual is
    computed again in extended precision, and the rounding error that this reveals is added as a margin: a
    user's own check will make one of that size too.
    """
    space = equation.space
    noise = EPS * equation._magnitude * space.norm(x)
    if norm + noise <= tolerance or noise <= 100 * EPS * space.norm(b):
        return norm
    if not is_stored(equation):
        return max(norm, noise / np.sqrt(equation.size))
    image, bulk = extended_apply(equation, x)
    rounding = np.abs(image - equation.apply(x)) + np.finfo(np.longdouble).eps * bulk
    return max(norm, SERIAL.norm((np.abs(b - image) + rounding).astype(float)))


def extended_apply(equation: Equation, x: Vector) -> tuple[Vector, Vector]:
    """`Ax + B|x|` in extended precision, and `|A||x| + |B||x|`."""
    wide = x.astype(np.clongdouble if matrices.is_complex(x) else np.longdouble)
    image, bulk = extended_product(equation.A, wide)
    rest, rest_bulk = extended_product(B_matrix(equation), np.abs(wide))
    return image + rest, bulk + rest_bulk


def extended_product(matrix: Matrix, wide: Vector) -> tuple[Vector, Vector]:
    """`matrix @ wide` and `|matrix| @ |wide|` in extended precision, a block of rows at a time."""
    rows = 100_000 if sp.issparse(matrix) else 100
    blocks = (matrix[start : start + rows] for start in range(0, matrix.shape[0], rows))
    moduli = np.abs(wide).astype(float)
    images, bulks = zip(*((block @ wide, abs(block) @ moduli) for block in blocks), strict=True)
    return np.concatenate(images), np.concatenate(bulks)
