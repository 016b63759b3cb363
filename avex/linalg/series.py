"""Factors the Jacobians of one model. Their pattern seldom changes, so its analysis is kept."""

from contextlib import suppress

import numpy as np
import scipy.sparse as sp

from avex.linalg import cholmod
from avex.linalg.backend import EPS, Matrix, Sweep, Vector
from avex.linalg.band_factor import solver_on_band
from avex.linalg.cholesky import sound_factors
from avex.linalg.factor import require_time_to_factor
from avex.linalg.layout import PatternLayout, keys_of
from avex.linalg.ldl.factors import panels_pay
from avex.linalg.static_pivots import solver_without_exchanges

# A layout serves while it has at most this many times the entries of the matrix and its diagonal.
_ROOM = 1.25
# Below this size, row exchanges cost less than refinement.
_STATIC_FROM = 500


class Series:
    """All factors stay valid, and threads may share it."""

    _layout: PatternLayout | None = None

    def solver(self, matrix: Matrix) -> Sweep | None:
        """None where `factor` serves as well, or has to find out that the matrix is singular."""
        if not _suits(matrix):
            return None
        last = self._layout
        layout, values = _laid_out(matrix, last)
        self._layout = layout
        diagonal = values[layout.diagonal]
        if layout.size >= _STATIC_FROM and not diagonal.all():
            solve = solver_without_exchanges(matrix, layout, values)
            if solve:
                return solve
        # A pattern that has not come twice may never come again.
        return _by_layout(matrix, layout, values) if layout is last else None


def _suits(matrix: Matrix) -> bool:
    if not (sp.issparse(matrix) and matrix.format == "csr" and matrix.dtype == float):
        return False
    if matrix.shape[0] != matrix.shape[1] or matrix.shape[0] < 3:
        return False
    return bool(matrix.has_canonical_format and np.isfinite(matrix.data).all())


def _laid_out(matrix: Matrix, last: PatternLayout | None) -> tuple[PatternLayout, Vector]:
    """The last layout if the matrix fits it. A new one takes the last in, since pieces often come back."""
    size = matrix.shape[0]
    keys = keys_of(matrix)
    most = _ROOM * (len(keys) + size)
    is_near = last is not None and last.size == size and len(last.keys) <= most
    values = last.values_of(keys, matrix.data) if last and is_near else None
    if last and values is not None:
        return last, values
    own = _union(keys, np.arange(size) * (size + 1))
    joint = _union(own, last.keys) if last and is_near else own
    layout = PatternLayout(size, joint if len(joint) <= _ROOM * len(own) else own)
    values = layout.values_of(keys, matrix.data)
    assert values is not None
    return layout, values


def _union(first: Vector, second: Vector) -> Vector:
    """A stable sort merges two sorted runs in one pass."""
    both = np.sort(np.concatenate([first, second]), kind="stable")
    return np.asarray(both[np.append(True, both[1:] != both[:-1])])


def _by_layout(matrix: Matrix, layout: PatternLayout, values: Vector) -> Sweep | None:
    """The choices are those of `factor`."""
    diagonal = values[layout.diagonal]
    moduli = np.abs(values)
    definite = bool(
        (diagonal > 0).all() and (np.abs(values - layout.mirrored(values)) <= 4 * EPS * moduli).all()
    )
    band = layout.band(definite)
    solve = band and solver_on_band(band._replace(values=values), layout.pattern, definite)
    if solve or not diagonal.all() or (definite and cholmod.takes(layout.size)):
        return solve or None
    if definite and panels_pay(matrix):
        require_time_to_factor(matrix)
        factors = sound_factors(layout.analysis, matrix, values)
        if factors:
            return factors.solve
    if (2.001 * np.abs(diagonal) >= np.bincount(layout.columns, moduli)).all():
        with suppress(RuntimeError):
            return layout.lu(values, 0.01)
        return None
    is_strong = (np.abs(diagonal)[layout.columns] >= 0.1 * moduli).all()
    return solver_without_exchanges(matrix, layout, values) if is_strong else None
