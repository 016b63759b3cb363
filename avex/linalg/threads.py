"""Spreads a kernel that releases the interpreter lock over the cores.

Plain threads, rather than Numba's own, are safe under `fork` and when the user's threads share a solver.
"""

import os
import threading
from collections import deque
from collections.abc import Callable
from concurrent import futures
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")

# Blocks depend on the size alone, so that sums round alike on any number of cores.
_LEAST_BLOCK = 100_000
_MOST_BLOCKS = 8
LARGE = 2 * _LEAST_BLOCK
POOL_NAME = "avex-kernels"


def cores() -> int:
    """How many cores this process may use. OMP_NUM_THREADS caps it."""
    present = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    wanted = os.environ.get("OMP_NUM_THREADS", "")
    return max(min(present, int(wanted)), 1) if wanted.isdecimal() else present


@cache
def _pool(process: int) -> "futures.Executor | None":
    """One pool for each process, since threads do not survive a fork."""
    return futures.ThreadPoolExecutor(cores(), POOL_NAME) if cores() > 1 else None


def over_rows(kernel: Callable[..., T], size: int, *arguments: Any) -> list[T]:
    """Call `kernel(*arguments, first, last)` on blocks of rows, and return what each call returns."""
    return over_blocks(kernel, size, min(size // LARGE * 2, _MOST_BLOCKS), *arguments)


def over_blocks(kernel: Callable[..., T], size: int, blocks: int, *arguments: Any) -> list[T]:
    """The same in a given number of blocks, for rows that are much work each."""
    if blocks < 2:
        return [kernel(*arguments, 0, size)]
    results: list[futures.Future[T]] = [futures.Future() for _ in range(blocks)]
    waiting = deque(range(blocks))

    def take_block() -> None:
        try:
            block = waiting.popleft()
        except IndexError:
            return
        first, last = size * block // blocks, size * (block + 1) // blocks
        try:
            with np.errstate(all="ignore"):  # The caller's setting does not reach other threads.
                results[block].set_result(kernel(*arguments, first, last))
        except Exception as error:
            results[block].set_exception(error)

    # A task that the pool refuses may run all the same, so tasks claim their blocks: none is done twice.
    if not all(_submitted(take_block) for _ in range(blocks)):
        while waiting:
            take_block()
    return [result.result() for result in results]


def _submitted(task: Callable[[], None]) -> bool:
    try:
        pool = _pool(os.getpid())
        return pool is not None and bool(pool.submit(task))
    except RuntimeError:  # The main thread has ended, or the system grants no more threads.
        return False


def in_new_thread(task: Callable[[], T]) -> T:
    """For a library that uses OpenMP, whose workers last as long as the thread that called it.

    A forked child has no workers, and would wait for those of its parent's thread for ever.
    """
    outcome: futures.Future[T] = futures.Future()

    def run() -> None:
        try:
            outcome.set_result(task())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=run, name=POOL_NAME)
    try:
        thread.start()
    except RuntimeError:  # Python is ending, or the system grants no more threads.
        return task()
    thread.join()
    return outcome.result()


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
