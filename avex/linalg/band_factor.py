"""LAPACK's factorizations of a sparse matrix whose entries lie near the diagonal, or can be renumbered so."""

from contextlib import nullcontext
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import get_lapack_funcs
from scipy.sparse.csgraph import reverse_cuthill_mckee

from avex.errors import SingularError
from avex.linalg.backend import EPS, Matrix, Sweep, Vector
from avex.linalg.blas_threads import one_blas_thread
from avex.linalg.clock import require_time
from avex.linalg.cost import band_seconds, widest_band
from avex.linalg.matrices import canonical_rows, same_pattern

SINGULAR = "the matrix to be factored is singular"


class Band(NamedTuple):
    """Each entry's column, and how far it lies below the diagonal, with the unknowns taken in `order`."""

    size: int
    values: Vector
    columns: Vector
    depths: Vector
    below: int
    above: int
    order: Vector | None

    def stored(self, top: int, kept: Vector | slice = slice(None)) -> Vector:
        """LAPACK's band storage, with `top` rows over the diagonal."""
        height = top + self.below + 1
        flat = np.zeros(self.size * height, self.values.dtype)
        flat[(self.columns * height + self.depths + top)[kept]] = self.values[kept]
        return flat.reshape(self.size, height).T


def band_solver(matrix: Matrix) -> Sweep | None:
    """The solve with band factors, or None where SuperLU is forecast to serve better."""
    rows = canonical_rows(matrix)
    if rows.shape[0] < 3 or rows.dtype.char not in "dD":
        return None
    if not (np.diff(rows.indptr).all() and np.isfinite(rows.data).all()):
        raise SingularError(SINGULAR)
    definite = may_be_definite(rows)
    band = narrow_band(rows, widest_band(rows, definite=definite))
    return None if band is None else solver_on_band(band, rows, definite)


def solver_on_band(band: Band, rows: Matrix, definite: bool) -> Sweep | None:
    """Only the pattern of `rows` counts. None if Cholesky fails, and the band is too wide for LU."""
    width = max(band.below, band.above)
    require_time("a factorization", lambda: band_seconds(rows, width, definite=definite))
    # A band factorization is a long run of small products, which threads slow down up to three times.
    with one_blas_thread() if width > 1 else nullcontext():
        solve = _cholesky(band) if definite else None
        if solve is None and width <= widest_band(rows, definite=False):
            solve = _lu(band)
    return solve if solve is None or band.order is None else _renumbered(solve, band.order)


def has_sound_pivots(pivots: Vector, diagonal: Vector) -> bool:
    """Cholesky's square roots can round the zero pivot of a singular matrix up, where LU would report it."""
    return bool(np.all(pivots.real > 4 * EPS * diagonal.real))


def may_be_definite(rows: Matrix) -> bool:
    """Whether the diagonal is positive and the matrix Hermitian, but for the rounding of a scaling."""
    if not (rows.diagonal().real > 0).all():
        return False
    columns = rows.tocsc()
    return bool(
        same_pattern(rows, columns)
        and np.all(np.abs(rows.data - columns.data.conj()) <= 4 * EPS * np.abs(rows.data))
    )


def narrow_band(matrix: Matrix, widest: int) -> Band | None:
    size = matrix.shape[0]
    lengths = np.diff(matrix.indptr)
    ends = matrix.indices[np.stack([matrix.indptr[:-1], matrix.indptr[1:] - 1])]
    # A band this near to the limit comes from a sound numbering, on which a search seldom improves.
    if widest < np.abs(ends - np.arange(size)).max() <= min(3 * widest, size / 10):
        return None
    rows = np.repeat(np.arange(size), lengths)
    columns = matrix.indices.astype(np.intp)

    def band(rows: Vector, columns: Vector, order: Vector | None) -> Band | None:
        depths = rows - columns
        below = max(int(depths.max()), 0)
        above = max(-int(depths.min()), 0)
        found = Band(size, matrix.data, columns, depths, below, above, order)
        return found if max(below, above) <= widest else None

    as_numbered = band(rows, columns, None)
    if as_numbered:
        return as_numbered
    # No numbering narrows a long row or column, and the search for one is quadratic in that length.
    if max(lengths.max(), np.bincount(columns).max()) > 2 * widest + 1:
        return None
    graph = sp.csr_array((np.ones(len(columns), bool), matrix.indices, matrix.indptr), shape=matrix.shape)
    order = reverse_cuthill_mckee(graph).astype(np.intp)
    places = np.empty(size, np.intp)
    places[order] = np.arange(size)
    return band(places[rows], places[columns], order)


def _renumbered(solve: Sweep, order: Vector) -> Sweep:
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return lambda vector: solve(vector[order])[places]


def _cholesky(band: Band) -> Sweep | None:
    stored = band.stored(0, band.depths >= 0)
    diagonal = stored[0].copy()
    if band.below == 1 and stored.dtype == float:
        pttrf, pttrs = get_lapack_funcs(("pttrf", "pttrs"), (stored,))
        pivots, multipliers, info = pttrf(diagonal, stored[1, :-1])
        if info != 0 or not has_sound_pivots(pivots, diagonal):
            return None
        return lambda vector: pttrs(pivots, multipliers, vector)[0]
    pbtrf, pbtrs = get_lapack_funcs(("pbtrf", "pbtrs"), (stored,))
    lower, info = pbtrf(stored, lower=True, overwrite_ab=True)
    if info != 0 or not has_sound_pivots(lower[0] ** 2, diagonal):
        return None
    return lambda vector: pbtrs(lower, vector, lower=True)[0]


def _lu(band: Band) -> Sweep:
    below, above = band.below, band.above
    if below == above == 1:
        stored = band.stored(1)
        gttrf, gttrs = get_lapack_funcs(("gttrf", "gttrs"), (stored,))
        *parts, info = gttrf(stored[2, :-1], stored[1], stored[0, 1:])
        if info != 0:
            raise SingularError(SINGULAR)
        return lambda vector: gttrs(*parts, vector)[0]
    stored = band.stored(below + above)
    gbtrf, gbtrs = get_lapack_funcs(("gbtrf", "gbtrs"), (stored,))
    factors, pivots, info = gbtrf(stored, below, above, overwrite_ab=True)
    if info != 0:
        raise SingularError(SINGULAR)
    # SciPy's wrapper shifts the pivots in place during the call, so each call needs its own.
    return lambda vector: gbtrs(factors, below, above, vector, pivots.copy())[0]
