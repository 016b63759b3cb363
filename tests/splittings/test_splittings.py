"""Each splitting against its formula in dense arithmetic."""

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import FORMS, assert_solved, easy_problem, random_array, run_python
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import inv, solve
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator

import avex
from avex.linalg import compiled
from avex_paper import convection_diffusion

FIELDS = pytest.mark.parametrize("field", [float, complex])
STORED = pytest.mark.parametrize("form", ["dense", "sparse"])


def parts(A):
    return np.eye(len(A)), (A + A.conj().T) / 2, (A - A.conj().T) / 2


def shss_inverse(A, alpha):
    identity, H, _ = parts(A)
    return inv(alpha * identity + H)


def hss_inverse(A, alpha):
    identity, H, S = parts(A)
    return 2 * alpha * inv(alpha * identity + S) @ inv(alpha * identity + H)


HERMITIAN = pytest.mark.parametrize(("kind", "inverse"), [(avex.SHSS, shss_inverse), (avex.HSS, hss_inverse)])


@FIELDS
@HERMITIAN
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("solver", ["auto", "cg"])
def test_hermitian_splittings_follow_their_formulas(kind, inverse, field, form, solver):
    A, r, _ = easy_problem(field=field)
    sweep = kind(1.5, solver=solver, cg_rtol=1e-13).prepare(FORMS[form](A))
    assert_allclose(sweep(r), inverse(A, 1.5) @ r, rtol=1e-9)


@FIELDS
@STORED
def test_lu_inverts(field, form):
    A, r, _ = easy_problem(field=field)
    assert_allclose(avex.ExactLU().prepare(FORMS[form](A))(r), solve(A, r))


@FIELDS
@STORED
@HERMITIAN
@pytest.mark.parametrize("compile_from", [0, 10**9])
@pytest.mark.parametrize("diagonal", [0, -8, 8], ids=["zero-diagonal", "negative", "definite"])
def test_shifted_hermitian_part_may_be_indefinite(
    kind, inverse, field, form, compile_from, diagonal, monkeypatch
):
    monkeypatch.setattr(compiled, "MIN_SIZE", compile_from)
    rng = np.random.default_rng(1)
    A, r = random_array(rng, (14, 14), field), random_array(rng, 14, field)
    np.fill_diagonal(A, diagonal - 0.5)
    assert_allclose(kind(0.5).prepare(FORMS[form](A))(r), inverse(A, 0.5) @ r, rtol=1e-8)


@given(
    seed=st.integers(0, 999),
    field=st.sampled_from([float, complex]),
    sweeps=st.lists(st.integers(1, 5), min_size=1, max_size=4),
    two_step=st.booleans(),
)
def test_residual_updating_form_equals_the_direct_form(seed, field, sweeps, two_step):
    A, b, B = easy_problem(6, field, seed)
    identity, H, S = parts(A)
    alpha, x, direct, ours = 9.0, np.zeros(6), [], []
    for length in sweeps:
        right_side = b - B @ np.abs(x)
        for _ in range(length):
            x = solve(alpha * identity + H, (alpha * identity - S) @ x + right_side)
            if two_step:
                x = solve(alpha * identity + S, (alpha * identity - H) @ x + right_side)
        direct.append(x)
    splitting = (avex.HSS if two_step else avex.SHSS)(alpha)
    solver = avex.Solver("picard", splitting, avex.MaxIterations(len(sweeps)), avex.SweepSchedule(sweeps))
    result = solver.solve(A, b, B, callback=ours.append)
    assert_allclose(ours, direct, atol=1e-12)
    assert result.inner_nit == sum(sweeps)


def test_alpha_is_estimated_from_the_spectrum():
    A, r, _ = easy_problem(30)
    _, H, S = parts(A)
    least, greatest = np.linalg.eigvalsh(H)[[0, -1]]
    assert_allclose(avex.HSS().prepare(A)(r), hss_inverse(A, np.sqrt(least * greatest)) @ r, atol=1e-4)
    assert_allclose(
        avex.SHSS().prepare(A)(r), shss_inverse(A, np.linalg.norm(S, 2) ** 2 / least) @ r, atol=1e-4
    )


@pytest.mark.parametrize("name", ["shss", "hss"])
@pytest.mark.parametrize("A", [np.diag([3.0, 4, 5]), np.diag([-3.0, 4, 5]), np.array([[0.0, 3], [-3, 0]])])
def test_an_estimate_exists_for_any_spectrum(name, A):
    result = avex.solve(A, np.ones(len(A)), method="picard", splitting=name, maxiter=5)
    assert result.nit > 0 and np.isfinite(result.x).all()


def test_cg_takes_a_preconditioner():
    A, b, _ = easy_problem()
    splitting = avex.SHSS(0.3, solver="cg", cg_maxiter=1, preconditioner="lu")
    assert_allclose(splitting.prepare(A)(b), shss_inverse(A, 0.3) @ b)


def test_operators_get_errors_that_say_what_is_missing():
    A, b, _ = easy_problem()
    with pytest.raises(avex.UnsupportedError, match="rmatvec"):
        avex.solve(LinearOperator(A.shape, A.dot), b, method="picard", splitting="shss")
    with pytest.raises(avex.UnsupportedError, match="entries"):
        avex.solve(FORMS["operator"](A), b, method="picard", splitting="lu")


@pytest.mark.parametrize("kind", [avex.SHSS, avex.HSS])
def test_scipy_gives_the_compiled_iteration_counts(kind, monkeypatch):
    problem = convection_diffusion(70, 10, 0)
    options = {"method": "picard", "splitting": kind(20.0), "rtol": 1e-6}
    fast = avex.solve(problem.A, problem.b, **options)
    monkeypatch.setattr(compiled, "kernels", lambda: None)
    plain = avex.solve(problem.A, problem.b, **options)
    assert_solved(plain, problem.A, problem.b, rtol=1e-6)
    assert (fast.nit, fast.inner_nit) == (plain.nit, plain.inner_nit)


def test_compiled_solves_take_a_complex_right_side_for_a_real_matrix(monkeypatch):
    monkeypatch.setattr(compiled, "MIN_SIZE", 0)
    A, b, _ = easy_problem()
    assert_solved(avex.solve(sp.csr_array(A), 1j * b, method="picard", splitting="hss"), A, 1j * b)


def test_a_small_solve_loads_no_compiler_and_no_plugin():
    script = """
import sys, avex, numpy, scipy.sparse
A = scipy.sparse.eye_array(400) * 3
assert avex.solve(A, numpy.ones(400), method="picard", splitting="shss").success
assert avex.solve(A, numpy.ones(400)).success
assert not {"numba", "avex_paper", "pyamg", "scipy.optimize", "matplotlib"} & set(sys.modules)
"""
    run_python("-c", script)
