"""Runs a solver on a whole problem of either kind."""

from typing import Any

from avex.core.driver import Callback
from avex.core.result import Result
from avex.problems.problem import LCP, Problem
from avex.solving.lcp import solve_lcp
from avex.solving.solver import Solver


def solve_problem(
    solver: Solver, problem: Problem | LCP, start: Any = None, callback: Callback | None = None
) -> Result:
    if isinstance(problem, Problem):
        return solver.solve(problem.A, problem.b, problem.B, x0=start, callback=callback)
    data = problem.M, problem.q, problem.lower, problem.upper
    return solve_lcp(*data, z0=start, method=solver, omega=problem.omega, callback=callback)
