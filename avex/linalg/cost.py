"""Cheap forecasts of what a matrix will cost to factor, and of what else would serve.

One breadth-first search finds a separator, whose size gives the forecast for a sparse factorization. That is
dear from about 50,000 unknowns on a 2-D grid, and 2,000 on a 3-D one. Where it is prohibitive, the default
factors nothing, and GMRES serves its later stages.
"""

from enum import IntEnum
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components

from avex.linalg import compiled
from avex.linalg.backend import DistributedMatrix, Matrix, space_of
from avex.linalg.hubs import is_long, line_lengths
from avex.linalg.matrices import absolute_row_sums, is_complex, is_operator
from avex.linalg.threads import cores

_ALWAYS_CHEAP = 2000
_ALWAYS_AFFORDABLE = 10_000
# Eliminating a separator of s unknowns takes about s^3 operations. Per entry of the matrix, that is m / 7
# on an m by m grid and m^3 / 16 on an m by m by m one.
_CHEAP_PER_ENTRY = 30
_AFFORDABLE = 5e9  # About half a minute.
# From this size, a dense block takes a sparse code long enough to repay a closer look at the fill.
_DEAR_FRONT = 1300
# Work done in a second, on the fast side: a forecast that is too long would refuse a set-up that fits.
_FLOPS_PER_CORE = 3e10
_ELIMINATIONS = 7e9
_VISITS = 2e8
_ENTRIES = 1e7
_PRODUCT_ENTRIES = 1e9
_CALL_SECONDS = 3e-5
# All the separators of a grid cost this many times as much as the first.
_ALL_SEPARATORS = 20
# Half-widths of a band, per entry of a mean row, up to which LAPACK's Cholesky and LU beat SuperLU. They
# stop short of where the factorizations tie, since the solves with wide bands are the slower ones.
_CHOLESKY_WIDTH = 28
_LU_WIDTH = 8
# The same for Cholesky against our own compiled factors.
_WIDTH_BESIDE_PANELS = 12
# Band factors may take this many bytes, or this many times as many as the entries, which SuperLU would too.
_BAND_BYTES = 4e8
_BAND_FILL = 6
_BAND_ENTRIES = 5e7
_BAND_FLOPS = 2e10


class Cost(IntEnum):
    """A factorization beats iterating; or is slower, but worth having when that fails; or is out of reach."""

    CHEAP = 0
    AFFORDABLE = 1
    PROHIBITIVE = 2


def factor_cost(matrix: Matrix) -> Cost:
    size = matrix.shape[0]
    if size <= _ALWAYS_CHEAP or is_operator(matrix):
        return Cost.CHEAP
    if isinstance(matrix, DistributedMatrix):  # Its graph is not at hand, so take it for a 3-D grid.
        return Cost.AFFORDABLE if size**2 / 2 <= _AFFORDABLE else Cost.PROHIBITIVE
    if not sp.issparse(matrix):
        return Cost.CHEAP
    work = _separator(matrix) ** 3
    if work <= _CHEAP_PER_ENTRY * matrix.nnz:
        return Cost.CHEAP
    return Cost.AFFORDABLE if work <= _AFFORDABLE or size <= _ALWAYS_AFFORDABLE else Cost.PROHIBITIVE


def dense_seconds(matrix: Matrix, cubes: float) -> float:
    """The time of `cubes * n^3` operations on numbers of the matrix's type."""
    weight = matrix.dtype.itemsize / 8 * (2 if is_complex(matrix) else 1)
    return float(weight * cubes * matrix.shape[0] ** 3 / (_FLOPS_PER_CORE * cores()))


def widest_band(matrix: Matrix, *, definite: bool) -> int:
    """The most diagonals on either side of the main one for which band factors of a sparse matrix pay."""
    size = matrix.shape[0]
    width = _CHOLESKY_WIDTH if definite else _LU_WIDTH
    if definite and size >= compiled.MIN_SIZE and matrix.dtype == float and compiled.is_installed():
        width = _WIDTH_BESIDE_PANELS
    fast = width * matrix.nnz
    room = max(_BAND_BYTES / matrix.dtype.itemsize, _BAND_FILL * matrix.nnz) / (1 if definite else 3)
    return int(min(fast, room) / size)


def band_seconds(matrix: Matrix, width: int, *, definite: bool) -> float:
    """The time of a band factorization with `width` diagonals on either side."""
    flops = matrix.shape[0] * width**2 * (1 if definite else 2) * (4 if is_complex(matrix) else 1)
    return float(matrix.nnz / _BAND_ENTRIES + flops / _BAND_FLOPS)


def panel_seconds(flops: float) -> float:
    """The time of the factors in `ldl/`, whose analysis has counted the operations."""
    return flops / _BAND_FLOPS


def factor_seconds(matrix: Matrix) -> float:
    """The time of an LU factorization: LAPACK's of an array, and SuperLU's of a sparse matrix."""
    if isinstance(matrix, np.ndarray):
        return dense_seconds(matrix, 2 / 3)
    if isinstance(matrix, DistributedMatrix):  # Its graph is not at hand, so allow for no fill.
        return 5 * matrix.local_size / _ENTRIES
    return _elimination_seconds(matrix, _front(matrix))


def _elimination_seconds(matrix: Matrix, width: int) -> float:
    rows = min(matrix.shape[0], _ALL_SEPARATORS * width)
    return float(matrix.nnz / _ENTRIES + width**2 * rows / _ELIMINATIONS)


def products_per_factorization(matrix: Matrix) -> float:
    """For a stored matrix. A product counts with the vector operations that a method does beside it."""
    size = matrix.shape[0]
    if isinstance(matrix, np.ndarray):
        return float(size / 30)
    product = _CALL_SECONDS + (matrix.nnz + 10 * size) / _PRODUCT_ENTRIES
    width = _separator(matrix)
    # On a plane mesh the small fronts take most of the time, and the whole as much as `width` products.
    return float(max((50 * _CALL_SECONDS + _elimination_seconds(matrix, width)) / product, width))


def incomplete_factor_seconds(matrix: Matrix) -> float:
    return float(matrix.nnz / _ENTRIES + matrix.shape[0] * _front(matrix) / _VISITS)


def gram_seconds(matrix: Matrix) -> float:
    """The time of `matrix @ adjoint(matrix)`, for an array, a CSR array or an operator."""
    if isinstance(matrix, np.ndarray):
        return dense_seconds(matrix, 1)
    if not sp.issparse(matrix):
        return 0.0
    return float(np.square(np.bincount(matrix.indices), dtype=float).sum() / _VISITS)


def may_fill_up(matrix: Matrix) -> bool:
    """Whether elimination may leave a dense block with a fair share of the variables, and dear to factor."""
    least = max(matrix.shape[0] / 8, _DEAR_FRONT)
    # The separator is a bound on the front, and is cheaper to find.
    return bool(matrix.shape[0] > _ALWAYS_CHEAP and _separator(matrix) > least and _front(matrix) > least)


def _front(matrix: Matrix) -> int:
    """The size of the largest dense block that elimination leaves, or 0 where that costs little."""
    size = matrix.shape[0]
    if size <= _ALWAYS_CHEAP:
        return 0
    width = _separator(matrix)
    if width**3 <= _CHEAP_PER_ENTRY * matrix.nnz:
        return width
    # A tree has wide levels but no fill: a front is no larger than the number of independent cycles.
    edges = sp.triu(abs(matrix) + abs(matrix.T), 1).nnz
    return int(min(width, edges - size + connected_components(abs(matrix), directed=False)[0]))


def _separator(matrix: Matrix) -> int:
    """The width of a breadth-first level through the middle of the graph, which is a separator."""
    # A long row or column is eliminated last, and says nothing about separators.
    hubs = is_long(line_lengths(matrix))
    graph = matrix[~hubs][:, ~hubs] if hubs.any() else matrix
    graph = abs(graph) if graph.dtype.kind == "c" else graph
    order, parents = breadth_first_order(graph, 0, directed=True)
    if 2 * len(order) < graph.shape[0]:
        labels = connected_components(graph, directed=False)[1]
        start = int(np.argmax(labels == np.bincount(labels).argmax()))
        order, parents = breadth_first_order(graph, start, directed=False)
    position = np.empty(graph.shape[0], order.dtype)
    position[order] = np.arange(len(order), dtype=order.dtype)
    # In breadth-first order a vertex stands about one level behind its parent.
    sample = order[1 :: max(len(order) // 1000, 1)]
    width = np.quantile(position[sample] - position[parents[sample]], 0.8) if len(sample) else 1
    return int(width) + int(hubs.sum())


def diameter(matrix: Matrix) -> float:
    """Roughly how many links lie between the far ends of a sparse matrix's graph."""
    return float(matrix.shape[0] / max(_separator(matrix), 1))


def jacobi_radius(matrix: Matrix, shift: Any = 0.0) -> float:
    """The `dominance` of the rows, or that of the columns if it is less and below 1."""
    by_rows = dominance(matrix, shift)
    by_columns = dominance(matrix.T, shift) if by_rows > 0.9 and sp.issparse(matrix) else np.inf
    return min(by_rows, by_columns) if by_columns < 1 else by_rows


def dominance(matrix: Matrix, shift: Any = 0.0) -> float:
    """The largest ratio of the rest of a row of `matrix + diag(shift)` to its diagonal entry.

    Below 1, Jacobi's sweeps converge.
    """
    diagonal = matrix.diagonal()
    rest = absolute_row_sums(matrix) - np.abs(diagonal)
    pivots = np.abs(diagonal + shift)
    with np.errstate(all="ignore"):
        largest = float((rest / pivots).max(initial=0.0)) if pivots.all() else np.inf
    return space_of(matrix).max(largest)
