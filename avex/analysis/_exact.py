"""The figures of a diagnosis by dense linear algebra, for a small equation."""

import math
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
import scipy.linalg

from avex.analysis._certificates import positive_pair
from avex.analysis._inverse import inverse_of
from avex.equation import B_matrix, Equation
from avex.linalg.backend import EPS, Matrix, Sweep, Vector
from avex.linalg.matrices import hermitian_part, plus_diagonal, skew_part, to_dense

_MOST_DOUBLINGS = 40
# Bounds the powers of T that are looked at, times n^3, and so the time.
_WORK = 2e11


def _norm(matrix: Vector) -> float:
    return float(scipy.linalg.svdvals(matrix)[0]) if np.isfinite(matrix).all() else math.inf


class ExactFigures:
    """Each figure is computed when first asked for. The `*_bound` ones allow for rounding."""

    def __init__(self, equation: Equation) -> None:
        self._A, self._B = equation.A, to_dense(B_matrix(equation))
        self._rounding = 4 * equation.size * EPS

    @cached_property
    def hermitian_range(self) -> tuple[float, float]:
        values = scipy.linalg.eigvalsh(hermitian_part(self._A))
        singular = abs(values[0]) <= EPS * np.abs(values).max()
        return 0.0 if singular else float(values[0]), float(values[-1])

    @cached_property
    def skew_norm(self) -> float:
        return _norm(skew_part(self._A))

    @cached_property
    def B_norm(self) -> float:
        return _norm(self._B)

    @cached_property
    def _singular_values(self) -> Vector:
        return np.asarray(scipy.linalg.svdvals(self._A))

    @property
    def sigma_min(self) -> float:
        return float(self._singular_values[-1])

    @cached_property
    def inverse(self) -> Sweep | None:
        return inverse_of(self._A)

    @cached_property
    def _quotient(self) -> Vector:
        return np.full(self._A.shape, math.inf) if self.inverse is None else self.inverse(self._B)

    @cached_property
    def eta(self) -> float:
        return _norm(self._quotient)

    @cached_property
    def _quotient_error(self) -> Vector:
        """Entry by entry, from the residual, so that a badly scaled A does not spoil it."""
        if self.inverse is None:
            return self._quotient
        bulk = np.abs(self._A) @ np.abs(self._quotient) + np.abs(self._B)
        defect = np.abs(self._A @ self._quotient - self._B) + self._rounding * bulk
        inverse = np.abs(self.inverse(np.eye(len(self._A))))
        trusted = self._rounding * (inverse @ np.abs(self._A)).sum(axis=1).max() < 0.1
        return np.asarray(2 * inverse @ defect if trusted else np.full(defect.shape, math.inf))

    @property
    def eta_bound(self) -> float:
        return self.eta * (1 + self._rounding) + float(np.linalg.norm(self._quotient_error))

    @property
    def gap_bound(self) -> float:
        """A lower bound on smin(A) - smax(B)."""
        return self.sigma_min - self.B_norm - self._rounding * float(self._singular_values[0] + self.B_norm)

    @cached_property
    def radius_reaches_one(self) -> bool:
        """Whether rho(|A^-1 B|) >= 1."""
        return self.eta == math.inf or positive_pair(plus_diagonal(-np.abs(self._quotient), 1.0)) is None

    def comparison(self) -> tuple[Matrix, Sweep]:
        """K and f with K|x - x*| <= |f(r)| for a residual r; K has no positive entry off its diagonal."""
        moduli = np.abs(self._quotient) + self._quotient_error
        return plus_diagonal(-moduli, 1.0), self.inverse or (lambda r: r)

    def sweep_norms(self, alpha: float) -> Callable[[int], float]:
        """`s -> ||T^s||`, for T = I - (alpha I + H)^-1 A."""
        solve = inverse_of(plus_diagonal(hermitian_part(self._A), alpha))
        if solve is None:
            return lambda _: math.inf
        squares = {0: solve(plus_diagonal(-skew_part(self._A), alpha))}

        @cache
        def norm(sweeps: int) -> float:
            for bit in range(len(squares), sweeps.bit_length()):
                squares[bit] = squares[bit - 1] @ squares[bit - 1]
            factors = [squares[bit] for bit in range(sweeps.bit_length()) if sweeps >> bit & 1]
            return _norm(np.linalg.multi_dot(factors) if len(factors) > 1 else factors[0])

        return norm

    @property
    def affordable_norms(self) -> int:
        return int(_WORK / (len(self._A) ** 3 * 10 + 1e7)) + 20


def least_sweeps(norm: Callable[[int], float], target: float, affordable: int) -> int | None:
    """The least N with `norm(s) < target` for every s >= N. None if there is none, or it costs too much.

    The norms need not fall steadily. But if `norm(p) <= 1`, no norm exceeds the one p places before it, so
    p passes in a row settle all that follow.
    """
    failing, passing, period = 0, 1, 0
    while True:
        period = period or (passing if norm(passing) <= 1 else 0)
        if norm(passing) < target:
            break
        if passing >> _MOST_DOUBLINGS or norm(passing) == math.inf:
            return None
        failing, passing = passing, 2 * passing
    while passing - failing > 1:
        middle = (failing + passing) // 2
        failing, passing = (failing, middle) if norm(middle) < target else (middle, passing)
    for sweeps in range(passing, passing + affordable):
        if not norm(sweeps) < target:
            failing = sweeps
        elif sweeps - failing >= period:
            return failing + 1
    return None
