"""The two *sides* of a saddle-point matrix, such as the variables of a program and their multipliers.

Entries within a side equal their mirror images, and those between the sides are their opposites. So changing
the sign of one side's rows makes the matrix symmetric.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from avex.linalg.backend import EPS, Matrix, Vector
from avex.linalg.directions import direction
from avex.linalg.matrices import entry_lines, same_pattern

# An entry below this share of the largest is rounding error. A penalty on the diagonal does not count.
_NOISE = 16 * EPS


class Sides(NamedTuple):
    """For each variable, the number of its side and of the opposite one. Each linked group has two."""

    own: Vector
    other: Vector

    @property
    def signs(self) -> Vector:
        return np.where(self.own < self.other, 1.0, -1.0)

    def symmetrize(self, matrix: Matrix) -> bool:
        """Whether the signs serve for this matrix, whose entries should be balanced."""
        signs = self.signs
        probe = direction(len(signs), 0)
        image = signs * (matrix @ probe)
        return bool(np.abs(image - (signs * probe) @ matrix).max() <= 1e-13 * np.abs(image).max())


def find_sides(matrix: Matrix) -> Sides | None:
    """None if the dense or CSR array has no such form."""
    return _of_array(matrix) if isinstance(matrix, np.ndarray) else _of_rows(matrix)


def _links(entries: Vector, mirrored: Vector) -> tuple[Vector, Vector]:
    """Which entries join equal signs, and which opposite ones. One that does both spoils the form."""
    noise = _NOISE * np.abs(entries).max(initial=0.0)
    return np.abs(entries + mirrored) > noise, np.abs(entries - mirrored) > noise


def _paired(matrix: Matrix) -> tuple[Matrix, Vector, Vector]:
    """A symmetric pattern, with the entry at each place and the one across the diagonal."""
    transposed = matrix.T.tocsr()
    if same_pattern(matrix, transposed):
        return matrix, matrix.data, transposed.data
    pairs = matrix + 1j * transposed
    return pairs, pairs.data.real, pairs.data.imag


def _of_rows(matrix: Matrix) -> Sides | None:
    size = matrix.shape[0]
    pairs, entries, mirrored = _paired(matrix)
    rows = entry_lines(pairs, pairs.indices.dtype)
    is_beside = pairs.indices != rows
    are_equal, are_opposite = _links(entries * is_beside, mirrored * is_beside)
    if (are_equal & are_opposite).any():
        return None
    # Each variable has a node for either sign, and a side is a connected set of nodes.
    linked = np.where(are_equal | are_opposite, pairs.indices, rows)
    from_plus = np.where(are_opposite, linked + size, linked)
    from_minus = np.where(are_opposite, linked, linked + size)
    starts = np.append(pairs.indptr, pairs.nnz + pairs.indptr[1:])
    ends = np.append(from_plus, from_minus)
    graph = sp.csr_array((np.ones(len(ends)), ends, starts), shape=(2 * size, 2 * size))
    # All links go both ways, so this spares a transpose.
    own, other = connected_components(graph, connection="strong")[1].reshape(2, size)
    return None if (own == other).any() else Sides(own, other)


def _of_array(matrix: Vector) -> Sides | None:
    """A graph would take ten times the memory of the array."""
    entries = matrix.copy()
    np.fill_diagonal(entries, 0.0)
    are_equal, are_opposite = _links(entries, entries.T)
    own = np.full(len(matrix), -1)
    for first in range(len(matrix)):
        waiting = [first] if own[first] < 0 else []
        own[waiting] = 2 * first
        while waiting:
            i = waiting.pop()
            (new,) = ((are_equal[i] | are_opposite[i]) & (own < 0)).nonzero()
            own[new] = own[i] ^ are_opposite[i, new]
            waiting.extend(new)
    is_wrong = np.where(own[:, None] == own, are_opposite, are_equal)
    return None if is_wrong.any() else Sides(own, own ^ 1)
