"""A program whose rows were put in other units, without their columns, is still found and solved."""

import itertools

import numpy as np
import pytest
import scipy.sparse as sp
from disguises import sparse_program
from hypothesis import given
from hypothesis import strategies as st

import avex
from avex.linalg.mirror import mirroring_scales


@given(st.integers(0, 10**6), st.sampled_from([0.0, 1.0]), st.integers(1, 30), st.booleans())
def test_scales_of_rows_and_columns_are_undone(seed, curvature, decades, is_dense):
    rng = np.random.default_rng(seed)
    rows, columns = 10 ** rng.uniform(-decades, decades, (2, 24))
    # One link shows how far the units are apart.
    rows[18] = columns[0] = 10.0**decades
    rows[0] = columns[18] = 10.0**-decades
    M = rows[:, None] * sparse_program(rng, 6, curvature)[0].toarray() * columns
    rows, columns = mirroring_scales(M if is_dense else sp.csr_array(M))
    signed = np.repeat([1, -1], [18, 6])[:, None] * rows[:, None] * M * columns
    assert np.allclose(signed, signed.T, rtol=1e-12, atol=0)


@pytest.mark.parametrize(
    "M",
    [
        [[1, 0, -1], [0, 1, -2], [1, 2, 0]],
        [[2, 1], [3, 2]],
        [[0, 2], [1, 0]],
        [[1, 0, 0], [0, 1, 1], [0.5, -1, 0]],
        [[0, 0, -1, -1], [0, 0, -1, -1], [1, 1, 0, 0], [1, 2, 0, 0]],
    ],
    ids=["a program as it is", "no constraints", "a game", "friction", "a cycle that no scales close"],
)
@pytest.mark.parametrize("form", [np.array, sp.csr_array])
def test_other_matrices_get_no_scales(M, form):
    assert mirroring_scales(form(np.array(M, float))) is None


@pytest.mark.parametrize(
    ("curvature", "drift", "scaled"),
    [*itertools.product([0, 1], [0], ["constraints", "rows", "columns"]), (1, 0.3, "constraints")],
)
def test_a_program_too_large_for_pivoting_takes_about_its_usual_steps(curvature, drift, scaled):
    rng = np.random.default_rng(0)
    M, z, w = sparse_program(rng, 700, curvature, drift)
    q = w - M @ z
    units = 10 ** rng.uniform(-4, 4, len(z))
    ones = np.ones(len(z))
    rows, columns = {
        "constraints": (np.r_[ones[:2100], units[2100:]], ones),
        "rows": (units, ones),
        "columns": (ones, units),
    }[scaled]
    result = avex.solve_lcp(sp.diags_array(rows) @ M @ sp.diags_array(columns), rows * q)
    assert result.success and np.abs(columns * result.z - z).max() < 1e-6
    assert result.nit <= 2 * avex.solve_lcp(M, q).nit + 5


@pytest.mark.parametrize(("n", "drift"), [(100, 0.6), (400, 0.1), (3000, 0.01), (3000, 0.6)])
def test_a_flow_is_not_taken_for_a_change_of_units(n, drift):
    river = sp.diags_array([-1 - drift, 2.01, -1 + drift], offsets=[-1, 0, 1], shape=(n, n))
    intakes = sp.eye_array(n, format="csr")[5::10]
    M = sp.block_array([[river, intakes.T], [-intakes, None]], format="csr")
    q = np.r_[np.random.default_rng(0).normal(-0.02, 0.1, n), np.full(n // 10, 0.5)]
    rows = np.repeat([1, 1e3], [n, n // 10])
    given = sp.diags_array(rows) @ M
    assert avex.plan_lcp(given).kind == "constrained"
    plain, result = avex.solve_lcp(M, q), avex.solve_lcp(given, rows * q)
    assert result.success and np.allclose(result.z, plain.z, atol=1e-6) and result.nit <= plain.nit + 10


def test_a_discount_is_not_taken_for_a_change_of_units():
    stock = sp.eye_array(2000) - sp.eye_array(2000, k=-1)
    prices = sp.eye_array(2000) - 0.9 * sp.eye_array(2000, k=1)
    M = sp.block_array([[sp.eye_array(2000), -prices], [stock, None]], format="csr")
    assert mirroring_scales(M) is None


def test_a_time_loop_keeps_its_warm_starts():
    rng = np.random.default_rng(1)
    M, z, w = sparse_program(rng, 700, 1.0)
    rows = 10 ** rng.uniform(-4, 4, len(z))
    prepared = avex.prepare_lcp(sp.diags_array(rows) @ M)
    start = z
    for growth in (1.01, 1.02, 1.03):
        result = prepared.solve(rows * (w - M @ (growth * z)), z0=start)
        start = result.z
        assert result.nit <= 2 and np.abs(start - growth * z).max() < 1e-9


def test_an_infeasible_program_is_still_proved_so():
    C = np.array([[1.0, 1], [-1, -1]])
    M = np.block([[np.eye(2), -C.T], [np.array([[1e3], [1e-2]]) * C, np.zeros((2, 2))]])
    assert avex.solve_lcp(M, [0, 0, -2e3, 1e-2]).status == "no_solution"
