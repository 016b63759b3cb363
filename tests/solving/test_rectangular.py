"""Equations with more rows than unknowns, or fewer."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp
from helpers import FORMS, assert_solved, random_array

import avex


def planted(m, n, seed=0, field=float):
    rng = np.random.default_rng(seed)
    A, B, x = (random_array(rng, shape, field) for shape in ((m, n), (m, n), n))
    return A, A @ x + B @ abs(x), B, x


@pytest.mark.parametrize(
    "shape", [(300, 100), (150, 100), (120, 100), (80, 100), (50, 100), (1, 3), (3, 1)], ids=str
)
@pytest.mark.parametrize("form", FORMS)
def test_planted_problems(shape, form):
    A, b, B, x = planted(*shape)
    assert_solved(result := avex.solve(FORMS[form](A), b, FORMS[form](B)), A, b, B)
    assert shape[0] < shape[1] or result.x == pytest.approx(x, abs=1e-6)
    assert avex.Solver().prepare(A, B).solve(b, x0=x).nit == 0


def test_complex_exact_labelled_and_unevenly_scaled_data():
    A, b, B, x = planted(30, 8, field=complex)
    assert avex.solve(A, b, B).x == pytest.approx(x)
    assert avex.solve([[Fraction(1, 3)], [2]], [2, 3], [[Fraction(1, 3)], [-1]]).x == pytest.approx([3])
    A, b, B, x = planted(30, 20)
    assert avex.solve(
        pd.DataFrame(A), pd.Series(b)[::-1], pd.DataFrame(B).iloc[::-1, ::-1]
    ).x == pytest.approx(x)
    rows, units = np.geomspace(1e-6, 1e6, 30)[:, None], np.geomspace(1e5, 1e-5, 20)
    assert avex.solve(rows * A * units, rows[:, 0] * b, rows * B * units).x * units == pytest.approx(
        x, abs=1e-5
    )


def test_a_large_sparse_problem():
    rng, n = np.random.default_rng(0), 5000
    A = sp.vstack([sp.eye_array(n) * 3 + sp.eye_array(n, k=1), sp.eye_array(n // 2, n, k=2)])
    B, x = sp.eye_array(*A.shape), rng.normal(size=n)
    assert avex.solve(A, A @ x + B @ abs(x), B).x == pytest.approx(x, abs=1e-5)


def test_an_inconsistent_system_gives_the_best_point_found():
    A, b, B, x = planted(60, 10)
    result = avex.solve(A, b + 1e-3 * np.cos(np.arange(60)), B)
    assert (
        not result.success
        and result.x == pytest.approx(x, abs=1e-2)
        and result.residual == min(result.history)
    )


def test_what_needs_a_square_matrix_says_so():
    A, b, B, x = planted(5, 3)
    for name, call in {
        "Picard": lambda: avex.solve(A, b, B, method="picard"),
        r"Anderson\(Newton\)": lambda: avex.solve(A, b, B, method=avex.Anderson("newton")),
        "diagnose": lambda: avex.diagnose(A, B),
        "verify": lambda: avex.verify(A, b, x, B),
        "solve_all": lambda: avex.solve_all(A, b, B),
        "sensitivity": lambda: avex.sensitivity(A, x, B),
    }.items():
        with pytest.raises(avex.UnsupportedError, match=f"{name} needs a square matrix"):
            call()
    for other in (None, 0.5, np.ones(3), B.T):
        with pytest.raises(avex.InputError, match="unless B is a matrix of the same shape"):
            avex.solve(A, b, other)
    with pytest.raises(avex.InputError, match="x0 must be a vector of length 3"):
        avex.solve(A, b, B, x0=b)


def test_commands(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    A, b, B, x = planted(7, 4)
    scipy.io.savemat("p.mat", {"A": A, "b": b, "B": sp.csr_array(B)})
    for name, values in {"A": A, "b": b, "B": B}.items():
        np.savetxt(f"{name}_.csv" if name == "B" else f"{name}.csv", values, delimiter=",")
    for words in (["p.mat"], ["A.csv", "b.csv", "--B", "B_.csv"]):
        assert cli("solve", *words, "-o", "x.npy")[0] == 0 and np.load("x.npy") == pytest.approx(x)
    status, table, _ = cli("compare", "p.mat", "--solver", "auto", "--solver", "picard", "--repeats", "1")
    assert "Picard needs a square matrix" in table and table.count(" error ") == 1
    A, b, B, _ = planted(4, 4)
    for name, values in {"A": np.c_[[10, 20, 30, 40], A], "b": b, "B_": np.c_[[10, 20, 30, 40], B]}.items():
        np.savetxt(f"{name}.csv", values, delimiter=",")
    for words in ([], ["--B", "B_.csv"]):
        status, _, errors = cli("solve", "A.csv", "b.csv", *words)
        assert status == 2 and "a column may be an index" in errors


@pytest.mark.parametrize("shape", [(2400, 1200), (1000, 2000)], ids=str)
@pytest.mark.parametrize("unit", [1.0, 1j])
def test_a_sparse_system_with_far_links_is_not_factored(shape, unit):
    rng = np.random.default_rng(0)
    A, B = (sp.random(*shape, 10 / shape[1], "csr", random_state=seed) for seed in (1, 2))
    A.data, B.data = unit * rng.normal(size=A.nnz), 0.3 * rng.normal(size=B.nnz)
    b = A @ (x := rng.normal(size=shape[1])) + B @ abs(x)
    assert_solved(result := avex.solve(A, b, B), A, b, B)
    assert all("Krylov" in attempt.method for attempt in result.attempts)
