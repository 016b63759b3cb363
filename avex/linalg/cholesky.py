"""Factors of a large sparse matrix that looks definite: CHOLMOD's if it is installed, or else our own."""

from typing import Protocol

import numpy as np

from avex.linalg import cholmod, compiled
from avex.linalg.backend import Matrix, Sweep, Vector
from avex.linalg.band_factor import has_sound_pivots, may_be_definite
from avex.linalg.ldl.factors import Analysis, panels_pay
from avex.linalg.matrices import same_pattern
from avex.linalg.pivots import has_strong_diagonal, is_accurate


class SymmetricFactors(Protocol):
    def solve(self, vector: Vector) -> Vector: ...

    def repeated_solver(self) -> Sweep:
        """A compiled solve, for hundreds of calls."""


def suits(matrix: Matrix) -> bool:
    """For a canonical CSR array that is not yet known to be definite."""
    size = matrix.shape[0]
    if matrix.dtype != float or not (cholmod.takes(size) or size >= compiled.MIN_SIZE):
        return False
    return may_be_definite(matrix) and (cholmod.takes(size) or panels_pay(matrix))


def sound_factors(analysis: Analysis, matrix: Matrix, entries: Vector) -> SymmetricFactors | None:
    """None if the matrix is singular, or so indefinite that it needs row exchanges.

    `entries` are those of the matrix, in the pattern that was analysed.
    """
    factors = analysis.factor(entries)
    if factors is None:
        return None
    pivots = factors.pivots
    diagonal = matrix.diagonal()
    if has_sound_pivots(pivots, diagonal):
        return factors
    if not (has_sound_pivots(np.abs(pivots), diagonal) and has_strong_diagonal(matrix)):
        return None
    with np.errstate(all="ignore"):
        return factors if is_accurate(factors.solve, matrix) else None


class Reused:
    """Keeps the analysis for as long as the pattern stays the same. New factors may replace the last."""

    _last: tuple[Matrix, Analysis | cholmod.Cholesky] | None = None

    def knows(self, matrix: Matrix) -> bool:
        return self._last is not None and same_pattern(self._last[0], matrix)

    def __call__(self, matrix: Matrix) -> SymmetricFactors | None:
        """The factors of a matrix that `suits`, unless it needs row exchanges."""
        if self._last is None or not self.knows(matrix):
            analyse = cholmod.Cholesky if cholmod.takes(matrix.shape[0]) else Analysis
            self._last = matrix, analyse(matrix)
        analysis = self._last[1]
        if isinstance(analysis, Analysis):
            return sound_factors(analysis, matrix, matrix.data)
        return analysis if analysis.factor(matrix) else None
