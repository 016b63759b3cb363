import json

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from helpers import SHARED, easy_problem, random_array, residual


def solve_files(cli, folder, A, b, B, *options):
    for name, value in {"A": A, "b": b[:, None], "B2": B}.items():
        if value is not None:
            scipy.io.mmwrite(folder / f"{name}.mtx", value)
    coefficient = [] if B is None else ["--B", folder / "B2.mtx"]
    return cli("solve", folder / "A.mtx", folder / "b.mtx", *coefficient, *options)


@pytest.mark.parametrize("general", [False, True])
@pytest.mark.parametrize("name", ["orsirr_1", "bcsstk03", "young1c", "made-real", "made-complex"])
def test_matrix_market_files_are_solved(name, general, cli, tmp_path):
    if name.startswith("made"):
        A = sp.csr_array(easy_problem(30, complex if "complex" in name else float)[0])
    elif SHARED.exists():
        A = sp.csr_array(scipy.io.mmread(SHARED / "matrices" / f"{name}.mtx"))
    else:
        pytest.skip("../shared/data is absent")
    rng, n = np.random.default_rng(0), A.shape[0]
    B = sp.diags_array([rng.uniform(-0.5, 0.5, n - k) for k in (0, 1)], offsets=[0, 1]) if general else None
    x = random_array(rng, n, complex if A.dtype.kind == "c" else float)
    b = A @ x + (B @ abs(x) if general else -abs(x))
    assert solve_files(cli, tmp_path, A, b, B, "-o", tmp_path / "x.mtx")[0] == 0
    assert residual(A, b, scipy.io.mmread(tmp_path / "x.mtx").ravel(), B) <= 1e-8


def test_json_has_the_fields_of_a_result(cli, tmp_path):
    A, b, _ = easy_problem()
    options = ["--method", "picard", "--splitting", "shss:alpha=6.6", "--json"]
    status, output, errors = solve_files(cli, tmp_path, A, b, None, *options)
    result = json.loads(output)
    assert (status, errors.count("\n"), result["status"], result["success"]) == (0, 1, "converged", True)
    assert result["method"] == "Picard + SHSS(alpha=6.6)" and len(result["history"]) == result["nit"] + 1
    assert residual(A, b, np.array(result["x"])) <= 1e-8


def test_an_unsolved_run_exits_with_1(cli, tmp_path):
    status, output, _ = solve_files(cli, tmp_path, *easy_problem(), "--method", "picard", "--maxiter", 1)
    assert status == 1 and "Not solved" in output


@pytest.mark.parametrize(
    "options",
    [["--rtol", "x"], ["--rtol", "-1"], ["--method", "none"], ["--splitting", "shss:1"], ["--what"]],
)
def test_a_mistake_is_one_line(cli, tmp_path, options):
    status, output, errors = solve_files(cli, tmp_path, *easy_problem(), *options)
    assert (status, output, errors.count("\n")) == (2, "", 1)
