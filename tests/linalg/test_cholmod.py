"""CHOLMOD leaves no trace in its host: no text, no warning, and no workers that a forked child waits for."""

import os
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import run_python

from avex.linalg import cholesky, compiled

pytest.importorskip("sksparse.cholmod")

CUBE = """
import numpy as np, scipy.sparse as sp
from avex.linalg import cholesky
T = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(20, 20))
A = sp.csr_array(sp.kronsum(sp.kronsum(T, T), T))
"""


@pytest.mark.parametrize("columns", [(), (2,)])
def test_a_large_penalty_is_factored_without_a_warning(columns):
    line = sp.diags_array([-1.0, 3, -1], offsets=[-1, 0, 1], shape=(50, 50))
    matrix = sp.csr_array(sp.kronsum(line, line) + sp.diags_array(1e15 * (np.arange(2500) % 7 == 0)))
    b = np.random.default_rng(0).normal(size=(2500, *columns))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        factors = cholesky.Reused()(matrix)
        assert np.abs(matrix @ factors.solve(b) - b).max() <= 1e-12
    if not columns and compiled.kernels():
        assert np.abs(matrix @ factors.repeated_solver()(b) - b).max() <= 1e-12


def test_an_indefinite_matrix_prints_nothing():
    script = "assert cholesky.Reused()(sp.csr_array(A - 1.3 * sp.eye_array(8000))) is None"
    done = run_python("-c", CUBE + script)
    assert (done.stdout, done.stderr) == ("", "")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork here")
def test_a_forked_child_can_factor_after_its_parent(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    script = """
import multiprocessing
def work():
    return cholesky.Reused()(A) is not None
assert work()
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.apply_async(work).get(60)"""
    run_python("-c", CUBE + script)
