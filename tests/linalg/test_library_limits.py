"""The limits of SuperLU and QDLDL are avoided, or named."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp

import avex
from avex.linalg import factorizer, superlu
from avex.linalg.factor import factor_by_structure, sparse_lu

A = sp.diags_array([-1.0, 4, -1], offsets=[-1, 0, 1], shape=(300, 300), format="csr")


@pytest.mark.parametrize("fill_factor", [1e7, 1e300])
def test_any_fill_factor_will_do(fill_factor):
    b = np.ones(300)
    assert np.allclose(A @ avex.ILU(0.0, fill_factor).prepare(A)(b), b)


@pytest.mark.parametrize("splitting", ["gauss-seidel", "ilu"])
def test_a_huge_matrix_gets_the_least_work_space(splitting, monkeypatch):
    panels = []

    def watched(routine):
        return lambda matrix, **options: panels.append(options["panel_size"]) or routine(matrix, **options)

    monkeypatch.setattr(superlu, "_MOST_WITH_PANELS", 299)
    monkeypatch.setattr(superlu, "splu", watched(superlu.splu))
    monkeypatch.setattr(superlu, "spilu", watched(superlu.spilu))
    x = avex.solve(A, np.ones(300), method="picard", splitting=splitting).x
    assert panels == [1] and np.allclose(A @ x - np.abs(x), 1)


@pytest.mark.parametrize("part", [sp.tril, sp.triu])
@pytest.mark.parametrize("unit", [1.0, 1 + 2j])
def test_a_large_triangle_needs_no_superlu(part, unit, monkeypatch):
    pytest.importorskip("numba")
    monkeypatch.delattr(superlu, "splu")
    rng = np.random.default_rng(0)
    offsets = [-70, -1, 0, 1, 9]
    bands = [rng.uniform(1, 2, 5000 - abs(k)) * (1 if k else 5 * unit) for k in offsets]
    T = sp.csr_array(part(sp.diags_array(bands, offsets=offsets)))
    b = rng.normal(size=5000)
    assert np.abs(T @ factor_by_structure(T)(b) - b).max() < 1e-13


def test_a_matrix_beyond_32_bits_gets_a_clear_error(monkeypatch):
    def overflowing(*_, **__):
        raise MemoryError

    monkeypatch.setattr(superlu, "_MOST_ENTRIES", 500)
    monkeypatch.setattr(superlu, "splu", overflowing)
    with pytest.raises(MemoryError, match=r"32 bits.*this matrix has 300 and 898"):
        sparse_lu(A)


def test_factors_are_freed_by_the_thread_that_made_them(monkeypatch):
    freed_in = []

    class Noted:
        def __init__(self, *_, **__):
            pass

        def __del__(self):
            freed_in.append(threading.get_ident())

    monkeypatch.setattr(superlu, "splu", Noted)
    with ThreadPoolExecutor(1) as pool:
        worker = pool.submit(threading.get_ident).result()
        kept = []
        pool.submit(lambda: kept.append(sparse_lu(A))).result()
        kept.clear()
        pool.submit(lambda: bool(sparse_lu(A))).result()
        assert freed_in == [worker, worker]


@pytest.mark.parametrize("package, kind", [("qdldl", factorizer._QDLDL), ("numba", factorizer._Panels)])
def test_a_zero_pivot_in_a_later_factorization_is_noticed(package, kind):
    pytest.importorskip(package)
    pattern = kind(sp.csr_array(np.ones((2, 2))), np.ones(2))
    for shift in (1, 0, 1, 2, 2, 0, 0, 3, 4, -1, 1):  # With 0 the last pivot is zero, and with -1 the first.
        if shift > 0:
            solve = pattern.factor(pattern.values.copy(), np.full(2, shift))
            assert np.allclose(solve(np.full(2, 2.0 + shift)), 1)
        else:
            with pytest.raises(RuntimeError, match="pivot"):
                pattern.factor(pattern.values.copy(), np.full(2, shift))
