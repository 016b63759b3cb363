"""Complementary pivoting for z >= 0: Lemke's method, and that of Lemke and Howson for bimatrix games.

The tableau holds w - Mz - d t = q, for a covering vector d. Variables are numbered w, z, t. Ties are broken
lexicographically, so degenerate problems cannot cycle.
"""

import contextlib
import itertools
from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg.blas import dger

from avex.errors import SingularError
from avex.linalg.backend import Vector
from avex.linalg.factor import dense_lu
from avex.linalg.matrices import scaled
from avex.linalg.scaling import balance

_PIVOT_TOLERANCE = 1e-9
_TIE_TOLERANCE = 1e-11
# Bounds the pivots of all starts times n^2, and so the time.
_WORK = 2e9
_CALL_OVERHEAD = 60_000
_STARTS = 30


def pivoting_points(M: Vector, q: Vector, out_of_time: Callable[[], bool]) -> Iterator[Vector]:
    """The end of one path after another. A path that ends on a ray gives a point that is no solution."""
    size = len(q)
    if q.min() >= 0:
        yield np.zeros(size)
        return
    rows, columns = balance(np.abs(M), 2)
    M, q = scaled(M, rows, columns), rows * q
    unit = np.abs(q).max()
    q, budget, is_game = q / unit, int(_WORK / (size**2 + _CALL_OVERHEAD)), _is_game(M, q)
    for start in range(size if is_game else _STARTS):
        tableau = _Tableau(M, q, _covering_vector(q, start))
        path = _lemke_howson(tableau, start) if is_game else _lemke(tableau)
        for _ in itertools.islice(path, min(budget, 50 * size + 100)):
            budget -= 1
            if budget % 32 == 0 and out_of_time():
                break
        yield unit * columns * tableau.z()
        yield unit * columns * tableau.z(afresh=True)
        if budget <= 0:
            return


def _covering_vector(q: Vector, start: int) -> Vector:
    if start == 0:
        return np.ones(len(q))
    spread = np.exp(np.random.default_rng(start).uniform(-1, 1, len(q)) * (1 + start % 4))
    return np.asarray(spread * (q < 0) if start % 3 == 0 else spread)


def _is_game(M: Vector, q: Vector) -> bool:
    """Whether M is [[0, A], [B, 0]] with A, B > 0 > q, with its variables in any order."""
    first = M[0] == 0
    return bool(q.max() < 0 and not first.all() and np.array_equal(np.sign(M), first[:, None] != first))


def _lemke(tableau: "_Tableau") -> Iterator[None]:
    artificial = 2 * tableau.size
    leaving = tableau.enter(artificial, restoring=True)
    while leaving not in (None, artificial):
        yield
        leaving = tableau.enter(tableau.complement(leaving), wanted=artificial)


def _lemke_howson(tableau: "_Tableau", label: int) -> Iterator[None]:
    """The first two pivots make one player's rows feasible each."""
    leaving, restoring = tableau.enter(tableau.size + label, restoring=True), True
    while leaving not in (None, label, tableau.size + label):
        yield
        leaving, restoring = tableau.enter(tableau.complement(leaving), restoring=restoring), False


class _Tableau:
    """The values of the basic variables in column 0, and the inverse of the basis beside them."""

    def __init__(self, M: Vector, q: Vector, covering: Vector) -> None:
        self.size = size = len(q)
        self._q, self._columns = q, np.vstack([np.eye(size), -M.T, -covering])
        self._table = np.zeros((size, size + 1), order="F")
        self._table[:, 0], self._table[:, 1:] = q, self._columns[:size]
        self._basis = np.arange(size)

    def complement(self, variable: int | None) -> int:
        assert variable is not None
        return (variable + self.size) % (2 * self.size)

    def enter(self, variable: int, *, restoring: bool = False, wanted: int = -1) -> int | None:
        """Raise a variable until another blocks it or, if `restoring`, until the rows that it lifts are all
        feasible. Returns the one that leaves, `wanted` if there is a choice, or None on a ray."""
        table = self._table
        column = table[:, 1:] @ self._columns[variable]
        rates = -column if restoring else column
        (rows,) = (rates > _PIVOT_TOLERANCE * max(1.0, rates.max())).nonzero()
        if not len(rows):
            return None
        for position in range(self.size + 1):
            values, speeds = table[:, position][rows], rates[rows]
            ratios = values / speeds
            rows = rows[ratios <= ((values + _TIE_TOLERANCE) / speeds).min()]
            if len(rows) > 1 and position == 0 and wanted in self._basis[rows]:
                rows = rows[self._basis[rows] == wanted]
            if len(rows) <= 1:
                break
        if not len(rows):
            return None
        row = rows[0]
        pivot_row = table[row] / column[row]
        dger(-1.0, column, pivot_row, a=table, overwrite_a=True)
        table[row] = pivot_row
        leaving, self._basis[row] = int(self._basis[row]), variable
        return leaving

    def z(self, *, afresh: bool = False) -> Vector:
        """`afresh` solves with the basis again, which sheds the rounding errors of the path."""
        values = np.zeros(2 * self.size + 1)
        values[self._basis] = self._table[:, 0]
        if afresh:
            with contextlib.suppress(SingularError):
                values[self._basis] = dense_lu(self._columns[self._basis].T)(self._q)
        return values[self.size : -1]
