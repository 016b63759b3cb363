"""Spreads a kernel that releases the interpreter lock over the cores.

Plain threads, rather than Numba's own, are safe under `fork` and when the user's threads share a solver.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")

# Blocks depend on the size alone, so that sums round alike on any number of cores.
_LEAST_BLOCK = 100_000
_MOST_BLOCKS = 8
LARGE = 2 * _LEAST_BLOCK


@cache
def _pool(process: int) -> ThreadPoolExecutor | None:
    """One pool for each process, since threads do not survive a fork. OMP_NUM_THREADS caps it."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    wanted = os.environ.get("OMP_NUM_THREADS", "")
    workers = min(cores, int(wanted) if wanted.isdecimal() else cores)
    return ThreadPoolExecutor(workers, "avex") if workers > 1 else None


def over_rows(kernel: Callable[..., T], size: int, *arguments: Any) -> list[T]:
    """Call `kernel(*arguments, first, last)` on blocks of rows, and return what each call returns."""
    blocks = min(size // LARGE * 2, _MOST_BLOCKS)
    if not blocks:
        return [kernel(*arguments, 0, size)]
    edges = [size * block // blocks for block in range(blocks + 1)]

    def block(first: int, last: int) -> T:
        with np.errstate(all="ignore"):  # The caller's setting does not reach other threads.
            return kernel(*arguments, first, last)

    pool = _pool(os.getpid())
    return list((pool.map if pool else map)(block, edges[:-1], edges[1:]))


def products(rows: NDArray[Any], vector: NDArray[Any]) -> NDArray[Any]:
    """`rows @ vector` for a few long, real rows.

    After each call the threads of BLAS spin for a while, and would take the cores from ours.
    """
    if len(vector) < LARGE:
        return np.asarray(rows @ vector)

    def block(first: int, last: int) -> Any:
        return np.einsum("ij,j->i", rows[:, first:last], vector[first:last])

    return np.asarray(sum(over_rows(block, len(vector))))


def combination(weights: NDArray[Any], rows: NDArray[Any]) -> NDArray[Any]:
    """`weights @ rows`, likewise."""
    if rows.shape[1] < LARGE:
        return np.asarray(weights @ rows)
    total = np.empty(rows.shape[1])

    def block(first: int, last: int) -> None:
        np.einsum("i,ij->j", weights, rows[:, first:last], out=total[first:last])

    over_rows(block, len(total))
    return total
