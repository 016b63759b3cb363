import numpy as np
import pytest
from numpy.testing import assert_allclose

import avex


@pytest.mark.parametrize(("symmetric", "below", "above"), [(True, -1, -1), (False, -1.5, -0.5)])
def test_the_five_point_families_follow_their_formula(symmetric, below, above):
    beside, identity = below * np.eye(3, k=-1) + above * np.eye(3, k=1), np.eye(3)
    matrix = np.kron(identity, beside + 4 * identity) + np.kron(beside, identity) + 2.5 * np.eye(9)
    equation, lcp = (
        avex.create("problems", name, m=3, mu=2.5, symmetric=symmetric)
        for name in ("five-point", "five-point-lcp")
    )
    assert_allclose([equation.A.toarray(), lcp.M.toarray()], [matrix, matrix])
    assert equation.name == "five-point m=3, mu=2.5" + ("" if symmetric else ", symmetric=False")


def test_the_tridiagonal_families_plant_their_solutions():
    equation, lcp = (avex.create("problems", name, n=3) for name in ("tridiagonal", "tridiagonal-lcp"))
    assert (equation.solution.tolist(), equation.b.tolist()) == ([-1, 1, -1], [-6, 5, -6])
    assert (lcp.solution.tolist(), lcp.q.tolist(), lcp.omega.tolist()) == ([1, 2, 1], [-2, -6, -2], [4] * 3)


@pytest.mark.parametrize(
    "spec", ["tridiagonal:n=0", "five-point:m=2.5", "five-point:symmetric=2", "five-point-lcp:mu=-4"]
)
def test_a_bad_parameter_of_a_family_is_named(spec):
    with pytest.raises(avex.InputError, match=spec.partition(":")[2].partition("=")[0] + " must"):
        avex.create("problems", spec)


@pytest.fixture(scope="module")
def report():
    return avex.run_experiment("literature:n=8,m=3")


def test_every_method_solves_every_problem(report):
    assert [(run.solver, run.message) for run in report.measurements if not run.success] == []
    assert [len(table.rows) for table in report.tables] == [3 * 14, 3 * 7]


def test_every_method_with_parameters_shows_them_tuned(report):
    rows = [row for table in report.tables for row in table.rows]
    assert {row[1] for row in rows if not row[2]} == {"Generalized GS", "Newton", "MJ", "MGS", "avex default"}
    assert {row[1] for row in rows if row[2].count("=") == 2} == {"Picard-AOR", "MAOR", "NSOR"}


def test_the_inner_rule_is_the_one_that_the_notes_state(report):
    for run in report.measurements:
        if run.solver in ("Picard-AOR", "Generalized GS", "MJ", "MGS", "MSOR", "MAOR", "PSOR"):
            assert run.inner_nit == run.nit
    assert all("one sweep a step" in table.notes[0] for table in report.tables)


@pytest.mark.parametrize("words", [["--m", "0"], ["--n", "5", "6"], ["--rtol", "2"], ["--size", "3"]])
def test_a_bad_option_is_one_line(cli, words):
    status, output, errors = cli("experiment", "literature", *words)
    assert (status, output, errors.count("\n")) == (2, "", 1)
