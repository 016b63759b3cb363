"""Methods that work on a model's own unknowns, and one that runs any method on its equation."""

import itertools
from typing import Any

import attrs
import numpy as np
import scipy.sparse as sp

from avex.core.driver import prepare_method
from avex.core.equation import checked_equation
from avex.core.inner import InnerSolver
from avex.core.judge import Point
from avex.core.method import Iteration, OuterMethod, Steps
from avex.core.result import GiveUp, Status
from avex.core.run import Run
from avex.linalg.backend import Matrix, Vector
from avex.linalg.cost import Cost, factor_cost, products_per_factorization
from avex.linalg.factorizer import Factorizer
from avex.linalg.matrices import is_symmetric
from avex.piecewise.model import Model
from avex.piecewise.tape import Blend, Tape
from avex.solving.solver import Solver
from avex.splittings.iterative import Iterative, approximate_inverse

_SEARCHES = 8
# The products that GMRES needs in place of one factorization, with its set-up and Newton's extra steps.
_GMRES_PRODUCTS = 1000
# The share of the way to a gap of zero that a step may go.
_REACH = 0.99


@attrs.frozen
class PlainSteps(OuterMethod):
    """x -= F(x) / c, where c is how much F stretches the first such step."""

    def prepare(self, model: Model) -> Iteration:
        def steps(run: Run) -> Steps:
            change = run.residual - run.evaluate(run.x + run.residual).residual
            stretch = model.space.norm(change) / model.space.norm(run.residual)
            length = np.copysign(1 / stretch if stretch else 1.0, change @ run.residual)
            while True:
                yield run.x + length * run.residual

        return steps


@attrs.frozen
class Newton(OuterMethod):
    """Newton's method with the Jacobian of the model's own unknowns, so that no added one is factored."""

    def prepare(self, model: Model) -> Iteration:
        def steps(run: Run) -> Steps:
            solvers, piece = _Solvers(tape := model.tape), tape.piece(run.x)
            is_gradient = solvers.is_symmetric
            may_jump = tape.has_clips and not is_gradient
            for count in itertools.count():
                residual = -tape.values(run.x, piece)[tape.output] if may_jump else run.residual
                direction = run.solve(solvers.of(piece), residual)
                is_descent = is_gradient and count and direction @ residual > 0
                yield _least_energy(run, direction) if is_descent else run.x + direction
                piece = tape.next_piece(run.x, piece) if may_jump else tape.piece(run.x)

        return steps


@attrs.frozen
class InteriorPoint(OuterMethod):
    """Mehrotra's method. A maximum exceeds its sides by gaps p, q > 0, whose product is driven to zero.

    Linearized, that makes it a blend of its sides, so a step factors a Jacobian of the model's own unknowns.
    No side is ever dropped, so flat pieces and sides in different units do no harm.
    """

    def prepare(self, model: Model) -> Iteration:
        tape = model.tape
        sizes = [step.size for step in tape.maxima.values()]

        def blends(p: Vector, q: Vector, product: Any) -> dict[int, Blend]:
            shares = (np.split(part / (p + q), np.cumsum(sizes)[:-1]) for part in (q, p, p * q + product))
            return dict(zip(tape.maxima, map(Blend, *shares), strict=True))

        def leads(x: Vector, blended: dict[int, Blend] | None = None) -> Vector:
            return np.concatenate(list(tape.leads(tape.values(x, blended)).values()))

        def steps(run: Run) -> Steps:
            def towards(product: Any) -> tuple[Vector, Vector, Vector]:
                blended = blends(p, q, product)
                change = run.solve(inner, -tape.values(x, blended)[tape.output])
                lead, kept = leads(x + change, blended), product - p * q
                # From q dp + p dq = kept, and (q + dq) - (p + dp) = lead.
                return change, (kept - p * (lead - q + p)) / (p + q), (kept + q * (lead - q + p)) / (p + q)

            solvers, x, p = _Solvers(tape), np.zeros(model.size), np.ones(sum(sizes))
            inner, q = solvers.of(blends(p, p, 0.0)), p
            reach = np.maximum(abs(leads(x)), abs(leads(run.solve(inner, -model.at_zero))))
            widest = [part.max() or reach.max() or 1.0 for part in np.split(reach, np.cumsum(sizes)[:-1])]
            p = q = np.repeat(widest, sizes)
            weights = p * q
            while True:
                _, dp, dq = towards(0.0)
                length, gap = _longest(p, q, dp, dq), np.mean(p * q / weights)
                centring = (np.mean((p + length * dp) * (q + length * dq) / weights) / gap) ** 3
                change, dp, dq = towards(min(centring, 1) * gap * weights - dp * dq)
                length = _longest(p, q, dp, dq)
                x, p, q = x + length * change, p + length * dp, q + length * dq
                yield x
                inner = solvers.of(blends(p, q, 0.0))

        return steps


def _longest(p: Vector, q: Vector, dp: Vector, dq: Vector) -> float:
    return _REACH / max(_REACH, float((-dp / p).max()), float((-dq / q).max()))


class _Solvers:
    """Solvers for the Jacobians of one run. A mixture of all pieces shows what these have in common."""

    def __init__(self, tape: Tape) -> None:
        self._tape, common = tape, self._canonical(tape.jacobian(tape.mixture()))
        self.is_symmetric, is_sparse = is_symmetric(common, np.abs(common.diagonal())), sp.issparse(common)
        self._splitting = Iterative() if is_sparse and _iterating_pays(common) else None
        is_shared = is_sparse and self.is_symmetric and self._splitting is None
        self._factorizer = Factorizer(common) if is_shared else None

    def of(self, blends: dict[int, Blend]) -> InnerSolver:
        jacobian = self._canonical(self._tape.jacobian(blends))
        sweep = self._factorizer.alike(jacobian) if self._factorizer else None
        return InnerSolver(jacobian, self._splitting, None, sweep)

    @staticmethod
    def _canonical(jacobian: Matrix | None) -> Matrix:
        if jacobian is None:
            raise GiveUp(Status.STALLED, "the Jacobian would be too dense")
        if sp.issparse(jacobian):
            jacobian = sp.csr_array(jacobian, copy=True)
            jacobian.sum_duplicates()
        return jacobian


def _iterating_pays(matrix: Matrix) -> bool:
    if (cost := factor_cost(matrix)) is not Cost.AFFORDABLE:
        return cost is Cost.PROHIBITIVE
    return products_per_factorization(matrix) > _GMRES_PRODUCTS and approximate_inverse(matrix) is not None


def _least_energy(run: Run, direction: Vector) -> Point:
    """With symmetric Jacobians, F is the gradient of an energy. A step should not pass its minimum."""
    (near, falling), point = (0.0, float(direction @ run.residual)), run.evaluate(run.x + direction)
    far, rising, enough = 1.0, float(direction @ point.residual), 0.1 * falling
    for _ in range(_SEARCHES if rising < -enough else 0):
        share = np.clip(falling / (falling - rising), 0.1, 0.9)
        point = run.evaluate(run.x + (length := near + share * (far - near)) * direction)
        if abs(slope := float(direction @ point.residual)) <= enough:
            break
        near, falling, far, rising = (
            (length, slope, far, rising) if slope > 0 else (near, falling, length, slope)
        )
    return point


def on_the_equation(solver: Solver, model: Model) -> Iteration:
    form = model.form
    equation = checked_equation(form.A, form.B, solver.splitting, solver.inner_stop)
    iteration = prepare_method(solver.method, equation)
    return lambda run: (
        form.to_x(point.x) for point in run.nested(iteration, equation, form.b, form.to_y(run.x))
    )
