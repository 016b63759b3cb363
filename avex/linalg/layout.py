"""What can be worked out once for all sparse matrices whose entries lie within one pattern."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from avex._caching import cached_property
from avex.linalg.backend import Matrix, Sweep, Vector
from avex.linalg.band_factor import Band, narrow_band
from avex.linalg.cost import widest_band
from avex.linalg.factor import diagonal_pivots, require_time_to_factor
from avex.linalg.ldl.factors import Analysis


def keys_of(matrix: Matrix) -> Vector:
    """The place of each entry of a CSR array in the flattened matrix."""
    size = matrix.shape[0]
    return np.asarray(np.arange(0, size * size, size).repeat(np.diff(matrix.indptr)) + matrix.indices)


class PatternLayout:
    """A square pattern with a full diagonal, given by rising `keys`. A matrix is then a vector of values."""

    def __init__(self, size: int, keys: Vector) -> None:
        self.size = size
        self.keys = keys
        self._last_places = keys[:0], keys[:0]
        self._bands: dict[bool, Band | None] = {}
        self._ordering: _Ordering | None = None

    def values_of(self, keys: Vector, entries: Vector) -> Vector | None:
        """None if an entry lies outside the pattern."""
        if np.array_equal(keys, self.keys):
            return entries
        known, places = self._last_places
        if not np.array_equal(keys, known):
            places = np.searchsorted(self.keys, keys)
            if (self.keys[places] != keys).any():
                return None
            self._last_places = keys, places
        values = np.zeros(len(self.keys))
        values[places] = entries
        return values

    @cached_property
    def rows(self) -> Vector:
        return self.keys // self.size

    @cached_property
    def columns(self) -> Vector:
        return np.asarray(self.keys - self.size * self.rows)

    @cached_property
    def diagonal(self) -> Vector:
        return np.flatnonzero(self.rows == self.columns)

    @cached_property
    def pattern(self) -> Matrix:
        """Its entries count from 1, so that a rearranged copy shows where each has gone."""
        starts = np.searchsorted(self.rows, np.arange(self.size + 1))
        arrays = np.arange(1.0, len(self.keys) + 1), self.columns.astype(np.int32), starts.astype(np.int32)
        return sp.csr_array(arrays, shape=(self.size, self.size))

    @cached_property
    def _mirror(self) -> Vector:
        transposed = sp.csr_array(self.pattern.T)
        keys = keys_of(transposed)
        places = np.searchsorted(keys, self.keys)
        return np.where(keys[places] == self.keys, transposed.data[places], 0).astype(np.intp)

    def mirrored(self, values: Vector) -> Vector:
        """For each entry, the one across the diagonal."""
        return np.append(0.0, values).take(self._mirror)

    def band(self, definite: bool) -> Band | None:
        """Its values are to be replaced."""
        if definite not in self._bands:
            self._bands[definite] = narrow_band(self.pattern, widest_band(self.pattern, definite=definite))
        return self._bands[definite]

    @cached_property
    def analysis(self) -> Analysis:
        """For symmetric values."""
        return Analysis(self.pattern)

    def lu(self, values: Vector, threshold: float) -> Sweep:
        """SuperLU, with pivots from the diagonal. The first call finds the ordering for all later ones.

        Raises:
            RuntimeError: A pivot was zero.
        """
        require_time_to_factor(self.pattern)
        ordering = self._ordering
        if ordering is not None:
            return ordering.lu(values, threshold)
        factors = diagonal_pivots(_filled(self.pattern.tocsc(), values), threshold)
        self._ordering = _Ordering(self.pattern, factors.perm_c.astype(np.intp))
        solve: Sweep = factors.solve
        return solve


class _Ordering:
    """Unknown k goes to `places[k]`."""

    def __init__(self, pattern: Matrix, places: Vector) -> None:
        self._pattern = pattern
        self._places = places

    @cached_property
    def _order(self) -> Vector:
        return np.argsort(self._places)

    @cached_property
    def _renumbered(self) -> Matrix:
        return self._pattern[self._order][:, self._order].tocsc()

    def lu(self, values: Vector, threshold: float) -> Sweep:
        factors = diagonal_pivots(_filled(self._renumbered, values), threshold, "NATURAL")
        return lambda vector: factors.solve(vector[self._order])[self._places]


def _filled(pattern: Any, values: Vector) -> Matrix:
    entries = values.take(pattern.data.astype(np.intp) - 1)
    return sp.csc_array((entries, pattern.indices, pattern.indptr), shape=pattern.shape)
