"""Each method against a plain loop, written from its formula with dense NumPy."""

import itertools
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.linalg import norm, solve
from numpy.testing import assert_allclose

import avex

N = 7
EYE = np.eye(N)


def fpi(A, B, b, x, omega):
    y = abs(x)
    while True:
        x = solve(A, b - B @ y)
        y = (1 - omega) * y + omega * abs(x)
        yield x


def hss_like(A, B, b, x, alpha):
    H, S = (A + A.conj().T) / 2, (A - A.conj().T) / 2
    while True:
        h = solve(alpha * EYE + H, (alpha * EYE - S) @ x - B @ abs(x) + b)
        x = solve(alpha * EYE + S, (alpha * EYE - H) @ h - B @ abs(h) + b)
        yield x


def generalized_gauss_seidel(A, B, b, x):
    while True:
        x = x.copy()
        for i in range(N):
            x[i] = 0
            s = b[i] - A[i] @ x - B[i] @ abs(x)
            if_positive = s / (A[i, i] + B[i, i])
            x[i] = if_positive if if_positive >= 0 else s / (A[i, i] - B[i, i])
        yield x


def smoothing_newton(A, B, b, x, epsilon, gamma, delta, sigma):
    def F(z):
        return np.append(z[0], A @ z[1:] + B @ np.sqrt(z[1:] ** 2 + z[0] ** 2) - b)

    z, first = np.append(epsilon, x), np.eye(N + 1)[0]
    while True:
        root, merit = np.sqrt(z[1:] ** 2 + z[0] ** 2), norm(F(z)) ** 2
        J = np.vstack([first, np.column_stack([B @ (z[0] / root), A + B * (z[1:] / root)])])
        d, t = solve(J, gamma * min(1, merit) * epsilon * first - F(z)), 1
        while norm(F(z + t * d)) ** 2 > (1 - 2 * sigma * (1 - gamma * epsilon) * t) * merit:
            t *= delta
        z = z + t * d
        yield z[1:]


def relaxed_picard(A, B, b, x, gamma):
    while True:
        x = (1 - gamma / 2) * x + gamma / 2 * solve(A, b - B @ abs(x))
        yield x


def newton_based(A, B, b, x, shift, omega=1.0, lower=1.0):
    M = np.diag(A.diagonal()) / omega + lower * np.tril(A, -1)
    while True:
        x = solve(shift * EYE + M, (shift * EYE + M - A) @ x - B @ abs(x) + b)
        yield x


LOOPS = {
    "nj": (partial(newton_based, lower=0.0), {"shift": 1.5}),
    "ngs": (newton_based, {"shift": 1.5}),
    "nsor": (newton_based, {"shift": 1.5, "omega": 1.3}),
    "fpi": (fpi, {"omega": 0.7}),
    "hss-like": (hss_like, {"alpha": 3.0}),
    "generalized-gauss-seidel": (generalized_gauss_seidel, {}),
    # So large a sigma makes the line search reject steps.
    "smoothing-newton": (smoothing_newton, {"epsilon": 1.5, "gamma": 0.1, "delta": 0.6, "sigma": 0.499}),
    "relaxed-picard": (relaxed_picard, {"gamma": 1.4}),
}
REAL_ONLY = ["generalized-gauss-seidel", "smoothing-newton"]


def sample(kind, imaginary=0):
    rng = np.random.default_rng(1)
    A = 4 * EYE + rng.uniform(-1, 1, (N, N)) + imaginary * rng.uniform(-1, 1, (N, N))
    B = {"-I": -EYE, "diagonal": np.diag(rng.uniform(-2, 2, N)), "full": rng.uniform(-1, 1, (N, N))}[kind]
    return A, B, *rng.standard_normal((2, N))


def assert_same_steps(name, A, B, b, x0, store=np.asarray):
    loop, parameters = LOOPS[name]
    method, taken = avex.create("methods", name, **parameters), []
    avex.solve(store(A), b, store(B), x0=x0, method=method, rtol=1e-14, maxiter=5, callback=taken.append)
    assert len(taken) >= 4
    assert_allclose(taken, list(itertools.islice(loop(A, B, b, x0, **parameters), len(taken))), atol=1e-12)


@pytest.mark.parametrize("store", [np.asarray, sp.csr_array], ids=["dense", "sparse"])
@pytest.mark.parametrize("kind", ["-I", "diagonal", "full"])
@pytest.mark.parametrize("name", LOOPS)
def test_the_steps_are_those_of_the_formula(name, kind, store):
    assert_same_steps(name, *sample(kind), store)


@pytest.mark.parametrize("name", [name for name in LOOPS if name not in REAL_ONLY])
def test_the_steps_on_complex_data(name):
    assert_same_steps(name, *sample("full", 1j))


def test_gauss_seidel_takes_a_negative_diagonal():
    A, B, b, x0 = sample("full")
    A[::2] *= -1
    assert_same_steps("generalized-gauss-seidel", A, B, b, x0)


@pytest.mark.parametrize("name", LOOPS)
def test_conformance(name):
    avex.testing.check_method(avex.create("methods", name))


@pytest.mark.parametrize("name", LOOPS)
def test_inside_anderson(name):
    A, B, b, _ = sample("full")
    method = avex.create("methods", name, **LOOPS[name][1])
    plain, mixed = (avex.solve(A, b, B, method=m, rtol=1e-10) for m in (method, avex.Anderson(method)))
    assert norm(A @ mixed.x + B @ abs(mixed.x) - b) <= 1e-10 * norm(b)
    assert mixed.nit < plain.nit or name == "smoothing-newton"  # Mixing cannot speed Newton's method.


@pytest.mark.parametrize("name", REAL_ONLY)
@pytest.mark.parametrize(("A", "b"), [([[4j]], [1]), ([[4]], [1j])])
def test_complex_data_is_refused(name, A, b):
    with pytest.raises(avex.UnsupportedError, match="complex"):
        avex.solve(A, b, method=name)


def test_gauss_seidel_names_a_row_that_it_cannot_solve():
    with pytest.raises(avex.UnsupportedError, match="row 1 has 1 and -1"):
        avex.solve([[4, 1], [1, 1]], [1, 1], method="generalized-gauss-seidel")


def test_smoothing_newton_ends_where_there_is_no_solution():
    assert avex.solve([[0.5]], [1], method="smoothing-newton").status is avex.Status.STALLED


@pytest.mark.parametrize(
    "spec",
    ["fpi:omega=0", "hss-like:alpha=-1", "relaxed-picard:gamma=big", "smoothing-newton:epsilon=5000"],
)
def test_a_bad_parameter_is_named(spec):
    with pytest.raises(avex.InputError, match=spec.partition(":")[2].partition("=")[0] + " must be"):
        avex.create("methods", spec)


def test_smoothing_newton_takes_few_steps_where_each_orthant_has_a_solution():
    problem = avex.create("problems", "many-solutions", n=200)
    assert avex.solve(problem.A, problem.b, method="smoothing-newton").nit <= 4


@pytest.mark.parametrize(
    "spec", ["five-point-gave:m=6,symmetric=False", "singular-values:n=30,smin=1.1,smax=7"]
)
def test_the_well_posed_families(spec):
    problem = avex.create("problems", spec)
    assert_allclose(avex.solve(problem.A, problem.b, problem.B).x, problem.solution, atol=1e-6)
    if problem.B is None:
        assert_allclose(np.linalg.svd(problem.A)[1][[0, -1]], [7, 1.1])
