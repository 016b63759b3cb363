"""Picard-SHSS on the paper's eight m=80 problems, against a plain SciPy loop."""

import statistics
from collections.abc import Iterator
from functools import partial

from harness import is_solved, largest_paper_problems, plain_picard_shss, race, show

import avex
from avex_paper import paper_solver


def tables() -> Iterator[avex.Table]:
    rows = []
    ratios = []
    for cell, problem in largest_paper_problems():
        (peer, steps), (ours, result) = race(
            partial(plain_picard_shss, problem, cell.alpha),
            partial(paper_solver(avex.SHSS(cell.alpha)).solve, problem.A, problem.b),
            repeats=5,
        )
        assert is_solved(problem, result.x, 1e-7) and result.nit == steps
        ratios.append(peer / ours)
        rows.append([problem.name, steps, f"{peer:.3f}", f"{ours:.3f}", f"{peer / ours:.1f}"])
    rows.append(["geometric mean", "", "", "", f"{statistics.geometric_mean(ratios):.1f}"])
    header = ["problem", "steps", "SciPy loop (s)", "Picard-SHSS (s)", "speed-up"]
    yield avex.Table("The paper's problems at m=80", header, rows)


if __name__ == "__main__":
    show(tables())
