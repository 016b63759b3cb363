"""Run solvers on problems, and print a table of steps, wall time and residual.

A problem is a family (see `avex plugins problems`), a file with A and b, or A.mtx,b.mtx[,B.mtx].
A complementarity problem is a family, a file with M and q, or with --lcp M.mtx,q.mtx[,LOWER[,UPPER]].
A solver is METHOD, METHOD+SPLITTING, or SPLITTING, which runs inside Picard's method. Your own class is
FILE.py:CLASS. Several values of a parameter, as in m=10,20 or seed=0..9, make a grid.

examples:
  avex compare convection-diffusion:m=10,20,q=100 --solver hss --solver shss --tune -o table.tex
  avex compare problem.mat --solver auto --solver picard+shss:alpha=1,2,4 --histories residuals.png
  avex compare planted-ave:n=50,seed=0..19 --solver newton --solver auto --profile profile.pdf
  avex compare A.mtx,b.mtx --solver mine.py:Richardson:omega=0.1 --solver newton+lu
  avex compare M.mtx,q.mtx --lcp --solver psor --solver msor --solver sor --sweeps 1 --tune
"""

import argparse
import itertools

from avex.cli import files, reporting, solving
from avex.cli.own_parts import with_own_parts
from avex.study.compare import compare
from avex.study.specs import files_of


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problems", nargs="+", metavar="PROBLEM", help="a family or files")
    parser.add_argument("--solver", action="append", default=[], help="give it once for each solver")
    for part, other in (("method", "splitting"), ("splitting", "method")):
        parser.add_argument(f"--{part}", action="append", default=[], help=f"each runs with every --{other}")
    parser.add_argument("--tune", action="store_true", help="search each solver's parameters on each problem")
    parser.add_argument("--lcp", action="store_true", help="the files hold M and q, not A and b")
    parser.add_argument("--errors", action="store_true", help="show the distance from the known solution")
    parser.add_argument("--mean", action="store_true", help="show means over seeds, and the share solved")
    solving.add_sweeps(parser)
    solving.add_limits(parser)
    files.add_decimal(parser)
    reporting.add_options(parser, repeats=3)


def run(arguments: argparse.Namespace) -> int:
    methods = [with_own_parts(spec, "methods") for spec in arguments.method]
    splittings = [with_own_parts(spec, "splittings") for spec in arguments.splitting]
    pairs = (
        map("+".join, itertools.product(methods, splittings))
        if methods and splittings
        else methods + splittings
    )
    solvers = [*map(with_own_parts, arguments.solver), *pairs] or ["auto"]
    problems = [with_own_parts(spec, "problems") for spec in arguments.problems]
    names = ("tune", "sweeps", "repeats", "decimal", "lcp", "errors", "mean")
    options = {name: getattr(arguments, name) for name in names}
    options["stop"] = solving.rule(arguments)
    return reporting.run_and_report(
        lambda progress: compare(
            problems, solvers, progress=progress, **options, **solving.limits(arguments)
        ),
        arguments,
        [path for spec in problems for path in files_of(spec, arguments.lcp)],
    )
