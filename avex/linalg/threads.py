"""Spreads a kernel that releases the interpreter lock over the cores.

Plain threads, rather than Numba's own, are safe under `fork` and when the user's threads share a solver.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")

# Blocks depend on the size alone, so that sums round alike on any number of cores.
_LEAST_BLOCK = 100_000
_MOST_BLOCKS = 8


@cache
def _pool(process: int) -> ThreadPoolExecutor | None:
    """One pool for each process, since threads do not survive a fork. OMP_NUM_THREADS caps it."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    wanted = os.environ.get("OMP_NUM_THREADS", "")
    workers = min(cores, int(wanted) if wanted.isdecimal() else cores)
    return ThreadPoolExecutor(workers, "avex") if workers > 1 else None


def over_rows(kernel: Callable[..., T], size: int, *arguments: Any) -> list[T]:
    """Call `kernel(*arguments, first, last)` on blocks of rows, and return what each call returns."""
    blocks = min(size // _LEAST_BLOCK // 2 * 2, _MOST_BLOCKS)
    if not blocks:
        return [kernel(*arguments, 0, size)]
    edges = [size * block // blocks for block in range(blocks + 1)]
    pool = _pool(os.getpid())
    return list((pool.map if pool else map)(lambda *rows: kernel(*arguments, *rows), edges[:-1], edges[1:]))
