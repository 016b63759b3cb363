"""The compiled symmetric factors solve any pattern, keep the fill small, and leave unsound matrices to LU."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import run_python
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import splu

import avex
import avex.tools
from avex.errors import SingularError
from avex.linalg import cholesky, cholmod, factorizer, superlu
from avex.linalg.factor import factor
from avex.linalg.ldl.factors import Analysis
from avex.linalg.series import Series

pytest.importorskip("numba")


@pytest.fixture(autouse=True)
def without_cholmod(monkeypatch):
    monkeypatch.setattr(cholmod, "takes", lambda _: False)


@pytest.fixture
def without_superlu(monkeypatch):
    monkeypatch.delattr(superlu, "splu")


def laplacian(*shape):
    total = sp.csr_array((1, 1))
    for m in shape:
        total = sp.kronsum(total, sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(m, m)))
    return canonical(total)


def canonical(matrix):
    matrix = sp.csr_array(matrix)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def shifted(matrix, shift):
    return canonical(matrix + sp.diags_array(np.zeros(matrix.shape[0]) + shift))


def assert_solves(solve, A, columns=()):
    b = np.random.default_rng(1).normal(size=(A.shape[0], *columns))
    b.flags.writeable = False
    x = solve(b)
    assert (np.abs(A @ x - b) <= 1e-11 * (abs(A) @ np.abs(x) + 1)).all()


def dominant(links, rng):
    """With pivots of both signs."""
    links = links + links.T
    return shifted(links, (2 * abs(links).sum(axis=1) + 1) * rng.choice([-1, 1], links.shape[0]))


@given(st.integers(1, 130), st.floats(0, 1), st.integers(1, 3), st.integers(0, 10**6))
def test_any_pattern_is_solved_from_either_triangle(size, density, twins, seed):
    rng = np.random.default_rng(seed)
    pattern = np.kron(rng.random((size, size)) < density**4, np.ones((twins, twins)))
    A = dominant(sp.csr_array(pattern * rng.normal(size=pattern.shape)), rng)
    for stored in (A, sp.csr_array(sp.tril(A)), sp.csc_array(sp.triu(A))):
        factors = Analysis(stored).factor(stored.data)
        assert_solves(factors.solve, A)
        assert_solves(factors.solve, A, (2,))
        assert_solves(factors.repeated_solver(), A)


@pytest.mark.parametrize("shape", [(3000,), (70, 70), (300, 9), (14, 14, 14)])
def test_the_fill_is_that_of_a_good_ordering(shape):
    A = laplacian(*shape)
    order = np.random.default_rng(0).permutation(A.shape[0])
    A = canonical(A[order][:, order])
    peer = splu(sp.csc_matrix(A), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    analysis = Analysis(A)
    assert sorted(analysis.places) == list(range(A.shape[0]))
    assert analysis.layout[-1][-1] <= 1.35 * peer.L.nnz


def test_hubs_go_last():
    A = laplacian(5000)
    border = np.ones((3, 5000))
    A = canonical(sp.block_array([[-np.eye(3), border], [border.T, shifted(A, 1.0)]]))
    analysis = Analysis(A)
    assert list(analysis.places[:3]) == [5000, 5001, 5002] and analysis.layout[-1][-1] < 6 * 5003
    assert_solves(analysis.factor(A.data).solve, A)


def test_the_ordering_asks_for_more_room_when_it_runs_out(monkeypatch):
    monkeypatch.setattr("avex.linalg.ldl.ordering._ROOM", 2)
    rng = np.random.default_rng(0)
    ends = rng.integers(3000, size=(2, 12_000))
    A = dominant(sp.csr_array((np.ones(12_000), tuple(ends)), shape=(3000, 3000)), rng)
    assert_solves(Analysis(A).factor(A.data).solve, A)


@pytest.mark.parametrize("many_solves", [False, True])
@pytest.mark.parametrize("shift", [0.0, -0.01, 1e30 * (np.arange(8100) % 7 == 0)])
def test_a_large_symmetric_matrix_needs_no_lu(many_solves, shift, without_superlu):
    A = shifted(laplacian(90, 90), shift)
    solve = factor(A, many_solves=many_solves)
    assert_solves(solve, A)
    assert np.allclose(solve(1j * (A @ np.ones(8100))), 1j)


@pytest.mark.parametrize("form", ["csr", "csc", "coo"])
def test_a_product_needs_no_lu_whatever_its_form(form, without_superlu):
    A = shifted(laplacian(90, 90), 1.0)
    gram = (A @ A).asformat(form)
    assert_solves(factor(gram), gram)


@pytest.mark.parametrize("make", [factor, avex.tools.factor, lambda A: avex.tools.factor(sp.tril(A))])
def test_compiled_solves_take_columns_and_refuse_a_wrong_size(make):
    solve = make(laplacian(90, 90))
    b = np.random.default_rng(0).normal(size=(8100, 2))
    assert np.array_equal(solve(b)[:, 1], solve(b[:, 1].copy()))
    for shape in [(5,), (8101,), (5, 8100)]:
        with pytest.raises(avex.InputError, match="8100 rows"):
            solve(np.ones(shape))


@pytest.mark.parametrize("diagonal", [1.0, 1e-9])
def test_a_matrix_that_needs_row_exchanges_gets_them(diagonal):
    A = shifted(laplacian(90, 92), diagonal - 4)
    A = canonical(sp.block_diag([A, [[diagonal, 1, 0], [1, diagonal, 1], [0, 1, 2]]]))
    assert cholesky.suits(A) and cholesky.Reused()(A) is None
    assert_solves(factor(A), A)


def test_a_singular_matrix_is_reported():
    with pytest.raises(SingularError):
        factor(canonical(sp.block_diag([laplacian(90, 90), np.ones((2, 2))])))


def test_a_kept_analysis_follows_the_values_and_the_pattern(without_superlu):
    reused = cholesky.Reused()
    series = Series()
    series.solver(laplacian(90, 90))
    matrices = [shifted(laplacian(*shape), k) for k, shape in enumerate([(90, 90), (90, 90), (81, 100)])]
    solves = [factor(A, reused=reused) for A in matrices] + [series.solver(A) for A in matrices[:2]]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(assert_solves, solves, matrices + matrices[:2]))


def test_a_program_with_multipliers_needs_no_other_library(without_superlu, monkeypatch):
    monkeypatch.setattr(factorizer, "is_installed", lambda _: False)
    rng = np.random.default_rng(0)
    state = laplacian(45, 45)
    C = sp.hstack([state, -sp.eye_array(2025)])
    M = sp.block_array([[sp.eye_array(4050), -C.T], [C, None]], format="csr")
    q = np.r_[rng.normal(size=4050), np.zeros(2025)]
    lower = np.repeat([-np.inf, -0.1, -np.inf], 2025)
    z = avex.solve_lcp(M, q, lower, method="interior-point").z
    assert np.linalg.norm(z - np.maximum(z - M @ z - q, lower)) <= 1e-8 * np.linalg.norm(q)


def test_a_narrow_band_does_not_wait_for_numba():
    script = """import sys, numpy as np, scipy.sparse as sp
from avex.linalg.factor import factor
factor(sp.diags_array([-1.0, -1, 4, -1, -1], offsets=[-9, -1, 0, 1, 9], shape=(9000, 9000), format="csr"))
assert "numba" not in sys.modules"""
    run_python("-c", script)


def test_a_short_time_limit_does_not_wait_for_the_compiler(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    script = """import sys; sys.modules["sksparse"] = None
import numpy as np, scipy.sparse as sp, time
from avex.linalg.clock import time_limit
from avex.linalg.factor import factor
T = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(90, 90))
A = sp.csr_array(sp.kronsum(T, T))
with time_limit(1.0, time.perf_counter() + 100):
    assert np.allclose(factor(A)(A @ np.ones(8100)), 1)"""
    run_python("-c", script)
    assert list(tmp_path.rglob("*probe*")) and not list(tmp_path.rglob("*panels*"))
