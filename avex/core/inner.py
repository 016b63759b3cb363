"""The inner loop: sweeps of a splitting on one linear system."""

import math
from time import perf_counter
from typing import Any

import numpy as np
import scipy.sparse as sp

from avex.core.ledger import Ledger
from avex.core.parameters import describe
from avex.core.rules import (
    MaxIterations,
    RelativeResidual,
    is_bounded,
    iteration_cap,
    may_read_clock,
    own_rules,
)
from avex.core.splitting import InnerSplitting, prepare_sweep
from avex.core.stopping import AnyOf, Progress, RuleLike, read_only
from avex.core.traits import traits_of
from avex.errors import InputError
from avex.linalg.backend import SERIAL, Matrix, Sweep, Vector, space_of
from avex.linalg.default import default_sweep
from avex.linalg.factorizer import Factorizer
from avex.linalg.matrices import for_any_field, is_operator, is_stored, plus_diagonal, principal_block
from avex.linalg.residual import linear_residual
from avex.linalg.series import Series
from avex.linalg.sides import Sides

ONE_SWEEP = MaxIterations(1)
PAPER_RULE = RelativeResidual(1e-2) | MaxIterations(10)
_DEFAULT_CAP = MaxIterations(1000)


class InnerSolver:
    """A splitting prepared for one matrix, with the rule that ends its sweeps."""

    __slots__ = ("_residual", "_rule", "_sees_vectors", "_space", "_splitting", "_sweep", "_timed")

    def __init__(
        self,
        matrix: Matrix,
        splitting: InnerSplitting | None,
        rule: RuleLike | None,
        sweep: Sweep | None = None,
    ) -> None:
        self._splitting = splitting
        sweep = sweep or (default_sweep(matrix) if splitting is None else prepare_sweep(splitting, matrix))
        self._sweep = for_any_field(sweep, matrix)
        if rule is None:
            exact = not is_operator(matrix) if splitting is None else traits_of(splitting).exact
            rule = ONE_SWEEP if exact else PAPER_RULE
        elif not is_bounded(rule):
            rule = AnyOf.of(rule, _DEFAULT_CAP)
        self._rule = rule
        self._sees_vectors = rule is not ONE_SWEEP and bool(own_rules(rule))
        self._space = space_of(matrix)
        self._timed = self._space is not SERIAL and may_read_clock(rule)
        # A single sweep needs no product, so the matrix may be freed.
        self._residual = None if rule is ONE_SWEEP else linear_residual(matrix)

    def solve(self, right_side: Vector, ledger: Ledger) -> Vector:
        """Sweep `s += M^-1 (right_side - matrix @ s)` from zero, at least once."""
        started = perf_counter()
        ledger.solves += 1
        ledger.splittings[id(self._splitting)] = self._splitting
        ledger.inner_rules[id(self._rule)] = self._rule
        solution = self._checked_sweep(right_side, ledger)
        if self._residual is None:
            return solution
        cap = iteration_cap(self._rule, ledger.steps)
        if cap <= 1:
            return solution
        solution = np.array(solution, dtype=np.result_type(solution, right_side))
        space = self._space
        sweeps = 1
        reference = space.norm(right_side)
        best_norms = [reference]
        previous = np.zeros_like(solution) if self._sees_vectors else None
        while sweeps < cap and not ledger.out_of_time():
            residual, norm = self._residual(solution, right_side)
            best_norms.append(min(norm, best_norms[-1]))
            elapsed = space.max(perf_counter() - started) if self._timed else perf_counter() - started
            vectors = read_only(solution.copy(), residual, previous) if self._sees_vectors else (None,)
            progress = Progress(sweeps, norm, reference, elapsed, best_norms, ledger.steps, 0.0, *vectors)
            previous = vectors[0]
            if not norm < math.inf or self._rule.check(progress):
                break
            solution += self._checked_sweep(residual, ledger)
            sweeps += 1
            ledger.swept_again = True
        return solution

    def _checked_sweep(self, residual: Vector, ledger: Ledger) -> Vector:
        ledger.sweeps += 1
        if self._space is SERIAL:
            return self._apply(residual)
        return self._space.together(lambda: self._apply(residual))

    def _apply(self, residual: Vector) -> Vector:
        correction = self._sweep(residual)
        if getattr(correction, "shape", None) != residual.shape:
            raise InputError(
                f"a sweep of {describe(self._splitting)} must return an array of shape {residual.shape}, "
                f"not {getattr(correction, 'shape', type(correction).__name__)}"
            )
        return correction


def model_solver(
    jacobian: Matrix, splitting: InnerSplitting | None, rule: RuleLike | None, series: Series | None = None
) -> InnerSolver:
    """The inner solver for the Jacobian of a user's formula, which often has multipliers."""
    if series is None and sp.issparse(jacobian) and not jacobian.diagonal().all():
        series = Series()
    sweep = series.solver(jacobian) if series and splitting is None else None
    return InnerSolver(jacobian, splitting, rule, sweep)


class ShiftedSolvers:
    """Inner solvers for one matrix plus one diagonal after another. Each may replace the last.

    Without a splitting they share one analysis of the matrix.
    """

    def __init__(
        self,
        matrix: Matrix,
        splitting: InnerSplitting | None,
        rule: RuleLike | None,
        sides: Sides | None = None,
    ) -> None:
        self._matrix = matrix
        self._splitting = splitting
        self._rule = rule
        is_factored = splitting is None and rule is None and is_stored(matrix)
        self._factorizer = Factorizer(matrix, sides) if is_factored else None

    @property
    def has_multipliers(self) -> bool:
        """Whether a solver that is not `exact` is much cheaper. It needs a positive shift and refinement."""
        return self._factorizer is not None and self._factorizer.has_multipliers

    def __call__(self, shift: Any, free: Vector | None = None, *, exact: bool = True) -> InnerSolver:
        """For `matrix + diag(shift)`, or its block for the indices `free`."""
        if self._factorizer is None:
            block = self._matrix if free is None else principal_block(self._matrix, free)
            return InnerSolver(plus_diagonal(block, shift), self._splitting, self._rule)
        factor = self._factorizer.exact if exact else self._factorizer.quasi_definite
        return InnerSolver(self._matrix, None, None, factor(shift, free))
