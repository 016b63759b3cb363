"""What large problems get instead of a factorization. Times are in benchmarks/."""

import multiprocessing

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import assert_complementary, assert_solved, run_python

import avex
from avex.auto.facts import Facts
from avex.linalg import cost, factor, superlu
from avex.linalg.cost import Cost, factor_cost
from avex.problems.families import convection_diffusion_3d
from avex_paper import convection_diffusion

WITHOUT_EXTRAS = "import sys; sys.modules.update(dict.fromkeys(['numba', 'pyamg', 'h5py', 'matplotlib']))\n"


@pytest.fixture
def no_large_factors(monkeypatch):
    splu = superlu.splu

    def small_only(matrix, *arguments, **options):
        assert matrix.shape[0] <= 2000
        return splu(matrix, *arguments, **options)

    monkeypatch.setattr(superlu, "splu", small_only)
    # So that every factorization is seen.
    monkeypatch.setattr(factor, "band_solver", lambda _: None)
    monkeypatch.setattr(factor.cholesky, "suits", lambda _: False)


def test_the_cost_of_factors_is_foreseen_whatever_the_numbering():
    line = sp.diags_array([-1.0, 4, -1], offsets=[-1, 0, 1], shape=(10**5, 10**5), format="csr")
    arrow = sp.block_array([[line, np.ones((10**5, 1))], [np.ones((1, 10**5)), [[1.0]]]], format="csr")
    rng = np.random.default_rng(0)
    for A, expected in [
        (line, Cost.CHEAP),
        (arrow, Cost.CHEAP),
        (convection_diffusion(80).A, Cost.CHEAP),
        (convection_diffusion(400).A, Cost.AFFORDABLE),
        (convection_diffusion_3d(60).A, Cost.PROHIBITIVE),
    ]:
        order = rng.permutation(A.shape[0])
        assert factor_cost(A) is expected and factor_cost(A[order][:, order]) is expected


@pytest.mark.parametrize(
    ("family", "splitting"),
    [
        ("convection-diffusion:m=460,q=10,p=0", "Chebyshev"),
        ("convection-diffusion:m=300,q=10,p=-1", "AMG"),
        ("convection-diffusion-3d:m=40", "Chebyshev"),
    ],
)
def test_large_equations_are_not_factored(no_large_factors, family, splitting):
    problem = avex.create("problems", family)
    result = avex.solve(problem.A, problem.b)
    assert_solved(result, problem.A, problem.b)
    assert result.method.endswith(splitting) and result.nit < 40


def test_a_strong_diagonal_needs_no_dominance(no_large_factors):
    rng, n = np.random.default_rng(0), 5000
    entries = rng.standard_normal(5 * n), rng.integers(n, size=(2, 5 * n))
    A, b = sp.coo_array(entries, shape=(n, n)) + 6 * sp.eye_array(n), rng.standard_normal(n)
    A += sp.coo_array(([20.0], ([0], [1])), shape=(n, n))
    assert_solved(avex.solve(A, b), A, b)


def test_complex_data_is_not_factored(no_large_factors):
    problem = convection_diffusion_3d(20)
    A = problem.A + 1j * sp.eye_array(8000)
    assert_solved(avex.solve(A, problem.b), A, problem.b)


@pytest.mark.parametrize("upper", [np.inf, 0.01])
@pytest.mark.parametrize(
    "family",
    ["convection-diffusion:m=100,q=20", "convection-diffusion-3d:m=20", "convection-diffusion-3d:m=20,p=2"],
)
def test_large_complementarity_problems_are_not_factored(no_large_factors, family, upper):
    M = avex.create("problems", family).A
    q = np.sin(7 * np.linspace(0, 1, M.shape[0])) / 30
    result = avex.solve_lcp(M, q, upper=upper)
    assert_complementary(result, M, q, 0, upper)
    assert result.nit < 15


def test_the_later_stages_need_no_factors_either(no_large_factors, monkeypatch):
    monkeypatch.setattr(cost, "_AFFORDABLE", 0)
    monkeypatch.setattr(cost, "_ALWAYS_AFFORDABLE", 0)
    monkeypatch.setattr(Facts, "factorization_is_expensive", False)
    A, rng = convection_diffusion_3d(14, q=200).A, np.random.default_rng(0)
    x = rng.standard_normal(A.shape[0])
    result = avex.solve(A, A @ x - abs(x))
    assert_solved(result, A, A @ x - abs(x))
    assert "Iterative" in result.method
    M = A + sp.eye_array(len(x))
    assert_complementary(avex.solve_lcp(M, x), M, x)


def test_without_extras_problems_are_still_solved_and_errors_say_what_to_install():
    script = """
import avex, numpy as np, pytest
for spec in (":m=20,q=100", "-3d:m=20,p=-1", "-3d:m=55,p=-1"):
    problem = avex.create("problems", "convection-diffusion" + spec)
    x = avex.solve(problem.A, problem.b).x
    assert np.linalg.norm(problem.A @ x - abs(x) - problem.b) <= 1e-8 * np.linalg.norm(problem.b), spec
assert avex.solve_lcp(avex.create("problems", "convection-diffusion:m=80").A, np.sin(np.arange(6400))).success
with pytest.raises(avex.MissingExtraError, match="pip install -U pyamg"):
    avex.solve([[3]], [1], splitting="amg")
with pytest.raises(avex.MissingExtraError, match="pip install -U matplotlib"):
    avex.plot_histories(avex.solve([[3]], [1]))
"""
    run_python("-c", WITHOUT_EXTRAS + script)


def test_a_pyamg_that_is_too_old_counts_as_absent():
    script = """
import sys, types
sys.modules["pyamg"] = types.SimpleNamespace(__version__="5.2.1")
import numpy as np, pytest, avex
M, q = avex.create("problems", "convection-diffusion:m=80").A, np.sin(np.arange(6400))
z = avex.solve_lcp(M, q).z
assert np.linalg.norm(np.minimum(z, M @ z + q)) <= 1e-8 * np.linalg.norm(q)
with pytest.raises(avex.MissingExtraError, match="5.2.1 is too old"):
    avex.solve([[3]], [1], splitting="amg")
"""
    run_python("-c", script)


def solve_large():
    problem = convection_diffusion(460, 10, 0)
    return avex.solve(problem.A, problem.b).history


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="there is no fork here")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_threads_survive_a_fork_and_change_no_digit(monkeypatch):
    expected = solve_large()
    for threads in ("1", "2"):
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert np.array_equal(pool.apply_async(solve_large).get(120), expected)


def test_importing_avex_loads_nothing_heavy():
    loaded = run_python("-c", "import avex, sys; print(*sys.modules)").stdout.split()
    assert not {"numba", "pyamg", "h5py", "matplotlib", "scipy.optimize", "scipy.io", "avex.study"} & set(
        loaded
    )


def test_one_solve_of_the_papers_size_does_not_wait_for_numba():
    script = """
import sys, avex
for q in (10, 100):
    problem = avex.create("problems", "convection-diffusion", m=80, q=q)
    result = avex.solve(problem.A, problem.b)
    assert result.success and result.method.endswith("Chebyshev"), result.method
assert "numba" not in sys.modules
"""
    run_python("-c", script)
