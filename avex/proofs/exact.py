"""Linear algebra without rounding, on small arrays of Python integers, by fraction-free pivoting."""

from fractions import Fraction

import numpy as np

from avex.linalg.backend import Vector


def _eliminate(table: Vector, row: int, column: int, divisor: int) -> Vector:
    reduced: Vector = (table * table[row, column] - np.outer(table[:, column], table[row])) // divisor
    reduced[row] = table[row]
    return reduced


def determinant_sign(matrix: Vector) -> int:
    sign, divisor = 1, 1
    while len(matrix):
        rows = np.flatnonzero(matrix[:, 0])
        if not len(rows):
            return 0
        sign *= (-1) ** int(rows[0])
        divisor, matrix = matrix[rows[0], 0], _eliminate(matrix, rows[0], 0, divisor)
        matrix = np.delete(matrix, rows[0], axis=0)[:, 1:]
    return sign if divisor > 0 else -sign


class Polyhedron:
    """The set of v >= 0 with Cv = b, given as [C, b]. The simplex method with Bland's rule explores it."""

    def __init__(self, augmented: Vector) -> None:
        self._table = np.array([-row if row[-1] < 0 else row for row in augmented], dtype=object)
        # A negative entry marks the artificial variable of its row.
        self._basis = -1 - np.arange(len(augmented))
        self._divisor = 1
        while (gains := self._table[self._basis < 0].sum(axis=0))[-1] > 0 and (gains[:-1] > 0).any():
            column = int(np.argmax(gains[:-1] > 0))
            self._pivot(self._blocking_rows(column)[0], column)
        self.is_empty = bool(gains[-1] > 0)

    def _blocking_rows(self, column: int) -> list[int]:
        table = self._table
        rows = np.flatnonzero(table[:, column] > 0).tolist()
        return sorted(rows, key=lambda row: (Fraction(table[row, -1], table[row, column]), self._basis[row]))

    def _pivot(self, row: int, column: int) -> None:
        self._divisor, self._table = (
            self._table[row, column],
            _eliminate(self._table, row, column, self._divisor),
        )
        self._basis[row] = column

    def vertex(self) -> Vector:
        """A point of a set that is not empty, rounded. An entry that overflows is infinite."""
        point = np.zeros(self._table.shape[1] - 1)
        for variable, value in zip(self._basis, self._table[:, -1], strict=True):
            if variable >= 0:
                point[variable] = value / self._divisor if value < self._divisor << 1023 else np.inf
        return point

    def is_one_point(self) -> bool:
        """Whether no variable that is zero at the vertex can grow."""
        for row in np.flatnonzero(self._basis < 0):
            for column in np.flatnonzero(self._table[row, :-1])[:1]:
                self._table[row] *= 1 if self._table[row, column] > 0 else -1
                self._pivot(int(row), int(column))
        zero = np.ones(self._table.shape[1] - 1, bool)
        zero[self._basis[self._table[:, -1] > 0]] = False
        while True:
            counted = [row for row, variable in enumerate(self._basis) if variable >= 0 and zero[variable]]
            rising = zero.astype(object) * self._divisor > self._table[counted, :-1].sum(axis=0)
            if not rising.any():
                return True
            entering = int(np.argmax(rising))
            rows = self._blocking_rows(entering)
            if not rows or self._table[rows[0], -1] > 0:
                return False
            self._pivot(rows[0], entering)
