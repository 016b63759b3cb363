"""The units that multigrid needs, for a symmetric M-matrix whose rows and columns were scaled at will.

Its interpolation takes constants for the smoothest vectors, so rows and columns must add up to about zero.
Where coefficients vary, the sweeps of `units.py` cannot find such units, since weak links hold them up.
"""

import numpy as np
import scipy.sparse as sp

from avex.linalg.backend import SERIAL, Matrix, Vector
from avex.linalg.forest import spanning_forest
from avex.linalg.krylov import conjugate_gradients
from avex.linalg.matrices import is_symmetric, plus_diagonal, scaled
from avex.linalg.multigrid import v_cycle, without_boundary_rows
from avex.linalg.units import smoothed

# The sum of a row may fall below zero by this share of its diagonal entry.
_DEFICIT = 1e-3
# The most solves, and the cycles of each.
_ROUNDS = 3
_CYCLES = 20
# Convection can be made symmetric too, but by scales that grow exponentially along the flow.
_WIDEST_RANGE = 1e12


def smooth_scales(matrix: Matrix) -> tuple[Vector, Vector] | None:
    """Row and column scales for a CSR array, or None if it needs none or is not of that kind."""
    diagonal = matrix.diagonal()
    ones = np.ones(len(diagonal))
    is_z_matrix = diagonal.min() > 0 and np.count_nonzero(matrix.data > 0) == len(diagonal)
    if not is_z_matrix or (_is_level(matrix, ones) and _is_level(matrix.T, ones)):
        return None
    matrix = without_boundary_rows(matrix)
    rows = ones if is_symmetric(matrix, diagonal) else _symmetrizing_rows(matrix)
    symmetric = scaled(matrix, rows)
    if not (rows.max() < _WIDEST_RANGE * rows.min() and is_symmetric(symmetric, rows * diagonal, 1e-8)):
        return None
    columns = _level_columns(symmetric)
    return rows * columns, columns


def _is_level(matrix: Matrix, columns: Vector) -> bool:
    return bool((matrix @ columns >= -_DEFICIT * matrix.diagonal() * columns).all())


def _symmetrizing_rows(matrix: Matrix) -> Vector:
    """Scales that make the links of a spanning forest symmetric, and so all links if any scales do."""
    forest = spanning_forest(sp.csr_array((matrix < 0).multiply(matrix.T < 0)))
    nodes = np.arange(matrix.shape[0])
    steps = np.log(matrix[forest.parents, nodes] / matrix[nodes, forest.parents])
    logs = forest.from_the_root(np.add, steps)
    return np.asarray(np.exp(np.clip(logs, -200, 200)))


def _level_columns(matrix: Matrix) -> Vector:
    """The response to a positive load, which is positive and smooth. Each round betters the next cycle."""
    diagonal = matrix.diagonal()
    # The shift lets the matrix be singular, and is below the least eigenvalue of a grid with a boundary.
    shifted = plus_diagonal(matrix, diagonal / len(diagonal))
    columns = np.ones(len(diagonal))
    for _ in range(_ROUNDS):
        if _is_level(matrix, columns):
            break
        even = scaled(shifted, columns, columns)
        load = even.diagonal()
        found = conjugate_gradients(even.__matmul__, load, v_cycle(even), SERIAL, rtol=0.05, maxiter=_CYCLES)
        typical = np.median(found)
        if not (typical > 0 and np.isfinite(found).all()):  # It is no M-matrix.
            break
        columns = smoothed(matrix, columns * np.maximum(found / typical, 1e-3), diagonal)
    return columns
