"""Lemke's method on degenerate contact problems and on games of any scale."""

import numpy as np
import pytest
import scipy.sparse as sp
from disguises import DISGUISES, PROBLEMS

import avex
from avex.methods.lcp.lemke import Lemke


def assert_solved(M, q, method="lemke"):
    result = avex.solve_lcp(M, q, method=method)
    assert result.success and result.z.min() >= 0
    assert np.linalg.norm(np.minimum(result.z, M @ result.z + q)) <= 1e-8 * np.linalg.norm(q)
    return result


def stack(boxes, seed, decades=0, friction=0.5, noise=0.02):
    """Boxes on each other, with four corner contacts each and a four-sided cone of friction."""
    contacts, rng = 4 * boxes, np.random.default_rng(seed)
    J, frame = np.zeros((contacts, 3, boxes + 1, 6)), np.eye(3)[[2, 0, 1]]
    for k in range(contacts):
        x, y = k % 2 - 0.5, k // 2 % 2 - 0.5
        J[k, :, k // 4 + 1] = np.c_[frame, np.cross([x, y, -0.5], frame)]
        J[k, :, k // 4] = -np.c_[frame, np.cross([x, y, 0.5], frame)]
    J = J[:, :, 1:].reshape(contacts, 3, -1)
    G = np.vstack([J[:, 0], np.concatenate([J[:, 1:], -J[:, 1:]], 1).reshape(4 * contacts, -1)])
    mass = np.kron(10 ** rng.uniform(0, decades, boxes), [1, 1, 1, 1 / 6, 1 / 6, 1 / 6])
    velocity = np.tile([0, 0, -0.0981, 0, 0, 0], boxes) + noise * rng.normal(size=6 * boxes)
    eye = np.eye(contacts)
    E = np.kron(eye, np.ones((4, 1)))
    M = np.block([[G / mass @ G.T, np.r_[0 * eye, E]], [friction * eye, -E.T, 0 * eye]])
    return M, np.r_[G @ velocity, np.zeros(contacts)]


def game(A, B):
    return np.block([[np.zeros((len(A),) * 2), A], [B.T, np.zeros((len(B.T),) * 2)]]), -np.ones(sum(A.shape))


@pytest.mark.parametrize("shape", [(30, 9), (20, 1, 3), (12, 2, 4), (25, 3, 0, 1.0, 0.2), (10, 4, 0, 0.5, 0)])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_stacks_with_friction(shape, form):
    M, q = stack(*shape)
    assert_solved(form(M), q)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("shape", [(12, 12), (3, 25), (40, 30)])
@pytest.mark.parametrize("spreads", [(1, 1e11), (1e14, 1e9), (2.0**-20, 1e6)])
def test_degenerate_games_of_unequal_scales_need_one_path(spreads, shape, seed):
    rng = np.random.default_rng(seed)
    assert_solved(*game(*(1 + spread * rng.integers(0, 3, shape) for spread in spreads)), Lemke(paths=1))


@pytest.mark.parametrize("seed", range(10))
def test_games_whose_costs_span_thirty_decades(seed):
    assert_solved(*game(*10 ** np.random.default_rng(seed).uniform(0, 30, (2, 15, 11))))


@pytest.mark.parametrize("seed", range(5))
def test_the_exact_path_alone(seed):
    rng, exact = np.random.default_rng(seed), Lemke(paths=1, first=4)
    assert_solved(*stack(1, seed), exact)
    assert_solved(*game(*rng.integers(1, 3, (2, 6, 8)).astype(float)), exact)
    root, planted = rng.normal(size=(2, 12, 12)), rng.normal(size=12)
    M, z = root[0] @ root[0].T + np.eye(12) + root[1] - root[1].T, np.maximum(planted, 0)
    assert assert_solved(M, z - planted - M @ z, exact).z == pytest.approx(z, abs=1e-12)


def assert_solved_within(M, q, lower, upper, method):
    result = avex.solve_lcp(M, q, lower, upper, method=method)
    z = result.z
    assert result.success
    assert np.abs(z - np.clip(z - (M @ z + q), lower, upper)).max() <= 1e-8 * -q.min()
    return z


@pytest.mark.parametrize("far", [1e6, 1e10, 1e15])
@pytest.mark.parametrize("seed", range(3))
def test_joints_whose_limits_are_a_big_number_need_one_path(seed, far):
    M, q = stack(8, seed)
    joints = np.isin(np.arange(len(q)), np.arange(32, 160, 16))
    M[joints, 160:] = 0
    M[160:, joints] = 0
    assert_solved_within(M, q, np.where(joints, -far, 0), np.where(joints, far, np.inf), Lemke(paths=1))


def test_a_far_bound_that_holds_is_kept():
    z = assert_solved_within(np.array([[1e-9, 1], [-1, 1.0]]), np.array([-1, 2e6]), 0, [1e6, np.inf], "lemke")
    assert z.tolist() == [1e6, 0]


@pytest.mark.parametrize("seed", range(5))
def test_a_vast_cost_makes_no_other_values_tie(seed):
    rng = np.random.default_rng(seed)
    problem = DISGUISES["huge load"](PROBLEMS["linear program"](rng), rng)
    q = problem.w - problem.M @ problem.x
    assert problem.error(assert_solved_within(problem.M, q, 0, np.inf, Lemke(paths=1))) < 1e-9
