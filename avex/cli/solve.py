"""Solve Ax + B|x| = b from files.

examples:
  avex solve A.mtx b.mtx -o x.mtx
  avex solve A.mtx b.mtx --method picard --splitting shss:alpha=6.6
"""

import argparse
from functools import partial

from avex.cli import solving
from avex.io import read
from avex.solver import solve


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("A", help="the matrix")
    parser.add_argument("b", help="the right side")
    parser.add_argument("--B", help="a matrix or a diagonal (default -1)")
    solving.add_options(parser)


def run(arguments: argparse.Namespace) -> int:
    B = read(arguments.B) if arguments.B else None
    return solving.run_and_report(partial(solve, read(arguments.A), read(arguments.b), B), arguments)
