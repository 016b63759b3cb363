"""Direct solvers. Each factors once and returns `r -> matrix^-1 r`, which threads may share."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import get_blas_funcs, get_lapack_funcs
from scipy.sparse.linalg import splu

from avex.errors import SingularError
from avex.linalg import compiled
from avex.linalg.backend import DistributedMatrix, Matrix, Sweep, Vector
from avex.linalg.matrices import for_any_field

_SINGULAR = "the matrix to be factored is singular"


def factor(matrix: Matrix, *, hermitian: bool = False, many_solves: bool = False) -> Sweep:
    """Factor a stored or distributed matrix, which may be indefinite.

    `many_solves` says that hundreds of solves follow, which repays compiled triangular solves.
    """
    if isinstance(matrix, np.ndarray):
        return for_any_field((hermitian and _cholesky(matrix)) or dense_lu(matrix), matrix)
    if isinstance(matrix, DistributedMatrix):
        return matrix.factor()
    factors = sparse_lu(matrix)
    if many_solves and compiled.pays_off(matrix):
        return for_any_field(compiled.triangular_solver(factors, hermitian), matrix)
    return for_any_field(factors.solve, matrix)


def dense_lu(matrix: Vector, *, overwrite: bool = False) -> Sweep:
    # The transpose of a C-ordered array is what LAPACK reads without reordering.
    getrf, getrs = get_lapack_funcs(("getrf", "getrs"), (matrix,))
    factors, pivots, info = getrf(matrix.T, overwrite_a=overwrite)
    if info != 0:
        raise SingularError(_SINGULAR)
    # SciPy's wrapper shifts the pivots in place during the call, so each call needs its own.
    return lambda vector: getrs(factors, pivots.copy(), vector, trans=1)[0]


def _cholesky(matrix: Vector) -> Sweep | None:
    lower, info = get_lapack_funcs("potrf", (matrix,))(matrix, lower=True, clean=False)
    if info != 0:
        return None
    trsv = get_blas_funcs("trsv", (lower,))
    return lambda vector: trsv(lower, trsv(lower, vector, lower=True), lower=True, trans=2, overwrite_x=True)


def with_int32_indices(matrix: Matrix) -> Matrix:
    """A CSR or CSC array with the index type that SuperLU and PyAMG insist on."""
    indices, starts = (part.astype(np.int32, copy=False) for part in (matrix.indices, matrix.indptr))
    return type(matrix)((matrix.data, indices, starts), shape=matrix.shape)


def sparse_lu(matrix: Matrix) -> Any:
    """SuperLU's factors, in a symmetric ordering if the pivots are likely to stay on the diagonal."""
    columns = with_int32_indices(sp.csc_array(matrix))
    if not (np.diff(columns.indptr).all() and np.isfinite(columns.data).all()):
        raise SingularError(_SINGULAR)
    peaks = np.maximum.reduceat(np.abs(columns.data), columns.indptr[:-1])
    strong_diagonal = np.all(np.abs(columns.diagonal()) >= 0.1 * peaks)
    try:
        if strong_diagonal:
            # Small panels and supernodes suit the thin factors of grid problems.
            options = {"SymmetricMode": True}
            return splu(columns, "MMD_AT_PLUS_A", 0.01, relax=1, panel_size=2, options=options)
        return splu(columns)
    except RuntimeError as error:
        raise SingularError(_SINGULAR) from error
