"""One analysis of a symmetric pattern, and the factors of each matrix that has it.

SuperLU makes no use of symmetry, and QDLDL none of dense blocks. CHOLMOD does both, but is under the GPL.
No rows are exchanged, so the matrix should be definite or quasi-definite.
"""

import numpy as np
import scipy.sparse as sp

from avex.linalg import compiled
from avex.linalg.backend import Matrix, Sweep, Vector
from avex.linalg.blas_threads import one_blas_thread
from avex.linalg.clock import require_time, tolerates_pause
from avex.linalg.cost import panel_seconds
from avex.linalg.hubs import find_hubs
from avex.linalg.matrices import entry_lines

# A wider panel gives BLAS larger products, but leaves more of the work to our own loops.
_WIDEST = 48
_SECONDS_TO_COMPILE = 8.0


def panels_pay(matrix: Matrix) -> bool:
    """Whether the matrix is large, and Numba is there. A short time limit does not wait for the compiler."""
    if not compiled.pays_off(matrix):
        return False
    from avex.linalg.jit import is_ready
    from avex.linalg.ldl.panels import solve_panels

    return tolerates_pause(_SECONDS_TO_COMPILE) or is_ready(solve_panels)


class Analysis:
    """For a canonical CSR or CSC array, of which only one triangle is read: the lower or the upper.

    It needs Numba. Nothing changes it, so threads may share it.

    Attributes:
        places: The column of the factors for each variable.
        layout: `firsts`, `row_starts`, `rows` and `value_starts`, which `panels.py` explains.
    """

    def __init__(self, matrix: Matrix) -> None:
        size = matrix.shape[0]
        lines = entry_lines(matrix, np.uint32)
        (entries,) = (matrix.indices <= lines).nonzero()
        rows = lines.take(entries)
        columns = matrix.indices.take(entries).astype(np.uint32)
        self.places, blocks = _ordering(rows, columns, size, find_hubs(matrix))
        is_first = np.empty(size, bool)
        is_first[self.places] = (self.places - blocks) % _WIDEST == 0
        self._owners = np.cumsum(is_first, dtype=np.uint32) - np.uint32(1)
        rows = self.places.take(rows)
        columns = self.places.take(columns)
        lower = sp.csr_array((entries, (np.maximum(rows, columns), np.minimum(rows, columns))), matrix.shape)
        self._entries = lower.data
        self._lay_out(lower, np.append(np.flatnonzero(is_first), size))

    def _lay_out(self, lower: Matrix, firsts: Vector) -> None:
        from avex.linalg.ldl.panels import find_rows

        count = len(firsts) - 1
        parents = np.full(count, count, np.uint32)
        entry_rows = np.empty(lower.nnz, np.int64)
        graph = self._owners, lower.indptr.astype(np.int64), lower.indices.astype(np.uint32), parents
        heights = np.zeros(count, np.int64)
        find_rows(*graph, np.full(count, -1), heights, np.empty(0, np.uint32), entry_rows)
        widths = np.diff(firsts)
        row_starts = np.append(0, np.cumsum(heights))
        value_starts = np.append(0, np.cumsum(heights * widths))
        rows = np.empty(row_starts[-1], np.uint32)
        find_rows(*graph, np.full(count, -1), row_starts[:-1].copy(), rows, entry_rows)
        self.layout = firsts, row_starts, rows, value_starts
        panels = self._owners.take(lower.indices)
        origins = value_starts[:-1] - row_starts[:-1] * widths - firsts[:-1]
        self._targets = origins.take(panels) + entry_rows * widths.take(panels) + lower.indices
        self._tallest = int(heights.max())
        self._flops = float((widths * np.square(heights, dtype=float)).sum())

    def factor(self, entries: Vector) -> "PanelFactors | None":
        """`entries` take the place of the array's `data`. None if a pivot is zero."""
        from avex.linalg.ldl.panels import factor_panels

        require_time("a factorization", lambda: panel_seconds(self._flops))
        size = len(self.places)
        firsts, _, _, value_starts = self.layout
        count = len(firsts) - 1
        values = np.zeros(value_starts[-1])
        values[self._targets] = entries.take(self._entries)
        pivots = np.empty(size)
        offsets = np.empty(size, np.int64)
        next_rows = np.empty(count, np.int64)
        lists = np.full((2, count), count, np.uint32)
        products = np.empty((2, _WIDEST * self._tallest))
        with one_blas_thread():
            arrays = self._owners, values, pivots, offsets, next_rows, *lists, *products
            is_complete = factor_panels(*self.layout, *arrays)
        return PanelFactors(self, values, pivots) if is_complete else None


class PanelFactors:
    """Threads may share them."""

    def __init__(self, analysis: Analysis, values: Vector, pivots: Vector) -> None:
        from avex.linalg.ldl.panels import solve_panels

        self._layout = analysis.layout
        self._places = analysis.places
        self._values = values
        self._pivots = pivots
        self._kernel = solve_panels

    @property
    def pivots(self) -> Vector:
        """In the order of the variables."""
        return self._pivots.take(self._places)

    def solve(self, vector: Vector) -> Vector:
        return compiled.checked_solve(self._solve_into, self._pivots, vector)

    def _solve_into(self, vector: Vector, x: Vector) -> None:
        x[:] = vector  # So the kernel is compiled for one kind of array only.
        self._kernel(*self._layout, self._places, self._values, self._pivots, np.empty(len(x)), x)

    def repeated_solver(self) -> Sweep:
        """A faster solve, which repays its set-up within some fifty calls."""
        from avex.linalg.ldl.panels import list_columns

        size = len(self._places)
        count = len(self._values)
        starts = np.zeros(size + 1, np.int32 if count < 2**31 else np.int64)
        rows = np.empty(count, starts.dtype)
        values = np.empty(count)
        list_columns(*self._layout, self._values, starts, rows, values)
        lower = sp.csc_array((values, rows, starts), shape=(size, size))
        return compiled.symmetric_solver(lower, self._pivots, self._places)


def _ordering(rows: Vector, columns: Vector, size: int, hubs: Vector | None) -> tuple[Vector, Vector]:
    """That of `minimum_fill`, with the hubs as one last block."""
    from avex.linalg.ldl.ordering import minimum_fill

    is_link = rows != columns
    if hubs is None:
        return minimum_fill(size, rows[is_link], columns[is_link])
    is_link &= ~(hubs[rows] | hubs[columns])
    numbers = np.cumsum(~hubs, dtype=np.uint32) - np.uint32(1)
    rest = size - int(hubs.sum())
    places, blocks = np.full((2, size), rest, np.uint32)
    places[~hubs], blocks[~hubs] = minimum_fill(rest, numbers[rows[is_link]], numbers[columns[is_link]])
    places[hubs] = np.arange(rest, size)
    return places, blocks
