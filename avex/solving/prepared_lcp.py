"""The prepared solver of a complementarity problem."""

from time import perf_counter
from typing import Any, cast

from avex.core.complementarity import Complementarity, checked_omega
from avex.core.driver import Callback
from avex.core.inputs import check_agreement
from avex.core.result import LCPResult
from avex.core.rules import plain_tolerances
from avex.linalg.backend import Vector
from avex.solving.inverse import KeptInverse
from avex.solving.prepared import Prepared
from avex.solving.small import small_settings, solve_small
from avex.solving.solver import Solver


class PreparedLCP(Prepared):
    """A solver bound to M and the bounds, from `prepare_lcp`. Threads may share it."""

    def __init__(self, problem: Complementarity, solver: Solver, omega: Any, repeated: bool) -> None:
        self._arguments = problem, solver, omega, repeated
        weights = checked_omega(omega, problem)
        problem = problem._with(
            splitting=solver.splitting, inner_stop=solver.inner_stop, omega=weights, repeated=repeated
        )
        super().__init__(solver.method, solver.stop, problem, eager=repeated)
        is_plain = repeated and self._is_default and problem._plain_shape and not any(problem.remainders)
        self._tolerances = plain_tolerances(solver.stop) if is_plain else None
        self._settings = self._small_settings(problem.lower, problem.upper)
        self._inverse = None
        if self._tolerances and KeptInverse.suits(problem):
            self._inverse = KeptInverse(problem, float(self._tolerances[0]))

    def _small_settings(self, lower: Any, upper: Any) -> Vector | None:
        return self._tolerances and small_settings(self._problem.linear_part, lower, upper, *self._tolerances)

    def solve(
        self,
        q: Any,
        *,
        z0: Any = None,
        lower: Any = None,
        upper: Any = None,
        callback: Callback | None = None,
    ) -> LCPResult:
        """Solve for one `q`. In time stepping, pass the last `z` as `z0`.

        `lower` and `upper` replace the prepared bounds for this call; write an infinity for no bound.
        """
        problem: Any = self._problem
        settings = self._settings
        is_moved = lower is not None or upper is not None
        if self._inverse and not is_moved and callback is None:
            result = self._inverse.solve(q, z0)
            if result is not None:
                return result
        if settings is not None and is_moved:
            settings = self._small_settings(
                problem.lower if lower is None else lower, problem.upper if upper is None else upper
            )
        result = None if settings is None or callback is not None else solve_small(problem.M, q, z0, settings)
        if result is not None:
            return result
        started = perf_counter()
        check_agreement(problem.space, lower is None, upper is None)
        moved = problem.with_bounds(lower, upper) if is_moved else None
        return cast(LCPResult, self._solve(q, z0, callback, started, moved))
