"""Whichever factorization is chosen solves the system, and the band ones are chosen where they pay."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import run_python
from hypothesis import given
from hypothesis import strategies as st

from avex.errors import SingularError
from avex.linalg import cholesky, cost, factorizer
from avex.linalg.band_factor import band_solver
from avex.linalg.factor import _structural_rank, factor


def banded(offsets, kind, n=300):
    rng = np.random.default_rng(0)
    A = sp.diags_array([rng.uniform(-1, 1, n - abs(k)) for k in offsets], offsets=offsets, format="csr")
    A = A + 1j * A.T if "complex" in kind else A
    if "general" in kind:
        return sp.csr_array(A + 0.5 * sp.eye_array(n))
    return sp.csr_array(A + A.conj().T + (0.1 if "indefinite" in kind else 20) * sp.eye_array(n))


def grid(m):
    line = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(m, m))
    return sp.csr_array(sp.kronsum(line, line))


def assert_solves(solve, A, shape=()):
    b = np.random.default_rng(1).normal(size=(A.shape[0], *shape))
    kept, x = b.copy(), solve(b)
    assert np.array_equal(b, kept) and np.abs(A @ x - b).max() <= 1e-12 * np.abs(x).max()


@pytest.mark.parametrize("kind", ["definite", "indefinite", "general", "complex definite", "complex general"])
@pytest.mark.parametrize("offsets", [[0], [-1, 0, 1], [-5, -1, 0, 2]])
def test_narrow_bands_are_found_in_any_numbering(kind, offsets):
    A, order = banded(offsets, kind), np.random.default_rng(2).permutation(300)
    for matrix in (A, A[order][:, order], A.tocsc()):
        assert band_solver(matrix) is not None
    for matrix in (A, A[order][:, order], A.tocsc(), A.toarray()):
        assert_solves(factor(matrix), matrix)
        assert_solves(factor(matrix), matrix, (3,))


def test_a_slight_asymmetry_is_not_taken_for_symmetry():
    A = grid(12).tolil()
    A[70, 71] *= 1 + 1e-7
    for matrix in (A.tocsr(), A.toarray()):
        assert_solves(factor(matrix), matrix)


def test_repeated_entries_add_up():
    A = sp.csr_array(([1.0, 2, 1, 4, 5], [0, 1, 0, 1, 2], [0, 3, 4, 5]), shape=(3, 3))
    assert_solves(factor(A), A)
    assert A.nnz == 5


def test_wide_bands_are_left_to_superlu(monkeypatch):
    hub = sp.block_array([[sp.eye_array(5000), np.ones((5000, 1))], [None, [[1.0]]]], format="csr")
    assert band_solver(hub) is None and band_solver(grid(200)) is None
    assert band_solver(grid(60)) is not None
    monkeypatch.setattr(cost, "_BAND_BYTES", 1e6)
    assert band_solver(grid(60)) is None


@pytest.mark.parametrize(
    "block", [[[2.0, 2], [2, 2]], [[1.0, 2], [2, 4]], [[1, 2], [1, 2]], [[np.nan, 1], [1, 2]]]
)
@pytest.mark.parametrize("rest", [sp.eye_array(5), grid(4)])
def test_a_singular_band_is_reported(block, rest):
    with pytest.raises(SingularError):
        factor(sp.csr_array(sp.block_diag([np.array(block), rest])))


@pytest.mark.parametrize("offsets", [[-1, 0, 1], [-5, -1, 0, 2]])
def test_threads_may_share_band_factors(offsets):
    A = banded(offsets, "general", 20_000) + 0.7 * sp.eye_array(20_000)
    solve, b = factor(A), np.ones(20_000)
    expected = solve(b)
    with ThreadPoolExecutor(4) as pool:
        assert all(np.array_equal(x, expected) for x in pool.map(solve, [b] * 40))


def saddle(rng, n=40, m=15, skew=0.0):
    """Monotone, with multipliers, two of which are redundant, in a random order."""
    P, C = (sp.random_array(shape, density=0.15, random_state=rng) for shape in ((n, n), (m, n)))
    C, order = sp.vstack([C, C.tocsr()[:2]]), rng.permutation(n + m + 2)
    return sp.csr_array(sp.block_array([[P @ P.T + skew * (P - P.T), -C.T], [C, None]]))[order][:, order]


@pytest.mark.parametrize("has_qdldl", [True, False])
@pytest.mark.parametrize("skew", [0.0, 1.0])
def test_one_analysis_serves_every_shift_and_block(has_qdldl, skew, monkeypatch):
    if has_qdldl:
        pytest.importorskip("qdldl")
    monkeypatch.setattr(factorizer, "is_installed", lambda _: has_qdldl)
    M = saddle(rng := np.random.default_rng(0), skew=skew)
    factors = factorizer.Factorizer(M)
    for free in (None, np.flatnonzero(rng.random(57) < 0.6), None):
        block = M if free is None else M[free][:, free]
        shift = rng.uniform(0.1, 1, block.shape[0])
        for make in (factors.quasi_definite, factors.exact):
            assert_solves(make(shift, free), block + sp.diags_array(shift))
    assert factors.has_multipliers and isinstance(factors._pattern, factorizer._QDLDL) == (
        has_qdldl and not skew
    )


@pytest.mark.parametrize("skew", [0.0, 0.1])
def test_a_matrix_that_fills_up_ends_in_an_array(skew):
    rng = np.random.default_rng(0)
    F, C = (sp.csr_array(rng.normal(size=(m, 2200)) * (rng.random((m, 2200)) < 0.002)) for m in (2200, 600))
    M = sp.block_array([[F.T @ F + skew * (F - F.T), -C.T], [C, None]], format="csr")
    factors = factorizer.Factorizer(M)
    for free in (None, np.flatnonzero(rng.random(2800) < 0.6)):
        block = M if free is None else M[free][:, free]
        shift = rng.uniform(0.1, 1, block.shape[0])
        assert_solves(factors.quasi_definite(shift, free), block + sp.diags_array(shift))
    assert isinstance(factors._pattern, factorizer._DenseTail)


def test_superlu_survives_degenerate_linear_programs():
    script = """import sys; sys.modules["qdldl"] = None
import numpy as np, scipy.sparse as sp, avex
for k in range(3, 25):
    C = sp.vstack([sp.kron(sp.eye_array(k), np.ones((1, k))), sp.kron(np.ones((1, k)), sp.eye_array(k))] * 2)
    M, costs = sp.block_array([[None, -C.T], [C, None]]), np.random.default_rng(k).integers(1, 4, k * k)
    q, lower = np.r_[costs, -np.ones(4 * k)], np.repeat([0, -np.inf], [k * k, 4 * k])
    avex.solve_lcp(M, q, lower, method="active-set", maxiter=20)
    z = avex.solve_lcp(M, q, lower).z
    assert np.linalg.norm(z - np.maximum(z - M @ z - q, lower)) <= 1e-8 * np.linalg.norm(q)"""
    run_python("-c", script)


@pytest.mark.parametrize("many_solves", [False, True])
def test_cholmod_takes_definite_matrices_and_leaves_the_rest(many_solves, monkeypatch):
    pytest.importorskip("sksparse.cholmod")
    A, reused = sp.csr_array(sp.kronsum(grid(17), grid(4))), cholesky.Reused()
    monkeypatch.setattr("avex.linalg.factor.band_solver", lambda _: None)
    for shift, is_definite in ((1.0, True), (-2.0, False), (0.5, True)):
        matrix = sp.csr_array(A + shift * sp.eye_array(A.shape[0]))
        assert cholesky.suits(matrix) and (reused(matrix) is not None) == is_definite
        x = factor(matrix, hermitian=True, many_solves=many_solves, reused=reused)(b := np.ones(A.shape[0]))
        assert np.abs(matrix @ x - b).max() <= 1e-9


@given(st.integers(1, 12), st.integers(0, 10**6))
def test_the_structural_rank_is_that_of_random_values(size, seed):
    rng = np.random.default_rng(seed)
    A = rng.uniform(1, 2, (size, size)) * (rng.random((size, size)) < 0.2)
    assert _structural_rank(sp.csc_array(A)) == np.linalg.matrix_rank(A)


def test_dead_ends_do_not_hang_the_search_for_pivots():
    """The last column needs a row. A chain leads to one, and a ladder has 2^60 paths that do not."""
    script = """
import numpy as np, scipy.sparse as sp
from avex.linalg.factor import factorable_columns
ladder = sp.eye_array(120) + sp.kron(sp.eye_array(60, k=1), np.ones((2, 2)))
chain = sp.eye_array(62) + sp.eye_array(62, k=1)
A = sp.block_diag([chain, ladder, np.zeros((1, 1))]).toarray()
A[-1, [0, 62, 63]] = A[61, -1] = 1
assert factorable_columns(sp.csr_array(A.T)).shape == (183, 183)
"""
    run_python("-c", script)
