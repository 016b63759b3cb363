"""Every built-in part passes, and every check fails on a part that is broken in its way."""

import numpy as np
import pytest
import scipy.sparse as sp

import avex
from avex import testing

CHECKS = {
    "splittings": testing.splitting_checks,
    "methods": testing.method_checks,
    "stopping_rules": testing.stopping_rule_checks,
}
VARIANTS = {
    "splittings": [
        "shss:alpha=6.6",
        "shss:solver=cg",
        "hss:solver=cg",
        "lu:precision=single",
        "krylov:preconditioner=sor",
    ],
    "methods": ["picard:shift=1,start=rohn", "newton:line_search=always"],
    "stopping_rules": [
        avex.RelativeResidual(1e-3) | avex.MaxIterations(5),
        avex.AbsoluteResidual(1) & avex.TimeLimit(1),
    ],
}


@pytest.mark.parametrize(
    "check",
    [
        pytest.param(check, id=f"{part}-{check}")
        for kind, checks_of in CHECKS.items()
        for part in [
            *(p.name for p in avex.plugins(kind) if p.source.startswith("avex-solver")),
            *VARIANTS[kind],
        ]
        for check in checks_of(part)
    ],
)
def test_built_in_parts(check):
    check()


class Splitting:
    def __init__(self, prepare, **declared):
        self._prepare = prepare
        vars(self).update(declared)

    def prepare(self, matrix):
        return self._prepare(self, matrix)


class Transposing(avex.MatrixSplitting):
    def matrix(self, A):
        return 50 * sp.eye_array(A.shape[0]) + (A + A.T) / 2


def on_self(self, A):
    self.diagonal = A.diagonal()
    return lambda r: r / self.diagonal


def cached(self, A):
    diagonal = vars(self).setdefault("cache", {}).setdefault((A.shape, A.dtype), A.diagonal())
    return lambda r: r / diagonal


def into_buffer(_, A):
    out = np.zeros(A.shape[0], A.dtype)
    return lambda r: np.divide(r, 6, out=out)


def rescaling(_, A):
    A *= 2
    return lambda r: r / 6


class Method:
    def __init__(self, step):
        self.step = step

    def prepare(self, equation):
        memory = []

        def steps(run):
            while True:
                yield self.step(equation, run, memory)

        return steps


class Rule:
    def __init__(self, verdict):
        self.verdict, self.calls = verdict, 0

    def check(self, progress):
        self.calls += 1
        return self.verdict(self, progress)


def with_momentum(equation, run, memory):
    memory.append(run.residual)
    return run.x + run.residual / 6 + memory[max(len(memory) - 2, 0)] / 60


BROKEN = {
    "splittings": [
        ("returns_a_correction", Splitting(lambda _, A: lambda r: r[:, None] / 6)),
        ("returns_a_correction", Splitting(lambda _, A: lambda r: r.real / 6)),
        ("returns_a_correction", Splitting(lambda _, A: (1 / A.tocsc().diagonal()).__mul__)),
        ("leaves_inputs_unchanged", Splitting(lambda _, A: lambda r: np.divide(r, 6, out=r))),
        ("leaves_inputs_unchanged", Splitting(rescaling)),
        ("is_linear", Splitting(lambda _, A: lambda r: r / (6 + np.abs(r)))),
        ("keeps_no_state", Splitting(on_self)),
        ("keeps_no_state", Splitting(cached)),
        ("keeps_no_state", Splitting(into_buffer)),
        ("uses_the_conjugate_transpose", Transposing()),
        ("stays_sparse", Splitting(lambda _, A: (1 / np.diag(sp.csr_array(A).toarray())).__mul__)),
        ("reduces_the_residual", Splitting(lambda _, A: lambda r: -r / 6)),
        ("reduces_the_residual", Splitting(lambda _, A: lambda r: r / 6, exact=True)),
    ],
    "methods": [
        ("solves_easy_problems", Method(lambda e, run, _: run.x - run.residual / 6)),
        ("takes_any_b_matrix", Method(lambda e, run, _: run.x + (run.b - e.A @ run.x + abs(run.x)) / 6)),
        ("leaves_inputs_unchanged", Method(lambda e, run, _: np.add(run.x, run.residual / 6, out=run.x))),
        ("keeps_no_state", Method(with_momentum)),
        ("follows_a_moved_iterate", Method(lambda e, run, _: run.b / 6)),
        ("stays_sparse", Method(lambda e, run, _: run.x + np.eye(e.size) @ run.residual / 6)),
    ],
    "stopping_rules": [
        ("returns_a_status", Rule(lambda _, p: p.iteration > 3)),
        ("returns_a_status", Rule(lambda _, p: p.residual_norm / p.reference_norm > 1e300 or None)),
        ("keeps_no_state", Rule(lambda self, p: avex.Status.STOPPED if self.calls > 9 else None)),
        ("leaves_inputs_unchanged", Rule(lambda _, p: p.best_norms.sort())),
        ("claims_convergence_truly", Rule(lambda _, p: avex.Status.CONVERGED if p.iteration > 9 else None)),
        (
            "claims_convergence_truly",
            Rule(lambda _, p: None if p.residual_norm > 0 else avex.Status.CONVERGED),
        ),
    ],
}


@pytest.mark.parametrize(
    ("kind", "name", "part"), [(kind, *case) for kind in BROKEN for case in BROKEN[kind]]
)
def test_broken_parts(kind, name, part):
    run_all = getattr(testing, f"check_{kind.removesuffix('s')}")
    with pytest.raises(testing.ConformanceError, match=f"fails {name}: "):
        run_all(part)


@pytest.mark.parametrize("kind", CHECKS)
def test_no_check_lacks_a_broken_part(kind):
    assert {name for name, _ in BROKEN[kind]} == set(map(str, CHECKS[kind](BROKEN[kind][0][1])))


def test_plain_parts_pass_and_limits_can_be_declared():
    testing.check_splitting(Splitting(lambda _, A: lambda r: 3.0 * r))
    testing.check_splitting(Splitting(lambda _, A: (1 / A.diagonal()).__mul__))
    testing.check_splitting(Splitting(lambda _, A: lambda r: r.real / 6, unsupported=("complex",)))
    testing.check_splitting(Splitting(lambda _, A: lambda r: r / (6 + np.abs(r)), linear=False))
    testing.check_splitting(Transposing(), skip=["uses_the_conjugate_transpose"])
    testing.check_method(Method(lambda e, run, _: run.x + run.residual / 6))
    with pytest.raises(avex.InputError, match="the checks are returns_a_correction"):
        testing.check_splitting("lu", skip=["absent"])
