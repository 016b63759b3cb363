"""The units of a program do not decide whether, or how soon, the interior point solves it."""

import numpy as np
import pytest
import scipy.sparse as sp
from disguises import sparse_program

import avex

INF = np.inf


def power_flow(m, quadratic=1.0):
    """Generation, flows and angles on an m x m grid, and then the multipliers. The generation is unique."""
    rng = np.random.default_rng(0)
    step = sp.eye_array(m - 1, m, k=1) - sp.eye_array(m - 1, m)
    D = sp.vstack([sp.kron(step, sp.eye_array(m)), sp.kron(sp.eye_array(m), step)])
    lines, buses = D.shape
    laws = -sp.diags_array(rng.uniform(5, 20, lines)) @ D
    C = sp.block_array([[sp.eye_array(buses), -D.T, None], [None, sp.eye_array(lines), laws]])
    H = sp.diags_array(np.r_[quadratic * rng.uniform(0.5, 5, buses), np.zeros(lines + buses)])
    M = sp.block_array([[H, -C.T], [C, None]], format="csr")
    q = np.r_[rng.uniform(10, 40, buses), np.zeros(lines + buses), -rng.random(buses), np.zeros(lines)]
    counts = [buses, lines, buses, buses + lines]
    return M, q, np.repeat([0, -0.3, -INF, -INF], counts), np.repeat([1.5, 0.3, INF, INF], counts), counts


def solved_in(units, problem, dense=False):
    """The steps and the generation, in the first units."""
    M, q, lower, upper, counts = problem
    s = np.repeat(units, counts)
    given = sp.csr_array(sp.diags_array(1 / s) @ M @ sp.diags_array(1 / s))
    given = given.toarray() if dense else given
    result = avex.solve_lcp(given, q / s, lower * s, upper * s, method="interior-point")
    z = result.z / s
    assert result.success and np.abs(z - np.clip(z - M @ z - q, lower, upper)).max() <= 1e-4
    return result.nit, z[: counts[0]]


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("quadratic", [0.0, 1.0])
@pytest.mark.parametrize("t", [1e-5, 1e5])
def test_the_unit_of_the_cost_hardly_changes_the_steps(t, quadratic, dense):
    problem = power_flow(7, quadratic)
    steps, generation = solved_in([1.0, 1.0, 1.0, 1.0], problem, dense)
    other_steps, other_generation = solved_in([t, t, t, 1 / t], problem, dense)
    assert other_steps <= steps + 5 and np.allclose(other_generation, generation, atol=1e-4)


def test_watts_beside_radians_are_solved():
    problem = power_flow(20)
    generation = solved_in([1.0, 1.0, 1.0, 1.0], problem)[1]
    assert np.allclose(solved_in([1e8, 1e8, 1.0, 1e-3], problem)[1], generation, atol=1e-4)


def test_a_huge_number_for_no_bound_is_not_taken_for_a_size():
    M, q, lower, upper, counts = problem = power_flow(7)
    primal = np.arange(len(q)) < sum(counts[:3])
    far = np.where(primal, 1e12, INF)
    steps = solved_in([1.0] * 4, (M, q, np.maximum(lower, -far), np.minimum(upper, far), counts))[0]
    assert steps <= solved_in([1.0] * 4, problem)[0] + 5


@pytest.mark.parametrize("penalty", [1e6, 1e12, 1e18])
@pytest.mark.parametrize("curvature", [0.0, 1.0])
def test_a_vast_cost_on_an_unused_variable_changes_no_answer(curvature, penalty):
    M, z, w = sparse_program(np.random.default_rng(0), 300, curvature)
    w[300:900:7] *= penalty
    result = avex.solve_lcp(M, w - M @ z, method="interior-point")
    assert result.success and np.abs(result.z - z).max() < 1e-5


@pytest.mark.parametrize("penalty", [1e3, 1e6, 1e9])
def test_a_vast_cost_that_must_be_paid_is_paid(penalty):
    costs = np.r_[np.linspace(10, 60, 20), penalty]
    M = np.block([[np.zeros((21, 21)), -np.ones((21, 1))], [np.ones((1, 21)), np.zeros((1, 1))]])
    upper = np.r_[np.ones(20), INF, INF]
    result = avex.solve_lcp(M, np.r_[costs, -22.5], 0, upper, method="interior-point")
    assert result.success and np.allclose(result.z, np.r_[np.ones(20), 2.5, penalty])
