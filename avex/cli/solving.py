"""What the commands that solve one problem share: their options, progress and output."""

import argparse
import itertools
from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np

from avex.cli.terminal import NOT_SOLVED, SOLVED, progress_line
from avex.io.json_text import dumps
from avex.result import Interrupted, Result
from avex.stopping import DEFAULT_RTOL


def add_limits(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rtol", type=float, default=DEFAULT_RTOL, help="relative tolerance (default 1e-8)")
    parser.add_argument("--atol", type=float, default=0.0, help="absolute tolerance (default 0)")
    parser.add_argument("--maxiter", type=int, help="cap on outer steps")
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="cap on the time of a solve")


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--method", metavar="NAME[:key=value,...]", help="see `avex plugins` (default auto)")
    parser.add_argument("--splitting", metavar="NAME[:key=value,...]", help="such as shss:alpha=6.6")
    add_limits(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="write a .mtx, .mat, .npy, .csv or .json file")
    parser.add_argument("--json", action="store_true", help="print the whole result as one JSON object")


def limits(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in ("rtol", "atol", "maxiter", "time_limit")}


def run_and_report(solve: Callable[..., Result], arguments: argparse.Namespace) -> int:
    """Call `solve` with the shared options, then write and print its result."""
    with progress_line() as line:
        steps, started = itertools.count(1), perf_counter()

        def show_step(_: Any) -> None:
            line.show(f"step {next(steps)}, {perf_counter() - started:.0f} s; Ctrl-C keeps the best", 0.1)

        line.show("setting up")
        try:
            result = solve(
                method=arguments.method,
                splitting=arguments.splitting,
                callback=show_step if line.active else None,
                **limits(arguments),
            )
        except Interrupted as interruption:
            result = interruption.result
    if arguments.output:
        import scipy.io

        from avex.io.atomic import replace_file

        replace_file(arguments.output, lambda s: scipy.io.mmwrite(s, result.x[:, None], result.message))
    print(dumps(result) if arguments.json else _summary(result))
    return SOLVED if result.success else NOT_SOLVED


def _summary(result: Result) -> str:
    name = "z" if hasattr(result, "z") else "x"
    entries = np.array2string(result.x, threshold=20, max_line_width=100, prefix=" " * 10)
    return "\n".join(
        [
            result.message,
            f"status    {result.status}",
            f"method    {result.method}",
            f"steps     {result.nit} outer, {result.inner_nit} inner",
            f"residual  {result.residual:.3e}",
            f"{name}         {entries}",
        ]
    )
