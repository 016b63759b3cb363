"""Solve Ax + B|x| = b from files.

A run that ends unsolved writes its best iterate to NAME.unsolved.EXT, not to NAME.EXT.

examples:
  avex solve A.mtx b.csv -o x.mtx
  avex solve problem.mat --json
  avex solve A.mtx b.csv --verify
  avex solve data.mat:K data.mat:f --B -0.5
  avex solve A.mtx b.mtx --method picard --splitting shss:alpha=6.6
  avex solve A.mtx b.mtx --method picard --splitting mine.py:Richardson:omega=0.1
"""

import argparse
from functools import partial

from avex.analysis.verification.verify import verify
from avex.auto.method import plan
from avex.cli import files, solving
from avex.solving.solver import solve


def configure(parser: argparse.ArgumentParser) -> None:
    files.add_equation(parser)
    parser.add_argument("--x0", metavar="FILE", help="the starting point (default 0)")
    solving.add_options(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.plan:
        return solving.show_plan(plan(**files.read_inputs(arguments, ["A"], ["B"])), arguments)
    parts = files.read_inputs(arguments, ["A", "b"], ["B"], ["x0"])
    prove = partial(verify, parts["A"], parts["b"], B=parts.get("B"))
    return solving.run_and_report(partial(solve, **parts), prove, arguments)
