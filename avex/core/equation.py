"""The left side `Ax + B|x|` as methods see it, and how its iterates are judged."""

from collections.abc import Iterator
from functools import partial
from typing import Any, ClassVar

import attrs
import numpy as np

from avex._caching import cached_property
from avex.core.accuracy import Accuracy
from avex.core.inner import InnerSolver, ShiftedSolvers
from avex.core.inputs import as_coefficient, as_matrix, remainder_of, spread_remainder
from avex.core.instance import Instance
from avex.core.judge import Point
from avex.core.labels import NO_LABELS, Labels
from avex.core.ledger import Ledger
from avex.core.linearization import Linearization
from avex.core.matrix_system import MatrixSystem
from avex.core.splitting import InnerSplitting
from avex.core.stopping import RuleLike
from avex.core.terms import MatrixTerms, Measured, Piece, Terms
from avex.core.traits import traits_of
from avex.errors import SingularError, UnsupportedError
from avex.linalg import compiled, matrices
from avex.linalg.accurate import (
    MODULUS_ERROR,
    TINY,
    Remainder,
    Term,
    accurate_sum,
    modulus_parts,
    remainder_sum,
)
from avex.linalg.backend import EPS, Matrix, Vector, is_distributed, local_size
from avex.linalg.jacobian import over_the_reals, real_jacobian, signs_of
from avex.linalg.moduli import Moduli
from avex.linalg.residual import fused_residual, plain_residual
from avex.linalg.rounding import enclosures

# A smaller solve evaluates too few rows to repay importing Numba, unless its inner loop does that anyway.
_FUSED_FROM = 50_000


@attrs.frozen(eq=False, slots=False)
class Equation(MatrixSystem):
    """The map `x -> Ax + B|x|`, with the splitting and inner rule that the user chose.

    Attributes:
        A: A NumPy array, a SciPy CSR array, a `LinearOperator` or a distributed matrix.
        B: One of those if `B.ndim` is 2. A diagonal B is an array of its entries (`ndim` 1), and a multiple
            of the identity an array of one number (`ndim` 0). `times_B`, `B_matrix` and `jacobian` take all.
        splitting: The splitting for inner solves; None leaves the choice open.
        inner_stop: The rule for inner loops; None for the default.
        magnitude: `||A|| + ||B||`, roughly.
        remainders: What rounding to doubles took from A and B, as fractions by index.
        rescaled: Whether this came from `scaled`.
    """

    A: Matrix
    B: Any
    splitting: InnerSplitting | None = None
    inner_stop: RuleLike | None = None
    _magnitude: float = 0.0
    remainders: tuple[Remainder, ...] = attrs.field(default=({}, {}), kw_only=True)
    rescaled: bool = attrs.field(default=False, kw_only=True)
    _labels: Labels = attrs.field(default=NO_LABELS, kw_only=True)

    kind: ClassVar[str] = "equation"
    _vector_names: ClassVar[tuple[str, str]] = ("b", "x0")

    @property
    def matrix(self) -> Matrix:
        return self.A

    @property
    def magnitude(self) -> float:
        """`||A|| + ||B||`, roughly."""
        return self._magnitude

    @property
    def kinds(self) -> dict[str, bool]:
        return {
            "complex": is_complex(self),
            "operator": matrices.is_operator(self.A) or matrices.is_operator(self.B),
            "distributed": is_distributed(self.A),
        } | ({} if self.A.shape[0] == self.A.shape[1] else {"rectangular": True})

    def apply(self, x: Vector) -> Vector:
        """`Ax + B|x|`, as a new array."""
        image: Vector = self.A @ x
        rest = self.times_B(np.abs(x))
        if rest.dtype.kind == "c" and image.dtype.kind != "c":
            image, rest = rest, image
        image += rest
        return image

    def evaluate(self, x: Vector, data: Vector) -> Vector:
        """`Ax + B|x| - b`, where b is the data."""
        return np.asarray(self.apply(x) - data)

    def derivative(self, x: Vector, data: Any) -> Matrix:
        """The Jacobian at x. For a complex x it is real, and has twice the size."""
        return jacobian(self, signs_of(x))

    def linearize(self, point: Point, data: Any, previous: Linearization | None = None) -> Linearization:
        return _SignsLinearization(self, point, previous)

    def times_B(self, vector: Vector) -> Vector:
        """The product with B, however it is held."""
        product: Vector = self.B @ vector if self.B.ndim == 2 else self.B * vector
        return product

    def B_matrix(self) -> Matrix:
        """B as a matrix, sparse if it is diagonal."""
        return self.B if self.B.ndim == 2 else matrices.diagonal_matrix(self.B, self.size)

    def jacobian(self, signs: Vector) -> Matrix:
        """`A + B diag(signs)`."""
        if self.B.ndim < 2:
            return matrices.plus_diagonal(self.A, self.B * signs)
        return matrices.add(self.A, matrices.scaled(self.B, columns=signs))

    def dense(self) -> "Equation":
        return self._with(A=matrices.to_dense(self.A), B=matrices.to_dense(self.B))

    def _as_given(self) -> "Equation":
        return checked_equation(self.A, self.B)

    def _copy(self) -> "Equation":
        """With its own dense and sparse matrices, which later changes to the user's cannot reach."""
        return self._with(A=matrices.own_copy(self.A), B=matrices.own_copy(self.B))

    def scaled(self, rows: Vector, columns: Vector) -> "Equation":
        B = matrices.scaled(self.B, rows, columns) if self.B.ndim == 2 else rows * self.B * columns
        equation = checked_equation(
            matrices.scaled(self.A, rows, columns), B, self.splitting, self.inner_stop
        )
        return equation._with(rescaled=True)

    def _bind(self, b: Vector, remainder: Remainder) -> Instance:
        return _EquationInstance(self, b, remainder)

    @cached_property
    def _moduli(self) -> Moduli:
        return Moduli(self.A, self.B)

    def _with(self, **changes: Any) -> "Equation":
        changed = super()._with(**changes)
        if "A" in changes:
            vars(changed).pop("_moduli", None)
        return changed

    def checked_vectors(self, b: Any, x0: Any) -> tuple[Vector, Remainder, Vector | None]:
        b, remainder, x0 = super().checked_vectors(b, x0)
        if is_complex(self) or b.dtype.kind == "c" or (x0 is not None and x0.dtype.kind == "c"):
            return b.astype(complex), remainder, None if x0 is None else x0.astype(complex)
        return b, remainder, x0


def checked_equation(
    A: Any,
    B: Any,
    splitting: InnerSplitting | None = None,
    inner_stop: RuleLike | None = None,
    *,
    needs_square: str = "",
) -> Equation:
    """`needs_square` names a caller that cannot take a rectangular A."""
    labels = Labels.of(A, B)
    A = labels.square(A)
    B = labels.square(B)
    matrix, matrix_norm = as_matrix(A, "A", square=False)
    is_square = matrix.shape[0] == matrix.shape[1]
    if needs_square and not is_square:
        raise UnsupportedError(f"{needs_square} needs a square matrix, but A has shape {matrix.shape}")
    coefficient, coefficient_norm = as_coefficient(B, "B", matrix)
    remainders = tuple(
        spread_remainder(M, matrix.shape[0], 2) if is_square else remainder_of(M, True) for M in (A, B)
    )
    magnitude = matrix_norm + coefficient_norm
    return Equation(
        matrix, coefficient, splitting, inner_stop, magnitude, remainders=remainders, labels=labels
    )


def jacobian(equation: Equation, signs: Vector) -> Matrix:
    """As a real matrix, which has twice the size for complex signs."""
    if signs.dtype.kind == "c":
        return real_jacobian(equation.A, equation.B_matrix(), signs)
    return equation.jacobian(signs)


def jacobian_solver(equation: Equation, signs: Vector, shifted: ShiftedSolvers | None = None) -> InnerSolver:
    """`shifted` holds the analysis of A, for real signs and a diagonal B."""

    def solver(slopes: Vector) -> InnerSolver:
        return shifted(equation.B * slopes) if shifted else equation.inner_solver(jacobian(equation, slopes))

    try:
        return solver(signs)
    except SingularError:
        if equation.space.all(signs != 0):
            raise
    # At a zero of x, any slope in [-1, 1] is a derivative of |x|, so try another.
    return solver(np.where(signs == 0, 0.7, signs))


def is_complex(equation: Equation) -> bool:
    return matrices.is_complex(equation.A) or matrices.is_complex(equation.B)


def is_stored(equation: Equation) -> bool:
    return matrices.is_stored(equation.A) and matrices.is_stored(equation.B)


class _SignsLinearization(Linearization):
    """For real data, the model depends on the signs of x alone."""

    def __init__(self, equation: Equation, point: Point, previous: Linearization | None) -> None:
        self._equation = equation
        self._signs = signs_of(point.x)
        self.x = point.x
        self.residual = point.residual
        self.key = equation.space.sum(float(hash(self._signs.tobytes()) % 2**40))
        self._shifted: ShiftedSolvers | None = None
        self._solver: InnerSolver | None = None
        if isinstance(previous, _SignsLinearization):
            self._shifted = previous._shifted
            self._solver = previous._solver if previous.key == self.key else None

    @cached_property
    def matrix(self) -> Matrix:
        return jacobian(self._equation, self._signs)

    @property
    def is_gradient(self) -> bool:  # type: ignore[override]
        A = self._equation.A
        is_plain = self._equation.B.ndim < 2 and self.x.dtype == float and matrices.is_stored(A)
        return is_plain and matrices.is_symmetric(A, np.abs(A.diagonal()))

    def solve(self, right_side: Vector, ledger: Ledger) -> Vector:
        equation = self._equation
        if self._shifted is None and equation.B.ndim < 2 and self.x.dtype.kind != "c":
            self._shifted = equation.shifted_solvers(equation.A)
        if self._solver is None:
            self._solver = jacobian_solver(equation, self._signs, self._shifted)
        if right_side.dtype.kind != "c":
            return self._solver.solve(right_side, ledger)
        return over_the_reals(partial(self._solver.solve, ledger=ledger), right_side)


class _EquationInstance(Instance):
    """Here `w` is the residual."""

    def __init__(self, equation: Equation, b: Vector, remainder: Remainder) -> None:
        super().__init__(b, remainder, equation.magnitude, equation.space)
        self._equation = equation
        self.is_rounded = any(equation.remainders)
        self._residual = plain_residual(equation.apply, self.space)
        B = equation.B
        has_sweeps = equation.splitting is not None and not traits_of(equation.splitting).exact
        repays = len(b) >= _FUSED_FROM or has_sweeps
        if repays and B.ndim < 2 and B.dtype == float and compiled.can_fuse(equation.A):
            self._residual = fused_residual(equation.A, B, self._residual)

    def measure(self, x: Vector, accuracy: Accuracy) -> Measured:
        residual, norm = self._residual(x, self.b)
        return Measured(x, residual, residual, norm, norm)

    def measure_origin(self) -> Measured:
        zero = np.zeros(local_size(self._equation.A), self.b.dtype)
        return Measured(zero, self.b, self.b, self.b_norm, self.b_norm)

    def terms(self, x: Vector) -> Terms:
        return MatrixTerms(self._equation._moduli, self.b, self.space)

    def piece(self, x: Vector) -> Piece | None:
        equation = self._equation
        if not is_stored(equation) or len(x) != len(self.b):
            return None
        index = np.arange(len(x))
        return Piece(jacobian(equation, signs_of(x)), np.tile(index, 2) if x.dtype.kind == "c" else index)

    def missing(self, x: Vector) -> Vector | None:
        return _missing(self._equation, x, self.remainder)

    def enclosures(self, found: Measured, missing: Vector | None) -> Iterator[tuple[Measured, Vector]]:
        for value, error in enclosures(found.w, self.b, _terms(self._equation, found.x), missing):
            norm = self.space.norm(value)
            yield Measured(found.x, value, found.residual, norm, norm), np.abs(value) + error


def _terms(equation: Equation, x: Vector) -> list[Term]:
    return [(equation.A, -x), *((equation.B, -part) for part in modulus_parts(x))]


def _missing(equation: Equation, x: Vector, b_remainder: Remainder | None) -> Vector | None:
    """What the residual lacks because the data was rounded to doubles."""
    of_A, of_B = equation.remainders
    if not (of_A or of_B or b_remainder):
        return None
    return remainder_sum([(b_remainder or {}, np.ones(equation.A.shape[0])), (of_A, -x), (of_B, -np.abs(x))])


def accurate_residual(
    equation: Equation, x: Vector, b: Vector, b_remainder: Remainder | None = None
) -> tuple[Vector, Vector]:
    """`b - Ax - B|x|` for stored data, and a proved bound on the error of each entry."""
    terms = _terms(equation, x)
    missing = _missing(equation, x, b_remainder)
    residual, error = accurate_sum(b, terms if missing is None else [*terms, (np.array(1.0), missing)])
    if missing is not None:
        error += EPS * np.abs(missing) + TINY
    if x.dtype.kind == "c":
        error += abs(equation.B_matrix()) @ (MODULUS_ERROR * np.abs(x) + TINY)
    return residual, error
