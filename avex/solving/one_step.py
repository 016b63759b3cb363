"""A short cut for time stepping on a line, where the driver and the chain would cost more than the solve.

It takes the default's first step, and the ordinary judge decides. The result is the driver's own.
"""

import math
from typing import Any

import numpy as np

from avex.auto.method import first_stage
from avex.core.complementarity import Complementarity
from avex.core.driver import converged_message
from avex.core.result import Attempt, LCPResult, Status
from avex.core.stopping import RuleLike
from avex.methods.lcp.banded import Banded, bands_of, single_pass


class OneStep:
    """Calling it gives the result, or None to leave the problem to the driver."""

    def __init__(self, problem: Complementarity, stop: RuleLike, reason: str) -> None:
        self._problem, self._stop, self._pass = problem, stop, single_pass(problem)
        self._attempts = (Attempt("Banded", reason, 1, Status.CONVERGED),)

    @classmethod
    def of(cls, problem: Complementarity, stop: RuleLike) -> "OneStep | None":
        if problem.kinds["distributed"] or problem.kinds["operator"] or bands_of(problem) is None:
            return None
        stage = first_stage(problem)
        is_exact = isinstance(stage.method, Banded) and not (
            problem.has_lower.any() and problem.has_upper.any()
        )
        return cls(problem, stop, stage.reason) if is_exact else None

    def __call__(self, q: Any, z0: Any) -> LCPResult | None:
        q, remainder, guess = self._problem.checked_vectors(q, z0)
        with np.errstate(all="ignore"):
            judge = self._problem.judge(q, remainder, self._stop)
            start = judge.start(guess)
            if not judge.tolerance < start.norm < math.inf:
                return None
            first, final = judge.shown(start), judge.point(self._pass(q))
            if not final.norm <= judge.tolerance:
                return None
            residual, (z, w) = judge.shown(final), judge.vectors()
        return LCPResult(
            x=z,
            z=z,
            w=w,
            success=True,
            status=Status.CONVERGED,
            message=converged_message(judge.plain(final) / (judge.reference or 1.0), 1, self._attempts),
            nit=1,
            inner_nit=0,
            residual=residual,
            history=np.array((first, residual)),
            method="Auto: Banded",
            attempts=self._attempts,
        )
