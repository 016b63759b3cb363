"""Numba kernels. Only `compiled.kernels` imports this module, so small problems never load Numba."""

from functools import partial
from typing import Any

import numpy as np
from numba.extending import register_jitable

from avex.linalg.backend import Vector
from avex.linalg.jit import jit as exact_jit

# These have no interpreted twin, so they may fuse a product with a sum.
jit = partial(exact_jit, fastmath={"contract"})


@jit
def probe() -> None:
    """Numba imports much of itself only at the first call of a kernel, so this shows whether it works."""


@jit
def pack(
    starts: Vector, indices: Vector, values: Vector, scales: Vector, pivots: Vector, negligible: float
) -> tuple[Vector, Vector, Vector]:
    """Lay out the scaled rows of a triangle in blocks of four, without the diagonal and negligible entries.

    Padding points at a spare slot behind the vector. The `pivots` are moduli.
    """
    size = len(pivots)
    blocks = np.zeros(size + 1, np.uint32)
    kept_indices = np.empty(len(values) + 4 * size, np.uint32)
    kept_values = np.empty(len(kept_indices), values.dtype)
    one = np.uint64(1)
    end = np.uint64(0)
    for i in range(size):
        own = pivots[i]
        scale = scales[i]
        for k in range(starts[i], starts[i + 1]):
            j = indices[k]
            kept_indices[end] = j
            kept_values[end] = value = values[k] * scale
            entry = abs(value) * (own if np.int64(j) > i else pivots[j])
            # Beside the smaller pivot, so that a penalty does not make its links look small.
            end += np.uint64((np.int64(j) != i) & (entry > negligible * min(own, pivots[j])))
        while np.int64(end) % 4:
            kept_indices[end] = size
            kept_values[end] = 0
            end += one
        blocks[i + 1] = np.int64(end) // 4
    return blocks, kept_indices[:end], kept_values[:end]


@register_jitable  # type: ignore[untyped-decorator]
def _block(number: int) -> tuple[Any, Any, Any, Any]:
    first = 4 * number
    return np.uint64(first), np.uint64(first + 1), np.uint64(first + 2), np.uint64(first + 3)


@jit
def solve_ldu(
    lower_blocks: Vector,
    lower_columns: Vector,
    lower: Vector,
    upper_blocks: Vector,
    upper_columns: Vector,
    upper: Vector,
    inverse_pivots: Vector,
    row_order: Vector,
    column_order: Vector,
    right_side: Vector,
    solution: Vector,
) -> None:
    """Solve with factors L D U of the rows and columns in these orders. L and U are packed by rows."""
    size = len(right_side)
    work = np.empty(size + 1, lower.dtype)
    work[size] = 0
    zero = work[size]
    for i in range(size):
        # Two sums, so that one addition need not wait for the last.
        first = right_side[row_order[i]]
        second = zero
        for block in range(lower_blocks[i], lower_blocks[i + 1]):
            a, b, c, d = _block(block)
            first -= lower[a] * work[lower_columns[a]] + lower[b] * work[lower_columns[b]]
            second -= lower[c] * work[lower_columns[c]] + lower[d] * work[lower_columns[d]]
        work[i] = first + second
    for number in range(size - 1, -1, -1):
        row = np.uint64(number)
        first = work[row] * inverse_pivots[row]
        second = zero
        for block in range(upper_blocks[row], upper_blocks[np.uint64(number + 1)]):
            a, b, c, d = _block(block)
            first -= upper[a] * work[upper_columns[a]] + upper[b] * work[upper_columns[b]]
            second -= upper[c] * work[upper_columns[c]] + upper[d] * work[upper_columns[d]]
        work[row] = solution[column_order[row]] = first + second


@jit
def residual_rows(
    starts: Vector,
    columns: Vector,
    values: Vector,
    diagonal: Vector,
    x: Vector,
    b: Vector,
    out: Vector,
    first: int,
    last: int,
) -> float:
    """Write rows of `b - Ax - diagonal |x|` to `out`, and return the sum of their squares.

    `diagonal` has one entry for each row, or one for all.
    """
    squares = 0.0
    stride = np.uint64(len(diagonal) > 1)
    for row in range(first, last):
        i = np.uint64(row)
        total = 0.0
        for k in range(starts[i], starts[np.uint64(row + 1)]):
            total += values[k] * x[columns[k]]
        out[i] = entry = b[i] - (total + diagonal[i * stride] * abs(x[i]))
        squares += entry * entry
    return squares


@jit
def chebyshev_rows(
    starts: Vector,
    columns: Vector,
    values: Vector,
    inverse_diagonal: Vector,
    b: Vector,
    x: Vector,
    before: Vector,
    weight: float,
    first: int,
    last: int,
) -> None:
    """Move rows of `before` by `weight` times their distance to a Jacobi step from `x`."""
    for row in range(first, last):
        i = np.uint64(row)
        rest = b[i]
        for k in range(starts[i], starts[np.uint64(row + 1)]):
            rest -= values[k] * x[columns[k]]
        before[i] += weight * (x[i] + inverse_diagonal[i] * rest - before[i])
