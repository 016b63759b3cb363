"""Turns what users pass into checked double-precision data. Arguments are shared or copied, never changed."""

import math
import numbers
import re
import zlib
from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from avex.core import registry
from avex.errors import InputError, UnsupportedError
from avex.linalg.accurate import Remainder
from avex.linalg.backend import SERIAL, DistributedMatrix, Matrix, Space, Vector, local_size, space_of
from avex.linalg.matrices import for_any_field, require_entries
from avex.linalg.spectrum import typical_gain

_DOUBLE = np.dtype(float)
_SQUARABLE = 1e154
_INDEX_TYPES = np.dtype(np.int32), np.dtype(np.int64)


def _from_tensor(value: Any, name: str) -> Any:
    """A PyTorch tensor as a NumPy or SciPy array; anything else as it is."""
    if not hasattr(value, "detach") or not hasattr(value, "layout"):
        return value
    try:
        tensor = value.detach().cpu()
        if "sparse" not in str(tensor.layout) or tensor.dim() != 2 or tensor.dense_dim():
            tensor = tensor.to_dense()
            widened = tensor.cdouble() if tensor.is_complex() else tensor.double()
            return (widened if tensor.is_complex() or tensor.is_floating_point() else tensor).numpy(
                force=True
            )
        entries = tensor.to_sparse_coo()
        places = tuple(entries._indices().numpy())
        return sp.coo_array((_from_tensor(entries._values(), name), places), shape=tuple(tensor.shape))
    except (RuntimeError, TypeError) as error:
        raise InputError(f"{name} is a tensor whose values cannot be read: {error}") from error


def check_unmasked(value: Any, name: str) -> None:
    """NumPy drops the masks of the arrays in a list, and would let us solve for the values under them."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries")
    is_list = isinstance(value, Sequence) and not isinstance(value, (str, bytes, memoryview))
    if is_list and not set(map(type, value)) <= {float, int}:
        for entry in value:
            check_unmasked(entry, name)


def as_array(value: Any, name: str) -> Vector:
    """A float64 or complex128 array."""
    if type(value) is np.ndarray and value.dtype in (float, complex):
        return value
    value = _from_tensor(value, name)
    value = value.toarray() if sp.issparse(value) else value
    try:
        check_unmasked(value, name)
        array = np.asarray(value)
    except InputError:
        raise
    except (ValueError, TypeError, RuntimeError) as error:
        cause = "its rows differ" if "inhomogeneous" in str(error) else error
        raise InputError(f"{name} is not a rectangular array of numbers: {cause}") from error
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


def remainder_of(value: Any, is_rectangle: bool = False) -> Remainder:
    """What `as_array` rounds away from real data that has passed its checks, by index.

    Only fractions, decimals, long doubles and integers above 2^53 lose anything. A vector's index is `(i,)`.
    """
    if value is None or isinstance(value, float):
        return {}
    dtype = getattr(value, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype == _DOUBLE:
        return {}
    value = _from_tensor(value, "")
    places = None
    if sp.issparse(value):
        stored = value.tocoo()
        entries = stored.data
        places = (stored.row, stored.col)[-value.ndim :]
        shape = value.shape
    elif isinstance(value, (list, tuple, numbers.Number)) or hasattr(value, "__array__"):
        # Among floats, NumPy and pandas would round a large integer before it is seen.
        entries = np.asarray(value)
        if entries.dtype == float and not isinstance(value, np.ndarray) and (abs(entries) >= 2**53).any():
            entries = np.array(value.astype(object) if hasattr(value, "iloc") else value, dtype=object)
        shape = entries.shape
        entries = entries.ravel()
    else:
        return {}
    if entries.dtype.kind in "iu":
        suspects = np.flatnonzero(np.abs(entries.astype(float)) >= 2**53)
    elif entries.dtype.kind == "O" or (entries.dtype.kind == "f" and entries.itemsize > 8):
        suspects = np.arange(len(entries))
    else:
        return {}
    remainder: Remainder = {}
    for at, entry in zip(suspects, entries[suspects].tolist(), strict=True):
        if hasattr(entry, "as_integer_ratio") or isinstance(entry, numbers.Integral):
            exact = int(entry) if isinstance(entry, numbers.Integral) else entry
            is_finite = math.isfinite(exact)
            lost = Fraction(*exact.as_integer_ratio()) - Fraction(float(exact)) if is_finite else Fraction(0)
            if lost:
                place = np.unravel_index(at, shape) if places is None else [axis[at] for axis in places]
                is_matrix = len(shape) == 2 and (is_rectangle or 1 not in shape)
                index = tuple(map(int, place)) if is_matrix else (int(sum(place)),)
                remainder[index] = remainder.get(index, 0) + lost
    return remainder


def spread_remainder(value: Any, size: int, ndim: int) -> Remainder:
    """That of a bound (`ndim` 1) or of a matrix (2), either of which may be given as a number or a vector."""
    remainder = remainder_of(value)
    if not remainder:
        return remainder
    if math.prod(np.shape(value)) == 1:
        return {(i,) * ndim: remainder[0,] for i in range(size)}
    return {(index * ndim)[:ndim]: entry for index, entry in remainder.items()}


def _is_ready(matrix: Any) -> bool:
    """Whether a CSR array is as parts need it. SciPy's own flags outlast a change of the indices."""
    data = matrix.data
    indices = matrix.indices
    starts = matrix.indptr
    if not (data.dtype == _DOUBLE and indices.dtype == starts.dtype and starts.dtype in _INDEX_TYPES):
        return False
    if not (data.flags.carray and indices.flags.carray and starts.flags.carray):
        return False
    if (
        starts.shape != (matrix.shape[0] + 1,)
        or starts[0]
        or not data.shape == indices.shape == (starts[-1],)
    ):
        return False
    falls = np.zeros(len(data) + 1, bool)
    np.less_equal(indices[1:], indices[:-1], falls[1:-1])
    falls.put(starts, False, mode="clip")  # Each row starts afresh.
    return not np.count_nonzero(falls)


def _as_csr(value: Any, name: str) -> Matrix:
    # SciPy's constructor takes as long as a small solve.
    if type(value) is sp.csr_array and _is_ready(value):
        matrix = object.__new__(sp.csr_array)
        vars(matrix).update(vars(value))
        matrix.has_canonical_format = True
        return matrix
    # Entries become floats before duplicates are summed, so that small integers cannot wrap around.
    if value.format != "csr":
        entries = value.tocoo()
        return sp.csr_array((as_array(entries.data, name), (entries.row, entries.col)), shape=value.shape)
    # Compiled kernels need plain arrays, but SciPy also keeps strided, misaligned and overlong ones.
    used = slice(value.indptr[-1])
    parts = as_array(value.data[used], name), value.indices[used], value.indptr
    matrix = sp.csr_array(
        tuple(np.require(part, requirements=["C", "A"]) for part in parts), shape=value.shape
    )
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


def _as_operator(value: LinearOperator, name: str) -> tuple[LinearOperator, float]:
    """An operator that takes either field and returns new double-precision arrays, and its rough norm."""
    dtype = np.dtype(complex if np.dtype(value.dtype).kind == "c" else float)
    field = np.empty(0, dtype)
    forward = for_any_field(lambda v: np.array(as_array(value.matvec(v), name), dtype), field)
    backward = for_any_field(lambda v: np.array(as_array(value.rmatvec(v), name), dtype), field)
    operator = LinearOperator(
        value.shape, lambda v: forward(v.ravel()), lambda v: backward(v.ravel()), dtype=dtype
    )
    operator.diagonal = partial(require_entries, value, "This method")
    with np.errstate(all="ignore"):
        gain = typical_gain(operator)
    if not gain < math.inf:
        raise InputError(f"{name} returns NaN or infinity for a finite vector")
    return operator, gain * math.sqrt(value.shape[0])


def _as_distributed(value: Any, name: str) -> DistributedMatrix | None:
    package = type(value).__module__.partition(".")[0]
    if package in ("builtins", "numpy", "scipy"):
        return None
    if isinstance(value, DistributedMatrix):
        return value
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


def check_not_complex(value: Any, name: str) -> None:
    """For what goes with a distributed matrix."""
    if np.iscomplexobj(value):
        raise UnsupportedError(f"{name} is complex, but a distributed matrix takes only real data")


def check_finite(values: Any, name: str, offset: int = 0) -> float:
    """Refuse NaN and infinity, naming the first. Returns the Frobenius norm, which the test yields free.

    `offset` is the index of the first row.
    """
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
    where = f" at {name}[{', '.join(map(str, (place[0] + offset, *place[1:])))}]" if place else ""
    cause = "NaN" if np.isnan(entries.flat[bad[0]]) else "infinity"
    raise InputError(f"{name} must be finite, but has {cause}{where}")


def as_matrix(value: Any, name: str, *, square: bool = True) -> tuple[Matrix, float]:
    """A matrix in one of the kinds that parts receive, and its Frobenius norm, or an estimate."""
    value = _from_tensor(value, name)
    if isinstance(value, LinearOperator) or sp.issparse(value):
        matrix = value
    else:
        distributed = _as_distributed(value, name)
        if distributed is not None:
            return distributed, distributed.space.norm(distributed.absolute_row_sums())
        matrix = as_array(value, name)
        matrix = matrix.reshape(1, 1) if matrix.size == 1 and matrix.ndim < 2 else matrix
    if len(matrix.shape) != 2 or (square and matrix.shape[0] != matrix.shape[1]):
        raise InputError(f"{name} must be a {'square ' * square}matrix, but has shape {matrix.shape}")
    if 0 in matrix.shape:
        raise InputError(f"{name} is empty: it has shape {matrix.shape}")
    if isinstance(matrix, LinearOperator):
        return _as_operator(matrix, name)
    if sp.issparse(matrix):
        matrix = _as_csr(matrix, name)
    elif not (matrix.flags.c_contiguous or matrix.flags.f_contiguous):
        matrix = np.ascontiguousarray(matrix)
    return matrix, check_finite(matrix, name)


def is_plain(value: Any, shape: tuple[int, ...] | None) -> bool:
    """Whether it is a finite array of doubles with this shape, which needs no other check."""
    is_double = type(value) is np.ndarray and value.dtype == _DOUBLE
    return bool(is_double and value.shape == shape and SERIAL.norm(value) < _SQUARABLE)


def as_vector(value: Any, name: str, matrix: Matrix, *, finite: bool = True, axis: int = 0) -> Vector:
    """One entry for each row (or column) of `matrix`, from a list, a row, a column or a sparse vector."""
    if isinstance(matrix, DistributedMatrix):
        local = matrix.space.together(partial(matrix.to_local, value, name))
        if finite and not matrix.space.all(SERIAL.norm(local) < math.inf):
            matrix.space.together(partial(check_finite, local, name, matrix.space.offset(len(local))))
        return local
    size = matrix.shape[axis]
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
    if isinstance(matrix, DistributedMatrix):
        is_number = isinstance(value, numbers.Number)
        check_agreement(matrix.space, value is None, is_number, matrix.is_matrix(value))
        if is_number:
            matrix.space.together(lambda: check_not_complex(as_array(value, name), name))
    if matrix.shape[0] != matrix.shape[1]:
        return _as_rectangle(value, name, matrix.shape)
    if value is None:
        return np.array(-1.0), 1.0
    value = _from_tensor(value, name)
    if isinstance(matrix, DistributedMatrix) and not isinstance(value, numbers.Number):
        if not matrix.is_matrix(value):
            diagonal = as_vector(value, name, matrix)
            return diagonal, matrix.space.norm(diagonal)
    elif not isinstance(value, LinearOperator):
        value = value if sp.issparse(value) else as_array(value, name)
        if value.shape in ((), (1,), (1, 1)):
            scalar = as_array(value, name).reshape(())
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


def _as_rectangle(value: Any, name: str, shape: tuple[int, int]) -> tuple[Matrix, float]:
    value = _from_tensor(value, name)
    is_given = isinstance(value, LinearOperator) or sp.issparse(value)
    if value is None or (value if is_given else as_array(value, name)).shape != shape:
        raise InputError(
            f"A must be a square matrix unless {name} is a matrix of the same shape, which is {shape}"
        )
    return as_matrix(value, name, square=False)


def _is_diagonal(matrix: Matrix) -> bool:
    if isinstance(matrix, LinearOperator):
        return False
    if not sp.issparse(matrix) and np.count_nonzero(matrix[0]) > 1:
        return False
    entries = matrix.data if sp.issparse(matrix) else matrix
    return bool(np.count_nonzero(entries) == np.count_nonzero(matrix.diagonal()))
