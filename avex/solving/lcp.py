"""`solve_lcp` and `prepare_lcp`."""

import math
from time import perf_counter
from typing import Any, cast

from avex.core.complementarity import checked_problem
from avex.core.driver import Callback
from avex.core.inputs import wrapped
from avex.core.method import OuterMethod
from avex.core.result import LCPResult
from avex.core.rules import DEFAULT_RTOL
from avex.core.splitting import InnerSplitting
from avex.linalg.matrices import own_copy
from avex.solving.prepared_lcp import PreparedLCP
from avex.solving.small import small_settings, solve_small
from avex.solving.solver import Solver, solver_for


def solve_lcp(
    M: Any,
    q: Any,
    lower: Any = 0.0,
    upper: Any = math.inf,
    *,
    z0: Any = None,
    method: OuterMethod | Solver | str | None = None,
    splitting: InnerSplitting | str | None = None,
    sweeps: int | None = None,
    omega: Any = None,
    rtol: float = DEFAULT_RTOL,
    atol: float = 0.0,
    maxiter: int | None = None,
    time_limit: float | None = None,
    callback: Callback | None = None,
) -> LCPResult:
    """Find `z` within its bounds, with `w = Mz + q` >= 0 at a lower bound, <= 0 at an upper, and 0 between.

    Args:
        M: A real square array, nested list, SciPy sparse matrix or `LinearOperator`.
        q: A real vector.
        lower, upper: Numbers or vectors. An infinity means no bound.
        z0: A warm start. One of zeros is the same as none.
        method: A `ComplementarityMethod` or a name such as "lemke". A method for equations runs on the
            modulus form. The default chooses for itself.
        splitting: Solves the method's linear systems. Without a method, it asks for the modulus form.
        omega: The diagonal W of the modulus form, a number or a vector. The default is estimated.
        rtol, atol: Success means `||z - clip(z - w, lower, upper)|| <= atol`, or that this norm is at
            most `rtol * ||q||` (or down to rounding) and each row is right beside its own terms too.
        sweeps, maxiter, time_limit, callback: As for `avex.solve`.

    Returns:
        An `LCPResult`. Its status is `no_solution` only with a proof.
    """
    is_default = method is None and splitting is None and omega is None and sweeps is None
    is_unwatched = maxiter is None and time_limit is None and callback is None
    settings = small_settings(M, lower, upper, rtol, atol) if is_default and is_unwatched else None
    result = None if settings is None else solve_small(M, q, z0, settings)
    if result is not None:
        return result
    started = perf_counter()
    matrix = wrapped(M, "M")
    solver = solver_for(matrix, method, splitting, sweeps, rtol, atol, maxiter, time_limit)
    prepared = PreparedLCP(checked_problem(matrix, lower, upper, q), solver, omega, False)
    return cast(LCPResult, prepared._solve(q, z0, callback, started))


def prepare_lcp(
    M: Any,
    lower: Any = 0.0,
    upper: Any = math.inf,
    *,
    method: OuterMethod | Solver | str | None = None,
    splitting: InnerSplitting | str | None = None,
    sweeps: int | None = None,
    omega: Any = None,
    rtol: float = DEFAULT_RTOL,
    atol: float = 0.0,
    maxiter: int | None = None,
    time_limit: float | None = None,
) -> PreparedLCP:
    """Set up once, to solve for many `q`. The arguments are those of `solve_lcp`.

    The solver keeps its own copy of a dense or sparse M. An operator or a distributed matrix cannot be
    copied, so do not change it afterwards.
    """
    matrix = wrapped(M, "M")
    solver = solver_for(matrix, method, splitting, sweeps, rtol, atol, maxiter, time_limit)
    problem = checked_problem(matrix, lower, upper)
    return PreparedLCP(problem._with(M=own_copy(problem.M)), solver, omega, True)
