"""Sparse Cholesky factors from CHOLMOD, where the user has installed scikit-sparse.

Its supernodal part is under the GPL and it has no wheel, so no extra asks for it.
"""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse as sp

from avex.errors import is_installed
from avex.linalg import compiled
from avex.linalg.backend import EPS, Matrix, Sweep, Vector
from avex.linalg.band_factor import has_sound_pivots
from avex.linalg.threads import in_new_thread

# Below this size, the analysis costs more than the factors save.
_FROM = 2000


def takes(size: int) -> bool:
    return size >= _FROM and is_installed("sksparse.cholmod")


@cache
def _printer_switch() -> tuple[Any, Any] | None:
    """SuiteSparse's getter and setter of the function through which it prints, if they can be reached."""
    from sksparse import cholmod

    try:
        library = ctypes.CDLL(cholmod.__file__)
        read = library.SuiteSparse_config_printf_func_get
        write = library.SuiteSparse_config_printf_func_set
    except (OSError, AttributeError):
        return None
    read.restype = ctypes.c_void_p
    write.restype = None
    write.argtypes = [ctypes.c_void_p]
    return read, write


@contextmanager
def _silenced() -> Iterator[None]:
    """From 0.5, scikit-sparse lets CHOLMOD report an indefinite matrix on standard output, with no option."""
    switch = _printer_switch()
    if switch is None:
        yield
        return
    read, write = switch
    printer = read()
    try:
        if printer:
            write(None)
        yield
    finally:
        if printer:  # Otherwise another thread has taken it away, and will put it back.
            write(printer)


class Cholesky:
    """The analysis of one pattern, and the factors that were last computed for it.

    They are those of the matrix with its diagonal scaled to about one. Powers of two change no digit, and
    scikit-sparse then takes no large penalty for a sign of singularity.
    """

    def __init__(self, matrix: Matrix) -> None:
        from sksparse import cholmod

        self._failure = cholmod.CholmodError
        self._is_old = not hasattr(cholmod, "CholeskyFactor")
        self._scales = np.ones(matrix.shape[0])
        columns = self._columns(matrix)
        if self._is_old:  # scikit-sparse renamed everything in 0.5.
            self._factors: Any = cholmod.analyze(columns, mode="supernodal")
        else:
            self._factors = cholmod.CholeskyFactor(columns, supernodal_mode="supernodal")

    def _columns(self, matrix: Matrix) -> Matrix:
        """The rows of a symmetric matrix are its columns. CHOLMOD wants arrays that it may write to."""
        values = matrix.data * self._scales[matrix.indices] * np.repeat(self._scales, np.diff(matrix.indptr))
        parts = values, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
        return (sp.csc_matrix if self._is_old else sp.csc_array)(parts, shape=matrix.shape)

    def factor(self, matrix: Matrix) -> bool:
        """Whether the matrix proved definite."""
        exponents = np.frexp(matrix.diagonal())[1]
        self._scales = np.ldexp(1.0, -(exponents // 2))
        columns = self._columns(matrix)
        factors = self._factors
        try:
            if self._is_old:
                in_new_thread(lambda: factors.cholesky_inplace(columns))
                return has_sound_pivots(factors.D(), columns.diagonal()[factors.P()])
            with _silenced():
                in_new_thread(lambda: factors.factorize(columns, ldl=False))
            return bool(factors.rcond >= matrix.shape[0] * EPS)  # Below that, each solve would warn.
        except self._failure:
            return False

    def solve(self, vector: Vector) -> Vector:
        scales = self._scales if vector.ndim == 1 else self._scales[:, None]
        scaled = np.asfortranarray(scales * vector)
        solution = self._factors.solve_A(scaled) if self._is_old else self._factors.solve(scaled)
        return np.asarray(scales * solution)

    def repeated_solver(self) -> Sweep:
        root, order = (
            (self._factors.L(), self._factors.P()) if self._is_old else (self._factors.L, self._factors.perm)
        )
        root = sp.diags_array(1 / self._scales[order]) @ sp.csc_array(root)
        lower = sp.csc_array(root @ sp.diags_array(1 / root.diagonal()))
        return compiled.symmetric_solver(lower, root.diagonal() ** 2, np.argsort(order))
