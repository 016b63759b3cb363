import itertools
import json
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.sparse.linalg import aslinearoperator

import avex
from avex.cli import main

exact = np.vectorize(lambda value: Fraction(int(value)), otypes=[object])
integers = st.integers(-4, 4)
storage = pytest.mark.parametrize("store", [np.array, sp.csr_array])


def holds(box, x):
    corners = zip(box.lower.tolist(), list(x), box.upper.tolist(), strict=True)
    return box.exists and all(low <= entry <= high for low, entry, high in corners)


def is_tight(box):
    return box.unique and (box.upper - box.lower).max() <= 1e-12 * np.abs(box.upper).max()


@settings(max_examples=60, deadline=None)
@given(arrays(int, (2, 3, 3), elements=integers), arrays(int, 3, elements=integers), st.integers(-900, 900))
def test_equations_in_fractions_at_any_scale(matrices, numerators, power):
    scale = Fraction(2) ** power / 7
    A, B, x = exact(matrices[0] + 30 * np.eye(3)) * scale, exact(matrices[1]) * scale, exact(numerators) / 3
    box = avex.verify(A, A @ x + B @ abs(x), x.astype(float) + 1e-3, B)
    assert holds(box, x)
    assert is_tight(box) or not x.any()


@settings(max_examples=100, deadline=None)
@given(arrays(int, (4, 4), elements=integers), arrays(int, (3, 4), elements=st.integers(-1, 1)))
def test_degenerate_definite_problems_with_any_bounds(root, choices):
    M, z = exact(root @ root.T + np.eye(4)), exact([1, -2, 4, 5]) / 3
    lower, upper = z.copy(), z.copy()
    for bound, gaps, sign in ((lower, choices[0], -1), (upper, choices[1], 1)):
        bound[gaps > 0] += sign
        bound[gaps < 0] = sign * np.inf
    w = exact(np.where(choices[2] > 0, choices[0] == 0, choices[2] * (choices[1] == 0)))
    box = avex.verify_lcp(M, w - M @ z, z.astype(float) + 1e-4, lower, upper)
    assert holds(box, z) and is_tight(box)


def test_a_box_is_claimed_only_around_a_solution():
    rng, proved = np.random.default_rng(0), 0
    for _ in range(150):
        A, x = exact(rng.integers(-3, 4, (2, 2))) / 2, exact(rng.integers(-1, 2, 2))
        b = A @ x - abs(x) + exact(rng.integers(-1, 2, 2)) / 10**25
        solutions, regular = [], True
        for signs in itertools.product((-1, 1), repeat=2):
            (p, q), (r, s) = A - np.diag(signs).astype(object)
            regular &= bool(determinant := p * s - q * r)
            y = np.array([s * b[0] - q * b[1], p * b[1] - r * b[0]]) / (determinant or 1)
            solutions += [tuple(y)] * all(y * signs >= 0)
        if regular and (box := avex.verify(A, b, x)).exists:
            assert sum(holds(box, y) for y in set(solutions)) == 1
            proved += 1
    assert proved > 30


@storage
@pytest.mark.parametrize("miss", [1e-9, 1e-30, 5e-324])
def test_near_misses_are_not_proved(store, miss):
    for box in (
        avex.verify(store(np.diag([3.0, 0.5])), [2, miss], [1, 0]),
        avex.verify(store(np.diag([3.0, 1.0])), [2, miss], [1, 1]),
        avex.verify_lcp(store(np.diag([1.0, -1.0])), [-1, -miss], [1, 0]),
    ):
        assert not (box.exists or box.unique) and "singular" in box.message and np.isinf(box.upper).all()


def test_misses_that_doubles_cannot_see():
    tiny = Fraction(1, 10**400)
    assert not avex.verify([[0.5]], [tiny], [0]).exists
    assert not avex.verify_lcp([[1, -1], [-1, 1]], [1, -1 - tiny], [0, 1]).exists
    assert not avex.verify_lcp([[1]], [0], [1], lower=1 + tiny, upper=1).exists
    assert not avex.verify([[1e-300]], [1e300], [1e300], B=0).exists


def test_a_continuum_is_not_unique():
    for box in (avex.verify([[1]], [0], [2]), avex.verify_lcp([[1, 1], [1, 1]], [-2, -2], [1, 1])):
        assert box.exists and not box.unique


def test_a_degenerate_p_matrix_that_is_not_definite():
    M, z = exact([[1, 5, 0, 0], [0, 1, 5, 0], [1, 0, 1, 1], [0, 0, 0, 3]]), exact([0, 0, 0, 1]) / 3
    box = avex.verify_lcp(M, -M @ z, z)
    assert holds(box, z) and is_tight(box)


@storage
def test_many_kinks_of_a_definite_matrix(store):
    rng = np.random.default_rng(0)
    root, z = rng.integers(-3, 4, (40, 40)), rng.integers(0, 2, 40)
    M = root @ root.T + 20 * np.eye(40)
    box = avex.verify_lcp(store(3 * M), -M @ z, z + 0.1)
    assert holds(box, exact(z) / 3) and is_tight(box)


def test_a_large_weakly_dominant_laplacian():
    line = sp.diags_array([-3.0, 6.0, -3.0], offsets=[-1, 0, 1], shape=(100, 100))
    M, x = sp.csr_array(sp.kronsum(line, line)), np.random.default_rng(0).integers(-2, 9, 10_000)
    z = np.maximum(x, 0)
    box = avex.verify_lcp(M, z - x - M @ z / 3, z / 3 + 1e-3)
    assert holds(box, exact(z) / 3) and is_tight(box)
    box = avex.verify(M, M @ x / 3 - np.abs(x) / 2**12, x / 3 + 1e-3, B=-3 / 2**12)
    assert holds(box, exact(x) / 3) and is_tight(box)


@pytest.mark.parametrize("store", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("seed", range(4))
def test_refinement_does_not_spoil_a_degenerate_solution(store, seed):
    rng = np.random.default_rng(seed)
    Q, z = np.linalg.qr(rng.normal(size=(60, 60)))[0], rng.normal(size=60).clip(0)
    M = Q * np.logspace(0, -6, 60) @ Q.T
    q = (z == 0) * rng.normal(size=60).clip(0) - M @ z
    box = avex.verify_lcp(store(M), q, avex.solve_lcp(M, q).z)
    assert box.unique and max(abs(box.lower - z).max(), abs(box.upper - z).max()) < 1e-7


@pytest.mark.parametrize("stiffness", [1, 2e11])
def test_many_multipliers_in_any_units(stiffness):
    K = sp.diags_array([-1, 2.1, -1], offsets=[-1, 0, 1], shape=(1600, 1600)) * stiffness
    C, wave = sp.eye_array(1600, format="csr")[::2], np.cos(np.arange(800))
    M, z = sp.block_array([[K, -C.T], [C, None]]), 1e-4 * np.r_[wave, wave, stiffness * wave.clip(0)]
    q = np.r_[np.zeros(1600), 1e-4 * (wave < 0)] - M @ z
    box = avex.verify_lcp(M, q, z, np.r_[np.full(1600, -np.inf), np.zeros(800)])
    assert box.unique and box.lower == pytest.approx(z, rel=1e-8) == box.upper


def test_bad_input():
    for A in ([[3j]], aslinearoperator(np.eye(1))):
        with pytest.raises(avex.UnsupportedError):
            avex.verify(A, [1], [1])
    for z in (None, [np.nan], [1, 2]):
        with pytest.raises(avex.InputError, match="z"):
            avex.verify_lcp([[1]], [1], z)


def test_commands(tmp_path, capsys):
    path = str(tmp_path / "problem.npz")
    np.savez(path, A=4 * np.eye(2), b=[1.0, 0.0])
    assert main(["solve", path, "--verify"]) == 0
    assert "Exactly one solution" in capsys.readouterr().out
    np.savez(path, M=3 * np.eye(2), q=[-1.0, -9.0])
    assert main(["lcp", path, "--upper", "2", "--verify", "--json"]) == 0
    box = json.loads(capsys.readouterr().out)["enclosure"]
    assert box["lower"][0] < Fraction(1, 3) < box["upper"][0] and box["lower"][1] == box["upper"][1] == 2
    np.savez(path, M=[[1.0, -1.0], [-1.0, 1.0]], q=[1.0, -1 - 1e-12])
    assert main(["lcp", path, "--verify"]) == 1
    assert "Not proved" in capsys.readouterr().out
