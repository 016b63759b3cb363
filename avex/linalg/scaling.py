"""Diagonal scalings. They are powers of two, so applying them rounds nothing."""

import numpy as np

from avex.linalg.backend import SERIAL, Matrix, Vector
from avex.linalg.krylov import conjugate_gradients
from avex.linalg.matrices import entry_lines

_SWEEPS = 10
_LOG_SWEEPS = 50


def power_of_two(values: Vector) -> Vector:
    return np.asarray(np.exp2(np.clip(np.round(np.log2(values)), -1000, 1000)))


def reciprocal(values: Vector) -> Vector:
    """1 / values, and 1 where that is no usable scale."""
    return np.asarray(1 / np.where((values > 1e-300) & (values < 1e300), values, 1.0))


def balance(moduli: Matrix, sweeps: int) -> tuple[Vector, Vector]:
    """Row and column scales that bring the sums of a nonnegative matrix near one (Sinkhorn's iteration)."""
    columns = np.ones(moduli.shape[1])
    for _ in range(sweeps):
        rows = reciprocal(moduli @ columns)
        columns = reciprocal(moduli.T @ rows)
    return power_of_two(rows), power_of_two(columns)


def equilibrate(moduli: Matrix, sweeps: int = _SWEEPS) -> tuple[Vector, Vector]:
    """Row and column scales that bring the largest entry of each near one (Ruiz, 2001).

    Unlike Sinkhorn's, it converges whatever the pattern. A symmetric matrix gets equal scales.
    """
    rows, columns = np.ones(moduli.shape[0]), np.ones(moduli.shape[1])
    for _ in range(sweeps):
        by_row, by_column = (reciprocal(peaks) for peaks in _peaks(moduli, rows, columns))
        rows = rows * np.sqrt(by_row)
        columns = columns * np.sqrt(by_column)
        if _are_near_one(by_row) and _are_near_one(by_column):
            break
    return power_of_two(rows), power_of_two(columns)


def _peaks(moduli: Matrix, rows: Vector, columns: Vector) -> tuple[Vector, Vector]:
    if isinstance(moduli, np.ndarray):
        entries = rows[:, None] * moduli * columns
        return entries.max(axis=1), entries.max(axis=0)
    row_of = entry_lines(moduli)
    entries = moduli.data * rows[row_of] * columns[moduli.indices]
    return maxima(row_of, entries, len(rows)), maxima(moduli.indices, entries, len(columns))


def maxima(labels: Vector, values: Vector, count: int) -> Vector:
    """The largest of the nonnegative values with each label."""
    largest = np.zeros(count)
    np.maximum.at(largest, labels, values)
    return largest


def symmetric_balance(matrix: Matrix) -> Vector:
    """One scale for rows and columns alike, which keeps a matrix symmetric or monotone."""
    moduli = abs(matrix) / 2
    moduli = moduli + moduli.T
    if isinstance(moduli, np.ndarray):
        return equilibrate(moduli)[0]
    # The same iteration at a third of the cost, since the columns are the rows.
    scales = np.ones(moduli.shape[0])
    filled = np.flatnonzero(np.diff(moduli.indptr))
    peaks = np.zeros(len(scales))
    for _ in range(_SWEEPS):
        peaks[filled] = np.maximum.reduceat(moduli.data * scales.take(moduli.indices), moduli.indptr[filled])
        ratios = reciprocal(scales * peaks)
        scales *= np.sqrt(ratios)
        if _are_near_one(ratios):
            break
    return power_of_two(scales)


def geometric_balance(matrix: Matrix) -> Vector:
    """One scale for rows and columns alike, which brings the entries' logarithms nearest to zero.

    That is the least-squares problem of Curtis and Reid (1972). Unlike the others, its result does not depend
    on the units that the matrix came in.
    """
    moduli = abs(matrix) + abs(matrix).T
    links = (moduli > 0).astype(float)
    if isinstance(moduli, np.ndarray):
        logs = np.log2(moduli, out=moduli, where=moduli > 0).sum(axis=1)
    else:
        moduli.data = np.log2(moduli.data)
        logs = moduli.sum(axis=1)
    counts = np.maximum(links.sum(axis=1), 1)
    exponents = conjugate_gradients(
        lambda v: links @ v + counts * v, -logs, lambda v: v / counts, SERIAL, rtol=1e-3, maxiter=_LOG_SWEEPS
    )
    return power_of_two(np.exp2(exponents.clip(-300, 300)))


def _are_near_one(ratios: Vector) -> bool:
    return bool(ratios.min() > 0.5 and ratios.max() < 2)
