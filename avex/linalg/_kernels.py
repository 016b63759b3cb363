"""Numba kernels. Only `compiled.kernels` imports this module, so small problems never load Numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from avex.linalg.backend import Vector

F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: F) -> F:
    options = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder for the cache can be written.
        return cast(F, numba.njit(**options)(function))


@_compile
def solve_ldu(
    column_starts: Vector,
    lower_rows: Vector,
    lower_values: Vector,
    row_starts: Vector,
    upper_columns: Vector,
    upper_values: Vector,
    inverse_pivots: Vector,
    row_order: Vector,
    column_order: Vector,
    right_side: Vector,
) -> Vector:
    """Solve with permuted factors L D U: L by columns, U by rows, both with a unit diagonal."""
    size = len(right_side)
    work = np.empty_like(right_side)
    for i in range(size):
        work[row_order[i]] = right_side[i]
    for j in range(size):
        known = work[j]
        for k in range(column_starts[j], column_starts[j + 1]):
            work[lower_rows[k]] -= lower_values[k] * known
    for i in range(size - 1, -1, -1):
        total = work[i] * inverse_pivots[i]
        for k in range(row_starts[i], row_starts[i + 1]):
            total -= upper_values[k] * work[upper_columns[k]]
        work[i] = total
    solution = np.empty_like(right_side)
    for i in range(size):
        solution[i] = work[column_order[i]]
    return solution
