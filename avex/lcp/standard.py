"""Any bounds reduced to y >= 0, which is what pivoting and the proofs work on.

z = offset + S y. A free variable is the difference of two entries of y, and an upper bound beside a lower
one gets a multiplier. The matrix only copies entries of M, so it is exact.
"""

from fractions import Fraction

import numpy as np
import scipy.sparse as sp

from avex.lcp.problem import Complementarity
from avex.linalg.backend import Matrix, Vector
from avex.proofs.pairs import PairSystem, fractions


class StandardForm:
    """`has_lower` and `has_upper` say which bounds to keep."""

    def __init__(self, problem: Complementarity, has_lower: Vector, has_upper: Vector) -> None:
        self._problem = problem
        free, self._boxed = np.flatnonzero(~has_lower & ~has_upper), np.flatnonzero(has_lower & has_upper)
        self._index = np.append(np.arange(problem.size), free)
        self._signs = np.append(np.where(has_upper & ~has_lower, -1.0, 1.0), -np.ones(len(free)))
        self._offset = np.where(has_lower, problem.lower, np.where(has_upper, problem.upper, 0.0))
        self.size = len(self._index) + len(self._boxed)

    def matrix(self) -> Matrix:
        M, count = self._problem.M, len(self._index)
        if self.size == self._problem.size and self._signs.min() > 0:
            return M
        S = sp.csr_array((self._signs, (self._index, np.arange(count))), shape=(M.shape[0], self.size))
        entries = (np.ones(len(self._boxed)), (self._boxed, np.arange(count, self.size)))
        multipliers = sp.csr_array(entries, shape=(self.size, self.size))
        return S.T @ M @ S + multipliers - multipliers.T

    def vector(self, q: Vector) -> Vector:
        problem = self._problem
        w = problem.M @ self._offset + q
        return np.append(self._signs * w[self._index], (problem.upper - problem.lower)[self._boxed])

    def to_z(self, y: Vector) -> Vector:
        parts, multipliers = y[: len(self._index)], y[len(self._index) :]
        z = self._offset + np.bincount(self._index, self._signs * parts)
        at_upper = self._boxed[multipliers > 0]
        z[at_upper] = self._problem.upper[at_upper]
        return np.asarray(z)

    def pair_system(self, q: Vector) -> PairSystem:
        """With v = [y, w]."""
        columns = sp.hstack([-sp.csc_array(self.matrix()), sp.eye_array(self.size)])
        return PairSystem([columns], self.vector(q), lambda: self._exact_vector(q))

    def _exact_vector(self, q: Vector) -> list[Fraction]:
        problem, w, entries = self._problem, fractions(q), sp.coo_array(self._problem.M)
        used = self._offset[entries.col] != 0
        factors = fractions(entries.data[used]), fractions(self._offset[entries.col[used]])
        for row, entry, offset in zip(entries.row[used], *factors, strict=True):
            w[row] += entry * offset
        widths = [Fraction(problem.upper[i]) - Fraction(problem.lower[i]) for i in self._boxed]
        return [int(sign) * w[i] for sign, i in zip(self._signs, self._index, strict=True)] + widths
