"""The checks of an outer method. The name of each function is the name of its check."""

import itertools
from typing import Any

import attrs
import numpy as np

from avex.equation import Equation
from avex.linalg.backend import Matrix
from avex.protocols import Iteration, OuterMethod, Steps
from avex.run import Run
from avex.solver import Solver
from avex.stopping import MaxIterations, RelativeResidual
from avex.testing._checks import copy_of, require
from avex.testing._samples import (
    SCALES,
    is_same,
    matrix,
    on_every_kind,
    require_sparse_memory,
    stored_kinds,
    vector,
)

_FEW_STEPS = RelativeResidual(1e-13) | MaxIterations(4)


def _solves(method: Any, A: Matrix, B: Any) -> bool:
    solver = Solver(method, stop=RelativeResidual(1e-6) | MaxIterations(2000))
    b = vector(field=A.dtype)
    return any(solver.solve(scale * A, b, scale * B if B is not None else None).success for scale in SCALES)


def solves_easy_problems(method: Any) -> None:
    remedy = "it does not solve a diagonally dominant equation; note that run.residual is b - Ax - B|x|"
    on_every_kind(method, lambda A: require(_solves(method, A, None), remedy))


def takes_any_b_matrix(method: Any) -> None:
    for B in (0.5, 0.5 * np.sign(vector()), matrix().T.tocsr() / 10):
        remedy = "it fails where B is not -I. Use run.residual, equation.times_B and equation.jacobian."
        require(_solves(method, matrix(), B), remedy)


@attrs.frozen
class _Watched(OuterMethod):
    """Fails when a step changes one of the run's vectors in place."""

    method: OuterMethod

    def prepare(self, equation: Equation) -> Iteration:
        iteration = self.method.prepare(equation)

        def steps(run: Run) -> Steps:
            inner = None
            while True:
                vectors = [(v, v.copy()) for v in (run.x, run.residual, run.b)]
                inner = inner or iter(iteration(run))
                proposal = next(inner, None)
                remedy = "a step changed run.x, run.residual or run.b. Write `run.x + s`, not `x += s`."
                require(all(itertools.starmap(is_same, vectors)), remedy)
                if proposal is None:
                    return
                yield proposal

        return steps


def leaves_inputs_unchanged(method: Any) -> None:
    for kind, A in stored_kinds(method):
        original = A.copy()
        Solver(_Watched(method), stop=_FEW_STEPS).solve(A, vector(field=A.dtype))
        require(is_same(A, original), f"it changed {kind}. Work on equation.A.copy().")


def keeps_no_state(method: Any) -> None:
    other = 2 * matrix().T.tocsr()
    alone = Solver(copy_of(method), stop=_FEW_STEPS).solve(other, vector())
    prepared = Solver(method, stop=_FEW_STEPS).prepare(matrix())
    first = prepared.solve(vector())
    prepared.solve(vector(1))
    require(
        is_same(prepared.solve(vector()).x, first.x),
        "a solve depends on the solves before it. Create what changes inside the generator.",
    )
    later = Solver(method, stop=_FEW_STEPS).solve(other, vector())
    require(
        is_same(later.x, alone.x) and is_same(prepared.solve(vector()).x, first.x),
        "preparing one equation affects another. Keep the state in what `prepare` returns, not on self.",
    )


def stays_sparse(method: Any) -> None:
    require_sparse_memory(lambda A: Solver(method, stop=MaxIterations(2)).solve(A, vector(size=A.shape[0])))


CHECKS = (solves_easy_problems, takes_any_b_matrix, leaves_inputs_unchanged, keeps_no_state, stays_sparse)
