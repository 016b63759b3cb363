"""One analysis of a matrix, and many factorizations of it plus a diagonal.

That is what the interior point, the active set and Newton's method need at each step. A matrix with
multipliers has zeros on its diagonal, so `factor` must exchange its rows, at up to 27 times the fill. Once a
small shift has made it *quasi-definite*, any symmetric ordering has factors without exchanges (Vanderbei).
"""

from contextlib import suppress
from typing import Any

import numpy as np
import scipy.sparse as sp

from avex._caching import cached_property
from avex.errors import SingularError, is_installed
from avex.linalg import cholesky, cholmod
from avex.linalg.backend import EPS, Matrix, Sweep, Vector
from avex.linalg.band_factor import band_solver
from avex.linalg.cost import may_fill_up
from avex.linalg.dense_tail import elimination_rounds, factor_in_rounds
from avex.linalg.factor import diagonal_pivots, factor, require_time_to_factor
from avex.linalg.ldl.factors import Analysis, panels_pay
from avex.linalg.matrices import canonical_rows, entry_lines, plus_diagonal, principal_block
from avex.linalg.pivots import is_accurate
from avex.linalg.sides import Sides, find_sides

# SuperLU exchanges rows only where a pivot has all but vanished.
_LEAST_PIVOT = 1e-20


class Factorizer:
    """For a dense or CSR array. New factors replace the last, so threads must not share one.

    A caller that has found the `sides` of the matrix already can spare it the search.
    """

    def __init__(self, matrix: Matrix, sides: Sides | None = None) -> None:
        self._matrix = matrix
        self._sides = sides
        self._reused = cholesky.Reused()

    def exact(self, shift: Any, free: Vector | None = None) -> Sweep:
        """The solve with `matrix + diag(shift)`, or with its block for the indices `free`."""
        if free is not None:
            return factor(plus_diagonal(principal_block(self._matrix, free), shift))
        return factor(plus_diagonal(self._matrix, shift), reused=self._reused)

    @cached_property
    def has_multipliers(self) -> bool:
        """Whether `quasi_definite` can serve."""
        if not sp.issparse(self._matrix) or self._matrix.dtype != float:
            return False
        return bool(self._matrix.diagonal().min() == 0)

    def quasi_definite(self, shift: Vector, free: Vector | None = None) -> Sweep:
        """The same for a monotone matrix and a positive shift. It loses digits, so refine its solves."""
        if free is not None and "_pattern" not in vars(self):
            block = principal_block(self._matrix, free)
            if not block.nnz:  # A first guess often frees only multipliers, and no other may follow.
                return lambda vector: vector / shift
        pattern = self._pattern
        size = self._matrix.shape[0]
        if free is None:
            values = pattern.values
            diagonal = shift
        else:  # The other variables get rows of the identity, which keeps the pattern.
            is_free = np.zeros(size)
            diagonal = np.ones(size)
            is_free[free] = 1.0
            diagonal[free] = shift
            values = pattern.values * is_free[pattern.rows] * is_free[pattern.columns]
        for growth in (1.0, 1e2, 1e4):
            with suppress(RuntimeError):  # A pivot was zero.
                solve = pattern.factor(values.copy(), growth * diagonal)
                break
        else:
            return self.exact(shift, free)
        if free is None:
            return solve

        def solve_block(vector: Vector) -> Vector:
            whole = np.zeros(size)
            whole[free] = vector
            return np.asarray(solve(whole)[free])

        return solve_block

    def alike(self, matrix: Matrix) -> Sweep:
        """The solve with another symmetric CSR array, which has no entry outside this one's pattern."""
        solve = band_solver(matrix)
        if solve:
            return solve
        pattern = None if cholmod.takes(matrix.shape[0]) and cholesky.suits(matrix) else self._pattern
        if isinstance(pattern, (_Symmetric, _DenseTail)):
            with suppress(RuntimeError):  # A pivot was zero.
                solve = pattern.factor(matrix[pattern.rows, pattern.columns], np.zeros(matrix.shape[0]))
                if is_accurate(solve, matrix):
                    return solve
        return factor(matrix, reused=self._reused)

    @cached_property
    def _pattern(self) -> "_Pattern":
        require_time_to_factor(self._matrix)
        rounds = elimination_rounds(self._matrix) if may_fill_up(self._matrix) else None
        if rounds is not None:
            return _DenseTail(self._matrix, rounds)
        is_compiled = panels_pay(self._matrix)
        sides = (self._sides or find_sides(self._matrix)) if is_compiled or is_installed("qdldl") else None
        if sides is None:
            return _SuperLU(_with_full_diagonal(self._matrix))
        return (_Panels if is_compiled else _QDLDL)(self._matrix, sides.signs)


class _Pattern:
    """The entries of a CSC array that has a place for each one on the diagonal."""

    def __init__(self, stored: Matrix) -> None:
        self.values = stored.data.copy()
        self.rows = stored.indices
        self.columns = entry_lines(stored)
        self._stored = stored
        self._diagonal = np.flatnonzero(self.rows == self.columns)

    def factor(self, values: Vector, shift: Vector) -> Sweep:
        raise NotImplementedError


class _Symmetric(_Pattern):
    """The upper triangle, once the `signs` of the rows have made the matrix symmetric."""

    def __init__(self, matrix: Matrix, signs: Vector) -> None:
        super().__init__(_lower_rows_as_columns(matrix))
        self.values *= signs[self.columns]
        self._signs = signs

    def factor(self, values: Vector, shift: Vector) -> Sweep:
        values[self._diagonal] += self._signs * shift
        solve = self._factor_symmetric(values)
        if solve is None:
            raise RuntimeError("a pivot is zero")
        return lambda vector: solve(self._signs * vector)

    def _factor_symmetric(self, values: Vector) -> Sweep | None:
        raise NotImplementedError


class _Panels(_Symmetric):
    @cached_property
    def _analysis(self) -> Analysis:
        return Analysis(self._stored)

    def _factor_symmetric(self, values: Vector) -> Sweep | None:
        factors = self._analysis.factor(values)
        return factors.solve if factors else None


class _QDLDL(_Symmetric):
    """It spares a small problem the wait for Numba."""

    _solver: Any = None

    def _factor_symmetric(self, values: Vector) -> Sweep | None:
        import qdldl

        self._stored.data = values
        if self._solver is None:
            self._solver = qdldl.Solver(self._stored, upper=True)
        else:
            self._solver.update(self._stored, upper=True)
            # Unlike the first factorization, an update stops silently at a pivot of zero.
            if not self._solver.factors()[1].all():
                return None
        solve: Sweep = self._solver.solve
        return solve


class _SuperLU(_Pattern):
    """The first factorization finds the ordering, and later ones are given it."""

    _order: Vector | None = None

    def factor(self, values: Vector, shift: Vector) -> Sweep:
        values[self._diagonal] += shift
        # SuperLU can crash on a column that cancels to exactly zero. A pivot that stands clear of the
        # rounding errors of its own elimination cannot.
        growth = np.bincount(self.columns, values**2 / values[self._diagonal][self.rows])
        values[self._diagonal] += 4 * EPS * growth
        if not np.isfinite(values).all():
            raise RuntimeError("the matrix is not finite")
        self._stored.data = values
        order = self._order
        if order is None:
            factors = diagonal_pivots(self._stored, _LEAST_PIVOT)
            self._order = np.argsort(factors.perm_c)
            self._places = factors.perm_c
            return lambda vector: factors.solve(vector)
        factors = diagonal_pivots(self._stored[order][:, order], _LEAST_PIVOT, "NATURAL")
        return lambda vector: factors.solve(vector[order])[self._places]


class _DenseTail(_Pattern):
    """For a matrix that fills up."""

    def __init__(self, matrix: Matrix, rounds: list[Vector]) -> None:
        super().__init__(_with_full_diagonal(matrix))
        self._rounds = rounds

    def factor(self, values: Vector, shift: Vector) -> Sweep:
        values[self._diagonal] += shift
        self._stored.data = values
        try:
            return factor_in_rounds(self._stored.tocsr(), self._rounds)
        except SingularError as error:
            raise RuntimeError("a pivot is zero") from error


def _with_full_diagonal(matrix: Matrix) -> Matrix:
    index = np.arange(matrix.shape[0])
    places = np.append(entry_lines(matrix), index), np.append(matrix.indices, index)
    return sp.csc_matrix((np.append(matrix.data, 0.0 * index), places), shape=matrix.shape)


def _lower_rows_as_columns(matrix: Matrix) -> Matrix:
    """Each ends on the diagonal. For a symmetric matrix, they make up the upper triangle."""
    matrix = canonical_rows(matrix)
    index = np.arange(matrix.shape[0])
    (kept,) = (matrix.indices < entry_lines(matrix)).nonzero()
    ends = np.searchsorted(kept, matrix.indptr[1:])
    values = np.insert(matrix.data.take(kept), ends, matrix.diagonal())
    indices = np.insert(matrix.indices.take(kept), ends, index)
    starts = np.append(0, ends + index + 1).astype(indices.dtype)
    return sp.csc_matrix((values, indices, starts), shape=matrix.shape)
