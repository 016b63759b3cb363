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
    starts: Vector, indices: Vector, values: Vector, divisors: Vector, pivots: Vector, negligible: float
) -> tuple[Vector, Vector, Vector]:
    """Lay out a compressed triangle in blocks of four, without its diagonal and its negligible entries.

    Padding points at a spare slot behind the vector. The `pivots` are moduli.
    """
    size = len(pivots)
    blocks = np.zeros(size + 1, np.uint32)
    kept_indices = np.full(len(values) + 4 * size, size, np.uint32)
    kept_values = np.zeros(len(kept_indices), values.dtype)
    for i in range(size):
        end = 4 * np.int64(blocks[i])
        for k in range(starts[i], starts[i + 1]):
            value = values[k] / divisors[i]
            least = min(pivots[i], pivots[indices[k]])  # A penalty must not make its links look small.
            if indices[k] != i and abs(value) * pivots[i] > negligible * least:
                kept_indices[end] = indices[k]
                kept_values[end] = value
                end += 1
        blocks[i + 1] = (end + 3) // 4
    used = 4 * blocks[size]
    return blocks, kept_indices[:used].copy(), kept_values[:used].copy()


@register_jitable  # type: ignore[untyped-decorator]
def _block(number: int) -> tuple[Any, Any, Any, Any]:
    first = 4 * number
    return np.uint64(first), np.uint64(first + 1), np.uint64(first + 2), np.uint64(first + 3)


@jit
def solve_ldu(
    column_blocks: Vector,
    rows: Vector,
    lower: Vector,
    row_blocks: Vector,
    columns: Vector,
    upper: Vector,
    inverse_pivots: Vector,
    row_order: Vector,
    column_order: Vector,
    right_side: Vector,
) -> Vector:
    """Solve with permuted factors L D U: L packed by columns, U by rows, both with a unit diagonal."""
    size = len(right_side)
    work = np.zeros(size + 1, lower.dtype)
    for i in range(size):
        work[row_order[i]] = right_side[i]
    for j in range(size):
        known = work[j]
        for block in range(column_blocks[j], column_blocks[j + 1]):
            a, b, c, d = _block(block)
            work[rows[a]] -= lower[a] * known
            work[rows[b]] -= lower[b] * known
            work[rows[c]] -= lower[c] * known
            work[rows[d]] -= lower[d] * known
    for i in range(size - 1, -1, -1):
        # Two sums, so that one addition need not wait for the last.
        first = work[i] * inverse_pivots[i]
        second = work[size]
        for block in range(row_blocks[i], row_blocks[i + 1]):
            a, b, c, d = _block(block)
            first -= upper[a] * work[columns[a]] + upper[b] * work[columns[b]]
            second -= upper[c] * work[columns[c]] + upper[d] * work[columns[d]]
        work[i] = first + second
    solution = np.empty(size, lower.dtype)
    for i in range(size):
        solution[i] = work[column_order[i]]
    return solution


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
