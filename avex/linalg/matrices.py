"""Operations that work on every kind of matrix, and keep its kind. None changes its arguments."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from avex.errors import SingularError, UnsupportedError
from avex.linalg.backend import DistributedMatrix, Matrix, Sweep, Vector, is_distributed, space_of
from avex.linalg.clock import check_time, require_time
from avex.linalg.low_rank import LowRankUpdate

_ENTRIES_PER_SECOND = 1e9


def is_operator(matrix: Matrix) -> bool:
    """Whether it is known only by its products."""
    return isinstance(matrix, LinearOperator) or (is_distributed(matrix) and not matrix.has_entries)


def is_stored(matrix: Matrix) -> bool:
    """Whether all entries are at hand in this process."""
    return not (isinstance(matrix, LinearOperator) or is_distributed(matrix))


def has_local_entries(matrix: Matrix) -> bool:
    """Whether it is stored, or is a stored matrix with an update of low rank."""
    return is_stored(matrix) or isinstance(matrix, LowRankUpdate)


def is_complex(value: Any) -> bool:
    return bool(value.dtype.kind == "c")


def require_entries(matrix: Matrix, part: str) -> None:
    if is_operator(matrix):
        raise UnsupportedError(
            f"{part} needs the entries of the matrix, and a LinearOperator has none: "
            "pass a stored matrix, or use the splitting krylov, shss or hss"
        )


def require_stored(matrix: Matrix, part: str) -> None:
    require_entries(matrix, part)
    if isinstance(matrix, DistributedMatrix):
        raise UnsupportedError(f"{part} cannot run on a distributed matrix")


def own_copy(matrix: Matrix) -> Matrix:
    """A copy, if the entries are at hand."""
    if isinstance(matrix, np.ndarray):
        return matrix.copy(order="K")
    return matrix.copy() if sp.issparse(matrix) else matrix


def canonical_rows(matrix: Matrix) -> Matrix:
    """A sparse matrix as a CSR array with no duplicates and with sorted indices, which a product lacks."""
    rows = matrix.tocsr()
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    return rows


def same_pattern(first: Matrix, second: Matrix) -> bool:
    """Whether two compressed arrays store their entries in the same places and order."""
    return np.array_equal(first.indptr, second.indptr) and np.array_equal(first.indices, second.indices)


def entry_lines(matrix: Matrix, dtype: Any = np.intp) -> Vector:
    """The row of each stored entry of a CSR array, or its column in a CSC array."""
    return np.arange(len(matrix.indptr) - 1, dtype=dtype).repeat(np.diff(matrix.indptr))


def to_dense(matrix: Matrix) -> Vector:
    """A dense array, for matrices that the caller knows to be small."""
    if not (is_operator(matrix) or sp.issparse(matrix)):
        return np.asarray(matrix)
    require_time("making a matrix dense", lambda: matrix.shape[0] * matrix.shape[1] / _ENTRIES_PER_SECOND)
    if sp.issparse(matrix):
        return np.asarray(matrix.toarray())
    columns = []
    for unit in np.eye(matrix.shape[1]):
        check_time()
        columns.append(matrix @ unit)
    return np.column_stack(columns)


def diagonal_matrix(entries: Any, size: int) -> Matrix:
    index = np.arange(size + 1, dtype=np.int32 if size < 2**31 - 1 else np.int64)
    return sp.csr_array((np.full(size, entries), index[:-1], index), shape=(size, size))


def plus_diagonal(matrix: Matrix, shift: Any) -> Matrix:
    """`matrix + diag(shift)`, for a number or a vector."""
    if isinstance(matrix, np.ndarray):
        total = matrix.astype(np.result_type(matrix, shift), order="C")
        total.ravel()[:: len(total) + 1] += shift
        return total
    if isinstance(matrix, LowRankUpdate):
        return LowRankUpdate(plus_diagonal(matrix.matrix, shift), matrix.left, matrix.right)
    if isinstance(matrix, DistributedMatrix):
        return matrix.plus_diagonal(shift)
    return add(matrix, diagonal_matrix(shift, matrix.shape[0]))


def add(left: Matrix, right: Matrix) -> Matrix:
    if isinstance(left, DistributedMatrix):
        return right + left if left.has_entries and not right.has_entries else left + right
    if is_operator(left) or is_operator(right):
        return aslinearoperator(left) + aslinearoperator(right)
    return left + right


def scaled(matrix: Matrix, rows: Any = 1.0, columns: Any = 1.0) -> Matrix:
    """`diag(rows) @ matrix @ diag(columns)`; each is a number or a vector."""
    if isinstance(matrix, np.ndarray):
        return (rows[:, None] if isinstance(rows, np.ndarray) and rows.ndim else rows) * matrix * columns
    if isinstance(matrix, DistributedMatrix):
        return matrix.scaled(rows, columns)
    if isinstance(matrix, LowRankUpdate):
        parts = scaled(matrix.left, rows), scaled(matrix.right, columns=columns)
        return LowRankUpdate(scaled(matrix.matrix, rows, columns), *parts)
    if is_operator(matrix):
        left, right = map(aslinearoperator, map(diagonal_matrix, (rows, columns), matrix.shape))
        return left @ matrix @ right
    data = matrix.data * (np.repeat(rows, np.diff(matrix.indptr)) if np.ndim(rows) else rows)
    data = data * (columns[matrix.indices] if np.ndim(columns) else columns)
    return sp.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)


def principal_block(matrix: Matrix, index: Vector) -> Matrix:
    """The rows and columns with these indices."""
    if isinstance(matrix, np.ndarray):
        return matrix.take(index, axis=0).take(index, axis=1)
    if isinstance(matrix, DistributedMatrix):
        return matrix.block(index)
    if is_operator(matrix):
        rows = diagonal_matrix(1.0, matrix.shape[0])[index]
        return aslinearoperator(rows) @ matrix @ aslinearoperator(rows.T)
    return matrix[index][:, index]


def adjoint(matrix: Matrix) -> Matrix:
    if isinstance(matrix, DistributedMatrix):
        return matrix.adjoint()
    if is_operator(matrix):
        try:
            matrix.rmatvec(np.zeros(matrix.shape[0]))
        except (NotImplementedError, TypeError) as error:
            raise UnsupportedError(
                "this needs products with the conjugate transpose: give the LinearOperator an rmatvec"
            ) from error
        return matrix.H
    transposed = matrix.conj().T if is_complex(matrix) else matrix.T
    return transposed.tocsr() if sp.issparse(matrix) else transposed


def is_symmetric(matrix: Matrix, weights: Vector, tolerance: float = 1e-11) -> bool:
    """Whether a real matrix is symmetric but for rounding, as far as two random products show.

    `weights` are the sizes of its diagonal entries, so that a large one cannot hide the other rows.
    """
    space = space_of(matrix)
    rng = np.random.default_rng(0)
    u, v = rng.standard_normal((2, len(weights))) / np.sqrt(np.where(weights > 0, weights, 1.0))
    left = (matrix @ u) * v
    right = (matrix @ v) * u
    return bool(abs(space.sum((left - right).sum())) <= tolerance * space.norm(left))


def hermitian_part(matrix: Matrix) -> Matrix:
    half = scaled(matrix, 0.5)
    return add(half, adjoint(half))


def skew_part(matrix: Matrix) -> Matrix:
    half = scaled(matrix, 0.5)
    return add(half, scaled(adjoint(half), -1.0))


def absolute_row_sums(matrix: Matrix) -> Vector:
    if isinstance(matrix, DistributedMatrix):
        return matrix.absolute_row_sums()
    if sp.issparse(matrix):
        form = sp.csc_array if matrix.format == "csc" else sp.csr_array
        moduli = form((np.abs(matrix.data), matrix.indices, matrix.indptr), shape=matrix.shape)
        return np.asarray(moduli @ np.ones(matrix.shape[1]))
    return np.asarray(np.abs(matrix).sum(axis=1))


def nonzero_diagonal(matrix: Matrix, part: str) -> Vector:
    require_entries(matrix, part)
    diagonal = np.array(matrix.diagonal())
    if not space_of(matrix).all(diagonal != 0):
        raise SingularError(f"{part} divides by the diagonal, which has a zero")
    return diagonal


def for_any_field(sweep: Sweep, matrix: Matrix) -> Sweep:
    """Let a map that was built for a real matrix take complex vectors too."""
    if is_complex(matrix):
        return lambda vector: sweep(vector.astype(complex, copy=False))

    def apply(vector: Vector) -> Vector:
        if vector.dtype.kind != "c":
            return sweep(vector)
        result = np.array(sweep(vector.real.copy()), dtype=complex)
        result += 1j * sweep(vector.imag.copy())
        return result

    return apply
