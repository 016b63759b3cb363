"""Decides when the Numba kernels repay their start-up, and lays out data for them."""

from functools import cache
from typing import Any

import numpy as np

from avex.linalg.backend import Matrix, Sweep, Vector

# Below this many unknowns a whole solve takes less time than importing Numba.
_MIN_SIZE = 4000
# Factor entries this far below their pivots cannot change a sum in double precision.
_NEGLIGIBLE = 1e-17


@cache
def kernels() -> Any:
    """The module of compiled kernels, or None without a working Numba."""
    try:
        from avex.linalg import _kernels
    except ImportError:
        return None
    return _kernels


def pays_off(matrix: Matrix) -> bool:
    return matrix.shape[0] >= _MIN_SIZE and kernels() is not None


def triangular_solver(factors: Any, hermitian: bool) -> Sweep:
    """A compiled replacement for SuperLU's `solve`. A Hermitian matrix keeps one triangle only."""
    upper = factors.U
    pivots = upper.diagonal()
    weights = np.sqrt(np.abs(pivots))
    lower = _strict_part(factors.L, weights, 1.0)
    if hermitian and np.array_equal(factors.perm_r, factors.perm_c):
        rows = (lower[0], lower[1], lower[2].conj() if lower[2].dtype.kind == "c" else lower[2])
    else:
        rows = _strict_part(upper.tocsr(), weights, pivots)
    orders = factors.perm_r.astype(np.uint32), factors.perm_c.astype(np.uint32)
    arguments = (*lower, *rows, 1 / pivots, *orders)
    solve = kernels().solve_ldu
    return lambda vector: solve(*arguments, np.require(vector, requirements=["C", "W"]))


def _strict_part(triangle: Matrix, weights: Vector, divisors: Any) -> tuple[Vector, Vector, Vector]:
    """Compressed arrays of a unit triangle, without its diagonal and its negligible entries."""
    size = len(weights)
    major = np.repeat(np.arange(size), np.diff(triangle.indptr))
    values = triangle.data / (divisors[major] if np.ndim(divisors) else divisors)
    minor = triangle.indices
    keep = (minor != major) & (np.abs(values) * weights[major] > _NEGLIGIBLE * weights[minor])
    starts = np.concatenate([[0], np.cumsum(np.bincount(major[keep], minlength=size))])
    # Unsigned indices spare the kernel Numba's check for negative ones.
    return starts.astype(np.uint32), minor[keep].astype(np.uint32), values[keep]
