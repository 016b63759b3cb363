"""Solves the linear system of every orthant, in floating point, with an estimate of each error.

Orthants that agree in their first k signs share the first k steps of Gauss-Jordan elimination, so an orthant
costs O(n) rather than O(n^3). Bit i of an orthant's code is set where it uses column n + i, not column i.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from avex.linalg.backend import Vector

_BATCH = 2048
_PROBES = 2


class Batch(NamedTuple):
    """Some orthants. `conditions` are estimates, and infinite or NaN where elimination broke down."""

    codes: Vector
    solutions: Vector
    conditions: Vector
    determinant_signs: Vector


def solve_orthants(columns: Vector, b: Vector) -> Iterator[Batch]:
    """All 2^n orthants of a dense n by 2n matrix whose rows and columns are balanced."""
    size = len(b)
    paired = columns[:, np.arange(2 * size).reshape(2, size).T.ravel()]
    probes = np.random.default_rng(0).standard_normal((size, _PROBES))
    table = np.column_stack([paired, b, probes])[None]
    return _descend(table, np.zeros(1, np.int64), np.ones(1), np.ones(1), 0)


def _descend(
    tables: Vector, codes: Vector, signs: Vector, least_pivots: Vector, level: int
) -> Iterator[Batch]:
    if level == tables.shape[1]:
        growth = np.abs(tables[:, :, 1:]).max(axis=(1, 2))
        yield Batch(codes, tables[:, :, 0], np.maximum(growth, 1 / least_pivots), signs)
        return
    halves = []
    for side in (0, 1):
        reduced, pivots, swapped = _eliminate(tables, side, level)
        turned = signs * np.sign(pivots) * np.where(swapped, -1, 1)
        halves.append((reduced, codes | side << level, turned, np.minimum(least_pivots, np.abs(pivots))))
    if len(codes) < _BATCH:
        joined = [np.concatenate(parts) for parts in zip(*halves, strict=True)]
        halves = [(joined[0], joined[1], joined[2], joined[3])]
    for half in halves:
        yield from _descend(*half, level + 1)


def _eliminate(tables: Vector, side: int, level: int) -> tuple[Vector, Vector, Vector]:
    """Pivot on the first or the second column of each table, and drop both."""
    each, column = np.arange(len(tables)), tables[:, :, side]
    rows = level + np.abs(column[:, level:]).argmax(axis=1)
    pivots = column[each, rows]
    pivot_rows = tables[each, rows, 2:] / pivots[:, None]
    reduced = column[:, :, None] * pivot_rows[:, None, :]
    np.subtract(tables[:, :, 2:], reduced, out=reduced)
    reduced[each, rows] = reduced[:, level]
    reduced[:, level] = pivot_rows
    return reduced, pivots, rows != level


def columns_of(codes: Vector, size: int) -> Vector:
    """For each code, the indices of its n columns."""
    index = np.arange(size)
    return np.asarray(index + size * (codes[..., None] >> index & 1))
