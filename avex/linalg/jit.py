"""Compiles with Numba, whose cache on disk may save time but can never break a solve.

This imports Numba, so it is itself imported on demand.
"""

import functools
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from time import perf_counter
from typing import Any, TypeVar, cast

import numba
import numba.extending

from avex.linalg.clock import pause_since, paused

F = TypeVar("F", bound=Callable[..., Any])

# Kernels release the interpreter lock, and divide by zero as NumPy does.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
_QUICKEST_LOAD = 1e-3  # In seconds.


def jit_for(function: F, signature: str) -> F:
    """Compile now, for the one `signature`. A call then costs no more than Numba's own dispatch.

    A word of that is `f` or `i` for a number. For a C-ordered array of doubles it is `r` (read) or `w`
    (written), and then the number of dimensions.
    """
    with paused():
        return cast(F, _loaded(function, tuple(map(_type_of, signature.split())), _OPTIONS, is_final=True))


def jit(function: F, **options: Any) -> F:
    """Compile on first use, for the arguments given."""
    kernel: Any = None
    known = 0

    def call(*arguments: Any) -> Any:
        nonlocal kernel, known
        try:
            started = perf_counter()
            answer = kernel(*arguments)
        except MemoryError:
            raise
        except Exception:  # It is not loaded yet, or its cache has failed for a new type.
            types = tuple(map(numba.typeof, arguments))
            with paused():
                kernel = _loaded(function, types, _OPTIONS | options, is_final=False)
            known = _compilations(kernel)
            return kernel(*arguments)
        # Numba compiles for a new type within the call, so only afterwards is that known to be a pause.
        if perf_counter() - started > _QUICKEST_LOAD and _compilations(kernel) > known:
            known = _compilations(kernel)
            pause_since(started)
        return answer

    vars(call)["is_ready"] = lambda: kernel is not None or is_cached(function)
    return cast(F, call)


def is_ready(kernel: Callable[..., Any]) -> bool:
    """Whether what `jit` returned can run without the wait for the compiler."""
    return bool(vars(kernel)["is_ready"]())


def _compilations(kernel: Any) -> int:
    """This takes longer than a small kernel runs."""
    return len(getattr(kernel, "signatures", ()))


def _type_of(word: str) -> Any:
    entry = numba.int64 if word == "i" else numba.float64
    return numba.types.Array(entry, int(word[1]), "C", readonly=word[0] == "r") if word[1:] else entry


def _loaded(function: Any, types: tuple[Any, ...], options: dict[str, Any], is_final: bool) -> Any:
    """From the cache; or else after emptying it; or else without one."""
    for attempt in range(3):
        kernel: Any = None
        with suppress(*[Exception] * (attempt < 2)):
            kernel = numba.njit(function, cache=attempt < 2, **options)
            if kernel is function:  # NUMBA_DISABLE_JIT is set.
                return kernel
            if attempt == 1:
                kernel.recompile()
            kernel.compile(types)
        if kernel is not None and kernel.signatures:  # It may have compiled, and failed only to be saved.
            break
    kernel.disable_compile(is_final)
    return kernel


@functools.cache
def is_cached(function: Callable[..., Any]) -> bool:
    """Whether an earlier process has left the machine code on disk."""
    with suppress(RuntimeError, OSError, AttributeError):
        kernel: Any = numba.njit(function, cache=True)
        return any(Path(kernel.stats.cache_path).glob(f"*.{function.__name__}-*.nbi"))
    return False


@functools.cache
def register(function: Callable[..., Any], loops: Callable[..., Any]) -> None:
    """Let kernels call `function`, for which `loops` is compiled."""
    chooser = functools.wraps(loops)(lambda *_: loops)
    overload: Any = numba.extending.overload
    overload(function, jit_options={"error_model": "numpy"})(chooser)
