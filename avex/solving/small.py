"""A short cut for one small problem, since the checks of an ordinary solve would take ten times as long.

The loop is that of `Pivoting`, the default's first stage for such a problem, so the answer is the same.
"""

from functools import lru_cache, partial
from typing import Any

import numpy as np

from avex.core.accuracy import ROW_SHARE
from avex.core.result import LCPResult, deferred
from avex.linalg import compiled
from avex.linalg.backend import Vector
from avex.linalg.small_kernels import LARGEST, WIDTH, packed_settings, passes, solve_one_lcp
from avex.solving.log import fields_of

_DOUBLE = np.dtype(float)


def small_settings(M: Any, lower: Any, upper: Any, rtol: Any, atol: Any) -> Vector | None:
    """Those of `solve_one_lcp`. None unless the arguments are plain small arrays of doubles, or numbers."""
    if type(M) is not np.ndarray or M.dtype != _DOUBLE:
        return None
    if type(lower) is type(upper) is type(atol) is float and isinstance(rtol, float):
        return _known_settings(M.shape, lower, upper, rtol, atol)
    return _settings(M.shape, lower, upper, rtol, atol)


def solve_small(M: Vector, q: Any, z0: Any, settings: Vector) -> LCPResult | None:
    """The result, or None on any doubt."""
    size = len(M)
    if not is_plain_vector(q, size):
        return None
    if z0 is not None:
        if not is_plain_vector(z0, size):
            return None
        if np.count_nonzero(z0):
            settings = np.concatenate([settings, z0])
    if not M.flags.carray:
        M = M.copy()
    if not q.flags.carray:
        q = q.copy()
    answer = np.empty(2 * size + WIDTH)
    solve = solve_one_lcp.compiled or partial(solve_one_lcp, passes(size))
    if not solve(M, q, settings, answer):
        return None
    result: LCPResult = deferred(lambda: fields_of(answer[-WIDTH:]), True, answer[:size], answer[size:-WIDTH])
    return result


def _settings(shape: tuple[int, ...], lower: Any, upper: Any, rtol: Any, atol: Any) -> Vector | None:
    if len(shape) != 2 or not 0 < shape[0] == shape[1] <= LARGEST or not compiled.is_installed():
        return None
    size = shape[0]
    if not (
        _is_bound(lower, size) and _is_bound(upper, size) and _is_tolerance(rtol) and _is_tolerance(atol)
    ):
        return None
    settings = packed_settings(size, rtol, atol, ROW_SHARE, lower, upper)
    return settings + 0.0  # The cache cannot tell the two zeros apart.


_known_settings = lru_cache(maxsize=256)(_settings)


def is_plain_vector(value: Any, size: int) -> bool:
    return type(value) is np.ndarray and value.shape == (size,) and value.dtype == _DOUBLE


def _is_tolerance(value: Any) -> bool:
    return (isinstance(value, float) or type(value) is int) and 0 <= value < 1


def _is_bound(value: Any, size: int) -> bool:
    return (
        isinstance(value, float)
        or (type(value) is int and abs(value) < 2**53)
        or is_plain_vector(value, size)
    )
