"""Turns what users pass into checked double-precision data. Arguments are shared or copied, never changed."""

import math
import numbers
import re
import zlib
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from avex import registry
from avex.errors import InputError
from avex.linalg.backend import SERIAL, DistributedMatrix, Matrix, Space, Vector, local_size, space_of
from avex.linalg.matrices import for_any_field


def as_array(value: Any, name: str) -> Vector:
    """A float64 or complex128 array."""
    if type(value) is np.ndarray and value.dtype in (float, complex):
        return value
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries")
    try:
        array = np.asarray(value)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} is not a rectangular array of numbers: its rows differ") from error
    if array.dtype == object and all(isinstance(entry, numbers.Number) for entry in array.flat):
        try:
            array = array.astype(complex)
        except OverflowError as error:
            raise InputError(f"{name} has an entry too large for double precision") from error
        array = array if array.imag.any() else array.real
    if array.dtype.kind not in "biufc":
        found = type(value).__name__ if array.ndim == 0 else f"entries of type {array.dtype.name}"
        raise InputError(f"{name} must hold numbers, not {found}")
    with np.errstate(over="ignore"):
        return array.astype(complex if array.dtype.kind == "c" else float)


def _as_csr(value: Any, name: str) -> Matrix:
    # Entries become floats before duplicates are summed, so that small integers cannot wrap around.
    if value.format != "csr":
        entries = value.tocoo()
        return sp.csr_array((as_array(entries.data, name), (entries.row, entries.col)), shape=value.shape)
    matrix = sp.csr_array((as_array(value.data, name), value.indices, value.indptr), shape=value.shape)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


def _as_operator(value: LinearOperator, name: str) -> LinearOperator:
    """An operator that takes either field, and returns new double-precision arrays."""
    dtype = np.dtype(complex if np.dtype(value.dtype).kind == "c" else float)
    field = np.empty(0, dtype)
    forward = for_any_field(lambda v: np.array(as_array(value.matvec(v), name), dtype), field)
    backward = for_any_field(lambda v: np.array(as_array(value.rmatvec(v), name), dtype), field)
    operator = LinearOperator(
        value.shape, lambda v: forward(v.ravel()), lambda v: backward(v.ravel()), dtype=dtype
    )
    with np.errstate(all="ignore"):
        if not np.isfinite(operator @ np.ones(value.shape[1])).all():
            raise InputError(f"{name} returns NaN or infinity for a finite vector")
    return operator


def _as_distributed(value: Any, name: str) -> DistributedMatrix | None:
    if isinstance(value, DistributedMatrix):
        return value
    package = type(value).__module__.partition(".")[0]
    if package in ("builtins", "numpy", "scipy"):
        return None
    if not any(plugin.name == package for plugin in registry.plugins("backends")):
        return None
    matrix: DistributedMatrix = registry.load("backends", package)(value, name)
    return matrix


def wrapped(value: Any, name: str) -> Any:
    """A back end's matrix as a `DistributedMatrix`; anything else as it is."""
    distributed = _as_distributed(value, name)
    return value if distributed is None else distributed


def check_agreement(space: Space, *settings: Any) -> None:
    """Processes that were given different settings would part ways, and wait for each other for ever."""
    if space is not SERIAL:
        digest = zlib.crc32(re.sub(r"0x\w+", "", repr(settings)).encode())
        if space.max(digest) != -space.max(-digest):
            raise InputError(
                "the solver, its limits and the arguments given must be the same on every process"
            )


def check_finite(values: Any, name: str) -> float:
    """Refuse NaN and infinity, naming the first. Returns the Frobenius norm, which the test yields free."""
    entries = values.data if sp.issparse(values) else values
    norm = SERIAL.norm(entries.ravel(order="K"))
    if norm < math.inf:
        return norm
    bad = np.flatnonzero(~np.isfinite(entries))
    if not len(bad):
        raise InputError(f"{name} is too large: its norm overflows double precision, so scale it down")
    if sp.issparse(values):
        place = (np.searchsorted(values.indptr, bad[0], side="right") - 1, values.indices[bad[0]])
    else:
        place = np.unravel_index(bad[0], entries.shape)
    where = f" at {name}[{', '.join(map(str, place))}]" if place else ""
    cause = "NaN" if np.isnan(entries.flat[bad[0]]) else "infinity"
    raise InputError(f"{name} must be finite, but has {cause}{where}")


def as_matrix(value: Any, name: str) -> tuple[Matrix, float]:
    """A square matrix in one of the kinds that parts receive, and its Frobenius norm (0 if unknown)."""
    if isinstance(value, LinearOperator) or sp.issparse(value):
        matrix = value
    elif (distributed := _as_distributed(value, name)) is not None:
        return distributed, distributed.space.norm(distributed.absolute_row_sums())
    else:
        matrix = as_array(value, name)
        matrix = matrix.reshape(1, 1) if matrix.size == 1 and matrix.ndim < 2 else matrix
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} must be a square matrix, but has shape {matrix.shape}")
    if matrix.shape[0] == 0:
        raise InputError(f"{name} is empty: it has shape {matrix.shape}")
    if isinstance(matrix, LinearOperator):
        return _as_operator(matrix, name), 0.0
    if sp.issparse(matrix):
        matrix = _as_csr(matrix, name)
    elif not (matrix.flags.c_contiguous or matrix.flags.f_contiguous):
        matrix = np.ascontiguousarray(matrix)
    return matrix, check_finite(matrix, name)


def as_vector(value: Any, name: str, matrix: Matrix, *, finite: bool = True) -> Vector:
    """One entry for each row of `matrix`, from a list, a row, a column or a sparse vector."""
    if isinstance(matrix, DistributedMatrix):

        def owned_entries() -> Vector:
            local = matrix.to_local(value, name)
            if finite:
                check_finite(local, name)
            return local

        return matrix.space.together(owned_entries)
    size = matrix.shape[0]
    array = value if sp.issparse(value) else as_array(value, name)
    if array.shape not in ((size,), (size, 1), (1, size)) and (array.shape != () or size != 1):
        raise InputError(f"{name} must be a vector of length {size}, but has shape {array.shape}")
    if sp.issparse(array):
        array = _as_csr(array.reshape((1, size)), name).toarray()
    vector = array.ravel()
    if finite:
        check_finite(vector, name)
    return vector


def as_coefficient(value: Any, name: str, matrix: Matrix) -> tuple[Any, float]:
    """The B for `matrix`, and its norm. A diagonal B becomes a vector, and a number a 0-d array."""
    if value is None:
        return np.array(-1.0), 1.0
    if isinstance(matrix, DistributedMatrix) and not isinstance(value, numbers.Number):
        if not matrix.is_matrix(value):
            diagonal = as_vector(value, name, matrix)
            return diagonal, matrix.space.norm(diagonal)
    elif not isinstance(value, LinearOperator):
        value = value if sp.issparse(value) else as_array(value, name)
        if value.shape in ((), (1,), (1, 1)):
            scalar = as_array(value.toarray() if sp.issparse(value) else value, name).reshape(())
            return scalar, space_of(matrix).together(lambda: check_finite(scalar, name))
        if len(value.shape) == 1 or 1 in value.shape:
            diagonal = as_vector(value, name, matrix)
            return diagonal, SERIAL.norm(diagonal)
    coefficient, norm = as_matrix(value, name)
    same_kind = isinstance(coefficient, DistributedMatrix) == isinstance(matrix, DistributedMatrix)
    if coefficient.shape != matrix.shape or not same_kind:
        raise InputError(f"{name} must have the shape of A, {matrix.shape}, but has {coefficient.shape}")
    if isinstance(matrix, DistributedMatrix):
        if not matrix.space.all(local_size(coefficient) == local_size(matrix)):
            raise InputError(f"{name} must be spread over the processes as A is")
    elif _is_diagonal(coefficient):
        return np.array(coefficient.diagonal()), norm
    return coefficient, norm


def _is_diagonal(matrix: Matrix) -> bool:
    if isinstance(matrix, LinearOperator):
        return False
    if not sp.issparse(matrix) and np.count_nonzero(matrix[0]) > 1:
        return False
    entries = matrix.data if sp.issparse(matrix) else matrix
    return bool(np.count_nonzero(entries) == np.count_nonzero(matrix.diagonal()))
