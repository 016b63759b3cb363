"""Cheap forecasts of what a sparse matrix will cost to factor, and of what else would serve."""

from enum import IntEnum
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components

from avex.linalg.backend import DistributedMatrix, Matrix, space_of
from avex.linalg.matrices import absolute_row_sums

_ALWAYS_CHEAP, _ALWAYS_AFFORDABLE = 2000, 10_000
# Eliminating a separator of s unknowns takes about s^3 operations. Per entry of the matrix, that is m / 7
# on an m by m grid and m^3 / 16 on an m by m by m one.
_CHEAP_PER_ENTRY = 30
_AFFORDABLE = 5e9  # About half a minute.
# A row this many times longer than the mean is eliminated last, and says nothing about separators.
_HUB = 20


class Cost(IntEnum):
    """A factorization beats iterating; or is slower, but worth having when that fails; or is out of reach."""

    CHEAP = 0
    AFFORDABLE = 1
    PROHIBITIVE = 2


def factor_cost(matrix: Matrix) -> Cost:
    size = matrix.shape[0]
    if size <= _ALWAYS_CHEAP:
        return Cost.CHEAP
    if isinstance(matrix, DistributedMatrix):  # Its graph is not at hand, so take it for a 3-D grid.
        return Cost.AFFORDABLE if size**2 / 2 <= _AFFORDABLE else Cost.PROHIBITIVE
    if not sp.issparse(matrix) or (work := _separator(matrix) ** 3) <= _CHEAP_PER_ENTRY * matrix.nnz:
        return Cost.CHEAP
    return Cost.AFFORDABLE if work <= _AFFORDABLE or size <= _ALWAYS_AFFORDABLE else Cost.PROHIBITIVE


def _separator(matrix: Matrix) -> int:
    """The width of a breadth-first level through the middle of the graph, which is a separator."""
    lengths = np.diff(matrix.indptr)
    hubs = lengths > _HUB * max(lengths.mean(), 5)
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


def dominance(matrix: Matrix, shift: Any = 0.0) -> float:
    """The largest ratio of the rest of a row of `matrix + diag(shift)` to its diagonal entry.

    Below 1, Jacobi's sweeps converge.
    """
    diagonal = matrix.diagonal()
    rest, pivots = absolute_row_sums(matrix) - np.abs(diagonal), np.abs(diagonal + shift)
    with np.errstate(all="ignore"):
        largest = float((rest / pivots).max(initial=0.0)) if pivots.all() else np.inf
    return space_of(matrix).max(largest)
