import csv
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared" / "data"
FORMS = {"dense": np.asarray, "sparse": sp.csr_array, "operator": aslinearoperator}


def random_links(rng, n, each):
    """A directed graph on n nodes, with `each` links a node on average."""
    return sp.csr_array((np.ones(each * n), tuple(rng.integers(n, size=(2, each * n)))), shape=(n, n))


def shared_rows(index):
    """The rows of an index of other people's data as test parameters, or one skip without that folder."""
    if not (SHARED / index).exists():
        return [pytest.param(None, marks=pytest.mark.skip(reason=f"../shared/data/{index} is absent"))]
    with (SHARED / index).open() as stream:
        return [pytest.param(row, id="-".join(list(row.values())[:2])) for row in csv.DictReader(stream)]


def residual(A, b, x, B=None):
    """The relative residual, computed without avex."""
    B = -1.0 if B is None else B
    moduli = B @ np.abs(x) if len(getattr(B, "shape", ())) == 2 else B * np.abs(x)
    return scipy.linalg.norm(A @ x + moduli - b) / (scipy.linalg.norm(b) or 1.0)


def assert_solved(result, A, b, B=None, rtol=1e-8):
    assert result.success and result.status == "converged", result.message
    assert residual(A, b, result.x, B) <= rtol * (1 + 1e-6)


def random_array(rng, shape, field=float):
    values = rng.standard_normal(shape)
    return values + 1j * rng.standard_normal(shape) if field is complex else values


def easy_problem(n=12, field=float, seed=0):
    """A, b and a dense B, with A dominant enough for every splitting."""
    rng = np.random.default_rng(seed)
    A = 6 * np.eye(n) + random_array(rng, (n, n), field) / np.sqrt(n)
    return A, random_array(rng, n, field), random_array(rng, (n, n), field) / (2 * np.sqrt(n))


def dense(matrix):
    return matrix.toarray() if sp.issparse(matrix) else np.asarray(matrix)


def run_python(*words, cwd=None, path=None, check=True):
    environment = os.environ | {"MPLBACKEND": "Agg"} | ({"PYTHONPATH": str(path)} if path else {})
    command = [sys.executable, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=cwd, env=environment, timeout=600)
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def lcp_residual(M, q, z, lower=0.0, upper=np.inf):
    return scipy.linalg.norm(z - np.clip(z - (M @ z + q), lower, upper))


def assert_complementary(result, M, q, lower=0.0, upper=np.inf):
    assert result.success and result.status == "converged", f"{result.message} {result.attempts}"
    assert np.all(lower <= result.z) and np.all(result.z <= upper)
    assert lcp_residual(M, q, result.z, lower, upper) <= 1.001e-8 * scipy.linalg.norm(q)
    if hasattr(M, "diagonal"):  # The plain residual is blind to rows that are small beside others.
        z, w = result.z, M @ result.z + q
        slack = 1.1e-6 * np.abs(z) + 1.1e-6 * np.abs(np.clip(0, lower, upper)) + 2e-13 * np.abs(z).max()
        miss = np.abs(w) * (np.where(w > 0, z - lower, upper - z) > slack)
        assert np.all(miss <= abs(M) @ slack + 1.1e-6 * np.abs(q))
    assert scipy.linalg.norm(result.w - (M @ result.z + q)) <= 1e-8 * scipy.linalg.norm(q)
