"""Direct solvers. Each factors once and returns `r -> matrix^-1 r`, which threads may share."""

from collections.abc import Callable
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import bandwidth, get_blas_funcs, get_lapack_funcs, ishermitian, solve_triangular
from scipy.sparse.csgraph import maximum_flow

from avex.errors import SingularError
from avex.linalg import cholesky, compiled, superlu
from avex.linalg.backend import EPS, DistributedMatrix, Matrix, Sweep, Vector, space_of
from avex.linalg.band_factor import SINGULAR, band_solver, has_sound_pivots
from avex.linalg.clock import require_time
from avex.linalg.cost import dense_seconds, factor_seconds
from avex.linalg.hubs import find_hubs, pivot_scales, without_hubs
from avex.linalg.matrices import canonical_rows, diagonal_matrix, for_any_field, plus_diagonal
from avex.linalg.pivots import has_strong_diagonal, is_accurate
from avex.linalg.superlu import with_int32_indices

# Below this size, even a ruined ordering costs little.
_TRIAL_FROM = 2000
# Below this size, a look at the symmetry of an array costs more than Cholesky saves.
_CHOLESKY_FROM = 100
_MOST_REFINEMENTS = 3


def factor(
    matrix: Matrix,
    *,
    hermitian: bool = False,
    many_solves: bool = False,
    reused: cholesky.Reused | None = None,
) -> Sweep:
    """Factor a stored or distributed matrix, which may be indefinite.

    `hermitian` spares an array the look at its symmetry.
    `many_solves` says that hundreds of solves follow, which repays compiled triangular solves.
    `reused` may hold the analysis of an earlier matrix, whose factors are then lost.
    """
    if isinstance(matrix, np.ndarray):
        hermitian = hermitian or (len(matrix) >= _CHOLESKY_FROM and _may_be_definite(matrix))
        return for_any_field((hermitian and _cholesky(matrix)) or DenseLU(matrix), matrix)
    if isinstance(matrix, DistributedMatrix):
        require_time_to_factor(matrix)
        return matrix.factor()
    matrix = canonical_rows(matrix)
    reused = reused or cholesky.Reused()
    solve = None if many_solves or reused.knows(matrix) else band_solver(matrix)
    if solve:
        return for_any_field(solve, matrix)
    if cholesky.suits(matrix):
        require_time_to_factor(matrix)
        factors = reused(matrix)
        if factors:
            is_compiled = many_solves and compiled.pays_off(matrix)
            return for_any_field(factors.repeated_solver() if is_compiled else factors.solve, matrix)
    if many_solves:
        return repeated_solver(sparse_lu(matrix), matrix)
    return for_any_field(sparse_lu(matrix).solve, matrix)


def require_time_to_factor(matrix: Matrix) -> None:
    require_time("a factorization", lambda: factor_seconds(matrix), space_of(matrix))


def superlu_failure(error: RuntimeError, message: str) -> Exception:
    """SuperLU reports a lack of memory in the same way as a singular matrix, which would be remembered."""
    starved = any(word in str(error).lower() for word in ("alloc", "memory"))
    return MemoryError(str(error)) if starved else SingularError(message)


@cache
def _lapack(name: str, dtype: Any) -> Any:
    """Looking a routine up takes as long as a tiny solve."""
    return get_lapack_funcs(name, dtype=dtype)


class DenseLU:
    """LAPACK's factors. Calling it solves, and it can be pickled."""

    def __init__(self, matrix: Vector, *, overwrite: bool = False) -> None:
        require_time_to_factor(matrix)
        # The transpose of a C-ordered array is what LAPACK reads without reordering.
        self._lu, self._pivots, info = _lapack("getrf", matrix.dtype)(matrix.T, overwrite_a=overwrite)
        if info != 0:
            raise SingularError(SINGULAR)

    def solve(self, vector: Vector, trans: str = "N") -> Vector:
        """`trans` is "T" for the transposed system, as in SuperLU."""
        getrs = _lapack("getrs", self._lu.dtype)
        # SciPy's wrapper shifts the pivots in place during the call, so each call needs its own.
        solution: Vector = getrs(self._lu, self._pivots.copy(), vector, trans=int(trans == "N"))[0]
        return solution

    __call__ = solve

    def inverse(self) -> Vector:
        getri = get_lapack_funcs("getri", dtype=self._lu.dtype)
        return np.asarray(getri(self._lu, self._pivots.copy(), lwork=64 * len(self._lu))[0].T)


def _may_be_definite(matrix: Vector) -> bool:
    return bool((matrix.diagonal().real > 0).all() and ishermitian(matrix))


def _cholesky(matrix: Vector) -> Sweep | None:
    require_time("a factorization", lambda: dense_seconds(matrix, 1 / 3))
    potrf, potrs = get_lapack_funcs(("potrf", "potrs"), (matrix,))
    lower, info = potrf(matrix.T.conj(), lower=True, clean=False)
    if info != 0 or not has_sound_pivots(lower.diagonal() ** 2, matrix.diagonal()):
        return None
    trsv = get_blas_funcs("trsv", (lower,))

    def solve(vector: Vector) -> Any:
        if vector.ndim > 1:
            return potrs(lower, vector, lower=True)[0]
        return trsv(lower, trsv(lower, vector, lower=True), lower=True, trans=2, overwrite_x=True)

    return solve


def factorable_columns(matrix: Matrix) -> Matrix:
    """The CSC form for SuperLU, which may crash on a NaN or a structurally singular matrix."""
    columns = with_int32_indices(sp.csc_array(matrix))
    if not (np.diff(columns.indptr).all() and np.isfinite(columns.data).all()):
        raise SingularError(SINGULAR)
    if not columns.diagonal().all() and _structural_rank(columns) < columns.shape[0]:
        raise SingularError(SINGULAR)
    return columns


def _structural_rank(columns: Matrix) -> int:
    """The largest flow from a source through a column and a row to a sink, one unit along each link.

    SciPy's `structural_rank` takes exponential time on some networks, and cannot be interrupted.
    """
    size = columns.shape[0]
    source, sink = 2 * size, 2 * size + 1
    ends = np.concatenate([columns.indices + size, np.full(size, sink), np.arange(size)])
    starts = np.concatenate([columns.indptr, columns.nnz + 1 + np.arange(size), [len(ends)] * 2])
    links = sp.csr_array((np.ones(len(ends), np.int32), ends, starts), shape=(sink + 1, sink + 1))
    links.sum_duplicates()
    return int(maximum_flow(with_int32_indices(links), source, sink).flow_value)


def sparse_lu(matrix: Matrix) -> Any:
    """SuperLU's factors. Those of a matrix with hubs serve only for solves and for the pivots' signs."""
    columns = factorable_columns(matrix)
    require_time_to_factor(columns)
    hubs = find_hubs(columns)
    try:
        if hubs is None:
            return _pivoted(columns, columns)
        rest = without_hubs(columns, hubs)
        return HubFactors(columns, hubs, lambda scaled: _pivoted(scaled, rest)).refined()
    except RuntimeError as error:
        raise superlu_failure(error, SINGULAR) from error


def _pivoted(columns: Matrix, rest: Matrix) -> Any:
    """A symmetric ordering halves the fill, if the `rest` without hubs has good pivots on its diagonal."""
    factors = None
    if has_strong_diagonal(rest):
        sums = np.add.reduceat(np.abs(rest.data), rest.indptr[:-1])
        if len(sums) < _TRIAL_FROM or np.all(2.001 * np.abs(rest.diagonal()) >= sums):
            return diagonal_pivots(columns, 0.01)
        factors = _trial_factors(columns)
    # Past a pivot of zero, relaxed supernodes make SuperLU call BLAS with bad sizes.
    return factors or superlu.complete(columns, "COLAMD", relax=1)


class HubFactors:
    """Factors whose pivots avoid the rows of hubs, because those were scaled down first."""

    def __init__(self, columns: Matrix, hubs: Vector, factorize: Callable[[Matrix], Any]) -> None:
        self._columns = columns
        self._scales = pivot_scales(columns, hubs)
        self._refinements = 0
        scaled = columns.copy()
        scaled.data *= self._scales[scaled.indices]
        self._factors = factorize(scaled)
        self.perm_r = self._factors.perm_r
        self.perm_c = self._factors.perm_c

    @property
    def U(self) -> Matrix:
        return self._factors.U

    def refined(self) -> "HubFactors":
        """Win back the digits that are lost where the rest is nearly singular."""
        moduli = abs(self._columns)
        right_side = self._columns @ np.random.default_rng(0).uniform(-1, 1, len(self._scales))
        with np.errstate(all="ignore"):
            while self._refinements < _MOST_REFINEMENTS:
                x = self.solve(right_side)
                if np.all(np.abs(self._columns @ x - right_side) <= 1e-13 * (moduli @ np.abs(x))):
                    break
                self._refinements += 1
        return self

    def solve(self, vector: Vector, trans: str = "N") -> Vector:
        """`trans` is "T" for the transposed system."""
        matrix = self._columns if trans == "N" else self._columns.T
        x = self._rough(vector, trans)
        for _ in range(self._refinements):
            x += self._rough(vector - matrix @ x, trans)
        return x

    def _rough(self, vector: Vector, trans: str) -> Vector:
        scales = self._scales if vector.ndim == 1 else self._scales[:, None]
        if trans == "N":
            return np.asarray(self._factors.solve(scales * vector))
        return np.asarray(scales * self._factors.solve(vector, trans))


def diagonal_pivots(columns: Matrix, threshold: float, ordering: str = "MMD_AT_PLUS_A") -> Any:
    # Small panels and supernodes suit the thin factors of grid problems.
    options = {"SymmetricMode": True}
    return superlu.complete(
        columns, ordering, diag_pivot_thresh=threshold, relax=1, panel_size=2, options=options
    )


def _trial_factors(columns: Matrix) -> Any:
    """Factors without pivoting, or None if they prove inaccurate.

    Row exchanges would ruin the symmetric ordering, at up to a hundred times the cost. SuperLU still makes
    them at an exact zero, which a change in the last digits of the diagonal prevents.
    """
    probe = np.random.default_rng(0).uniform(-1, 1, columns.shape[0]).astype(columns.dtype)
    nudged = with_int32_indices(plus_diagonal(columns, 8 * EPS * probe * columns.diagonal()))
    try:
        factors = diagonal_pivots(nudged, 0.0)
    except RuntimeError:
        return None
    return factors if is_accurate(factors.solve, columns) else None


def factor_by_structure(matrix: Matrix) -> Sweep:
    """Like `factor` for many solves, after a look at whether the matrix is triangular or Hermitian."""
    if isinstance(matrix, np.ndarray):
        below, above = bandwidth(matrix)
        if below and above:
            return factor(matrix, hermitian=ishermitian(matrix))
        _check_triangle(matrix)
        return lambda vector: solve_triangular(matrix, vector, lower=not above, check_finite=False)
    has_upper = bool(sp.triu(matrix, 1).count_nonzero())
    if has_upper and sp.tril(matrix, -1).count_nonzero():
        return factor(matrix, many_solves=True)
    _check_triangle(matrix)
    columns = with_int32_indices(sp.csc_array(matrix))
    if compiled.pays_off(matrix):
        return repeated_solver(_triangle_as_factors(columns, has_upper), matrix)
    try:
        return repeated_solver(superlu.complete(columns, "NATURAL", diag_pivot_thresh=0.0), matrix)
    except RuntimeError as error:
        raise superlu_failure(error, SINGULAR) from error


def _triangle_as_factors(columns: Matrix, is_upper: bool) -> Any:
    """Under SuperLU's names, for the compiled solves. SuperLU itself would reserve 30 times the entries."""
    size = columns.shape[0]
    order = np.arange(size, dtype=np.int32)
    if is_upper:
        lower = diagonal_matrix(np.ones(size, columns.dtype), size)
        return SimpleNamespace(L=lower, U=columns, perm_r=order, perm_c=order)
    pivots = columns.diagonal()
    values = columns.data * np.repeat(1 / pivots, np.diff(columns.indptr))
    lower = sp.csc_array((values, columns.indices, columns.indptr), shape=columns.shape)
    return SimpleNamespace(L=lower, U=diagonal_matrix(pivots, size), perm_r=order, perm_c=order)


def _check_triangle(matrix: Matrix) -> None:
    if not matrix.diagonal().all():
        raise SingularError("the triangular matrix to be solved with has a zero on its diagonal")


def repeated_solver(factors: Any, matrix: Matrix) -> Sweep:
    """The fastest solve with SuperLU's factors of `matrix`."""
    is_compiled = not isinstance(factors, HubFactors) and compiled.pays_off(matrix)
    solve = compiled.triangular_solver(factors) if is_compiled else factors.solve
    return for_any_field(solve, matrix)
