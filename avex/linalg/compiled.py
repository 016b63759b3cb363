"""Decides when the Numba kernels repay their start-up, and lays out data for them."""

import importlib.util
import sys
from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp

from avex.errors import InputError, warn_user
from avex.linalg.backend import EPS, Matrix, Sweep, Vector
from avex.linalg.clock import paused
from avex.linalg.threads import over_rows

# Below this many unknowns a whole solve takes less time than importing Numba.
MIN_SIZE = 4000
# Factor entries this far below their pivots cannot change a sum in double precision.
_NEGLIGIBLE = EPS / 2

# The seconds to spend without compiled code before Numba is imported, and once it has been.
_PATIENCE = (0.15, 0.005)
_SECONDS_PER_PASS = 5e-7

_UNSIGNED = {4: np.dtype(np.uint32), 8: np.dtype(np.uint64)}

F = TypeVar("F", bound=Callable[..., Any])

_helpers: list[tuple[Callable[..., Any], Callable[..., Any]]] = []
_seconds_without = 0.0
_import_was_cut_short = False


@cache
def kernels() -> Any:
    """The module of compiled kernels, or None without a working Numba."""
    global _import_was_cut_short
    if _import_was_cut_short:
        warn_user(
            "Numba was interrupted while it loaded, so avex does without it, which can be much slower. "
            "Restart Python to get it back."
        )
        return None
    try:
        with paused():
            from avex.linalg import sparse_kernels

            sparse_kernels.probe()
    except Exception:  # A broken LLVM raises OSError, and a NumPy that does not match raises anything.
        return None
    except BaseException:  # After Ctrl-C, Numba would import without complaint, but with parts missing.
        _import_was_cut_short = True
        raise
    return sparse_kernels


@cache
def is_installed() -> bool:
    """Whether Numba is on the path. This does not import it."""
    return sys.modules.get("numba") is not None or importlib.util.find_spec("numba") is not None


def repays(seconds: float) -> bool:
    """Whether to run compiled code for a task that takes this long without it.

    Such tasks add up until they have cost about as much as loading Numba does, so a short script never waits.
    """
    global _seconds_without
    _seconds_without += seconds
    return _seconds_without > _PATIENCE["numba" in sys.modules] and kernels() is not None


def helper(function: F, loops: Callable[..., Any] | None = None) -> F:
    """Let kernels call a function. If `loops` is given, it is compiled instead, and must round alike."""
    _helpers.append((function, loops or function))
    return function


def unsigned(index: Any) -> Any:
    """In compiled code, an unsigned index spares Numba's check for a negative one."""
    return int(index)


helper(unsigned, lambda index: np.uint64(index))


class Kernel:
    """A function of plain loops. It is interpreted until compiling repays, and gives the same digits then.

    A call takes the number of passes through its inner loop, and then the function's own arguments.
    `seconds_to_compile` is given where that takes long enough to put off until as much time has been lost.
    """

    def __init__(
        self, function: Callable[..., Any], signature: str = "", seconds_to_compile: float = 0.0
    ) -> None:
        self._plain = function
        self._signature = signature
        self._patience = seconds_to_compile
        self.compiled: Callable[..., Any] | None = None

    def __call__(self, passes: float, *arguments: Any) -> Any:
        function = self.compiled or self.load_if_it_repays(passes)
        if function:
            return function(*arguments)
        with np.errstate(all="ignore"):
            return self._plain(*arguments)

    def load_if_it_repays(self, passes: float) -> Callable[..., Any] | None:
        self._patience -= passes * _SECONDS_PER_PASS
        if self.compiled is None and repays(passes * _SECONDS_PER_PASS):
            from avex.linalg import jit

            if self._patience <= 0 or jit.is_cached(self._plain):
                for function, loops in _helpers:
                    jit.register(function, loops)
                plain = self._plain
                self.compiled = jit.jit_for(plain, self._signature) if self._signature else jit.jit(plain)
        return self.compiled


def pays_off(matrix: Matrix) -> bool:
    return matrix.shape[0] >= MIN_SIZE and kernels() is not None


def can_fuse(matrix: Matrix) -> bool:
    return sp.issparse(matrix) and matrix.format == "csr" and matrix.dtype == float and pays_off(matrix)


def csr_arrays(matrix: Matrix) -> tuple[Vector, Vector, Vector]:
    """Views with `unsigned` indices."""
    starts = matrix.indptr.view(_UNSIGNED[matrix.indptr.itemsize])
    columns = matrix.indices.view(_UNSIGNED[matrix.indices.itemsize])
    return starts, columns, matrix.data


def triangular_solver(factors: Any) -> Sweep:
    """A compiled replacement for SuperLU's `solve`."""
    upper = factors.U.tocsr()
    pivots = upper.diagonal()
    triangles = _packed(factors.L.tocsr(), 1.0, pivots), _packed(upper, 1 / pivots, pivots)
    return _packed_solver(*triangles, pivots, factors.perm_r, factors.perm_c)


def symmetric_solver(lower: Matrix, pivots: Vector, places: Vector) -> Sweep:
    """The same for L D L', from a CSC array. Variable i has column `places[i]`."""
    triangles = _packed(lower.tocsr(), 1.0, pivots), _packed(lower, 1.0, pivots)
    return _packed_solver(*triangles, pivots, places, places)


def _packed(rows: Matrix, scales: Any, pivots: Vector) -> Any:
    scales = np.full(len(pivots), scales, pivots.dtype)
    return kernels().pack(*csr_arrays(rows), scales, np.abs(pivots), _NEGLIGIBLE)


def _packed_solver(lower: Any, upper: Any, pivots: Vector, *places: Vector) -> Sweep:
    orders = np.empty((2, len(pivots)), np.uint32)
    for order, each in zip(orders, places, strict=True):
        order[each] = np.arange(len(pivots))
    kernel = partial(kernels().solve_ldu, *lower, *upper, 1 / pivots, *orders)
    return partial(checked_solve, kernel, pivots)


def checked_solve(kernel: Callable[[Vector, Vector], None], pivots: Vector, vector: Vector) -> Vector:
    """`kernel(right_side, solution)` takes one vector, and would run past the end of a short one."""
    if vector.shape == pivots.shape:
        solution = np.empty(pivots.shape, pivots.dtype)
        kernel(vector, solution)
        return solution
    if vector.ndim != 2 or len(vector) != len(pivots):
        raise InputError(f"a right side must have {len(pivots)} rows, but has shape {vector.shape}")
    return np.stack([checked_solve(kernel, pivots, column.copy()) for column in vector.T], axis=1)


def chebyshev_step(
    matrix: Matrix, inverse_diagonal: Vector
) -> Callable[[Vector, Vector, Vector, float], object]:
    """`(r, s, before, w)`: overwrite `before` with the next iterate of `Chebyshev`, in one pass."""
    kernel = kernels().chebyshev_rows
    arrays = (*csr_arrays(matrix), inverse_diagonal)
    return lambda *vectors: over_rows(kernel, matrix.shape[0], *arrays, *vectors)
