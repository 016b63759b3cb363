"""Batches, and one small problem as a stack of one. Every residual is computed here."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import run_python
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator

import avex
from avex.core.complementarity import checked_problem
from avex.core.judge import Judge
from avex.linalg import small_kernels
from avex.linalg.units import weights_of
from avex.solving.batch import solve as batch_module
from avex.solving.small import small_settings, solve_small

INF = np.inf
KERNELS = small_kernels.solve_one_lcp, small_kernels.solve_lcps, small_kernels.solve_equations


@pytest.fixture(scope="module")
def compiled():
    pytest.importorskip("numba")
    assert all(kernel.load_if_it_repays(1e9) for kernel in KERNELS)


@pytest.fixture
def fast_only(compiled, monkeypatch):
    """The ordinary default would hide a fast route that solves nothing."""

    def refuse(*arguments, **options):
        raise AssertionError("a member was left to the ordinary default")

    monkeypatch.setattr(batch_module, "solve_lcp", refuse)
    monkeypatch.setattr(batch_module, "prepare_lcp", refuse)
    monkeypatch.setattr(avex.Solver, "solve", refuse)
    monkeypatch.setattr(avex.Solver, "prepare", refuse)


def times(M, z):
    return (M @ z[..., None])[..., 0]


def residuals(M, q, z, lower=0, upper=INF):
    r = z - np.clip(z - times(M, z) - q, lower, upper)
    return np.linalg.norm(r, axis=-1) / np.linalg.norm(q, axis=-1)


def definite(rng, shape, skew=0.0):
    G, K = rng.normal(size=(2, *shape)) / np.sqrt(shape[-1])
    return G @ G.swapaxes(-1, -2) + 0.3 * np.eye(shape[-1]) + skew * (K - K.swapaxes(-1, -2))


def planted(rng, M, count):
    """q, the bounds and the solution, with every kind of bound."""
    shape = count, M.shape[-1]
    z, gaps, kind = rng.normal(size=shape), rng.uniform(0.5, 2, (3, *shape)), rng.integers(4, size=shape)
    gaps[:2][rng.random((2, *shape)) < 0.4] = INF
    lower, upper = np.where(kind % 2, z, z - gaps[0]), np.where(kind > 1, z, z + gaps[1])
    w = gaps[2] * np.choose(kind, [0, 1, -1, rng.choice([-1, 1], shape)])
    return w - times(M, z), lower, upper, z


def with_friction(rng, count, contacts=3):
    """Stewart and Trinkle's matrix, which is copositive and has zeros on its diagonal."""
    J = rng.normal(size=(count, 3 * contacts, 6))
    G, c = np.concatenate([J, -J[:, contacts:]], axis=1), contacts
    M, E = np.zeros((count, 6 * c, 6 * c)), np.tile(np.eye(c), (4, 1))
    M[:, : 5 * c, : 5 * c], M[:, c : 5 * c, 5 * c :] = G @ G.swapaxes(1, 2), E
    M[:, 5 * c :, :c], M[:, 5 * c :, c : 5 * c] = 0.5 * np.eye(c), -E.T
    return M, np.hstack([times(G, rng.normal(size=(count, 6))), np.zeros((count, c))])


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.integers(0, 2**32), st.integers(1, 70), st.booleans(), st.sampled_from([0, 1, 8]), st.integers(0, 3)
)
def test_known_answers_in_any_units(compiled, seed, size, shared, skew, decades):
    rng = np.random.default_rng(seed)
    M = definite(rng, (size, size) if shared else (9, size, size), skew)
    q, lower, upper, z = planted(rng, M, 9)
    d = 10 ** (rng.uniform(-decades, decades, size) + rng.uniform(-2, 2) * decades)
    batch = avex.solve_lcp_batch(M * d * d[:, None], q * d, lower / d, upper / d)
    assert batch.success.all()
    assert np.abs(batch.z * d - z).max() < 1e-5
    assert np.abs(batch.w / d - times(M, batch.z * d) - q).max() < 1e-10
    assert np.all((lower / d <= batch.z) & (batch.z <= upper / d))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 6), st.sampled_from([1e-8, 1e-4, 0.3]), st.integers(0, 6))
def test_what_the_kernel_passes_the_ordinary_judge_passes(compiled, seed, size, rtol, decades):
    rng = np.random.default_rng(seed)
    for _ in range(20):
        d = 10 ** rng.uniform(-decades, decades, size)
        M, q = rng.integers(-2, 4, (size, size)) * d * d[:, None], rng.integers(-3, 3, size) * d
        lower, upper = rng.choice([-INF, -1, 0, 0], size) / d, rng.choice([0, 1, INF], size) / d
        if result := solve_small(M, q, rng.normal(size=size) / d, small_settings(M, lower, upper, rtol, 0.0)):
            judge = Judge(checked_problem(M, lower, upper)._bind(q, {}), avex.RelativeResidual(rtol))
            assert judge.point(result.z, judge.tolerance).is_success


def test_the_kernel_finds_the_units_of_the_ordinary_judge(compiled):
    rng = np.random.default_rng(0)
    for M in with_friction(rng, 20)[0]:
        d, n = 10 ** rng.uniform(-4, 4, len(M)), len(M)
        M, work = (M + np.diag(rng.choice([0, 1e-25], n))) * d * d[:, None], np.empty((12, n))
        assert small_kernels._find_units(M, work)
        assert np.allclose(
            work[small_kernels.ROOTS] ** 2, weights_of(M, np.linalg.norm(M)), rtol=1e-12, atol=0
        )


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.integers(2, 30), st.sampled_from(["singular", "skew", "friction"]))
def test_every_road_gives_the_same_digits_compiled_or_not(compiled, seed, size, kind):
    rng = np.random.default_rng(seed)
    G = rng.normal(size=(size, size // 2))
    M, q = (
        (G @ G.T, G @ rng.normal(size=size // 2))
        if kind == "singular"
        else (definite(rng, (size, size), 9), G[:, 0])
    )
    M, q = (part[0] for part in with_friction(rng, 1)) if kind == "friction" else (M, q)

    def answers():
        yield avex.solve_lcp(M, q).z
        yield avex.solve_lcp(M.tolist(), q.tolist(), time_limit=100).z
        yield avex.prepare_lcp(M).solve(q).z
        yield avex.solve_lcp_batch([M], [q]).z[0]

    found, equation = list(answers()), avex.solve_batch([M + 40 * np.eye(len(q))], [q]).x
    with pytest.MonkeyPatch.context() as patch:
        for kernel in KERNELS:
            patch.setattr(kernel, "compiled", None)
            patch.setattr(kernel, "load_if_it_repays", lambda _: None)
        assert all(np.array_equal(z, found[0]) for z in [*found, *answers()])
        assert np.array_equal(avex.solve_batch([M + 40 * np.eye(len(q))], [q]).x, equation)


@pytest.mark.parametrize("shape", [(300, 12, 12), (40, 100, 100), (12, 12), (200, 200)], ids=str)
@pytest.mark.parametrize("skew", [0, 1])
def test_the_fast_routes_solve_definite_problems(fast_only, shape, skew):
    rng = np.random.default_rng(0)
    M = definite(rng, shape, skew)
    q, lower, upper, z = planted(rng, M, shape[0])
    for array in (M, q, lower, upper):
        array.flags.writeable = False
    batch = avex.solve_lcp_batch(M, q, lower, upper, rtol=1e-10)
    found = residuals(M, q, batch.z, lower, upper)
    assert found.max() <= 1e-10 and np.allclose(batch.residual, found, rtol=0, atol=1e-14)
    assert {result.nit for result in avex.solve_lcp_batch(M, q, lower, upper, z)} == {0}


def test_pivoting_solves_what_active_sets_cannot(fast_only):
    rng = np.random.default_rng(0)
    M, q = with_friction(rng, 500)
    batch = avex.solve_lcp_batch(M, q)
    assert residuals(M, q, batch.z).max() <= 1e-8
    M = definite(rng, (300, 15, 15), skew=30)
    q, lower, upper, z = planted(rng, M, 300)
    batch = avex.solve_lcp_batch(M, q, lower, upper)
    assert np.abs(batch.z - z).max() < 1e-8
    assert {result.method for result in batch} == {"Auto: Pivoting"}


@pytest.mark.parametrize("size", [1, 60])
def test_a_stiff_member_does_not_pass_on_the_plain_residual(compiled, size):
    batch = avex.solve_lcp_batch(1e9 * np.eye(size), np.full((10, size), -5e8), 0, 1)
    assert np.allclose(batch.z, 0.5, rtol=1e-7)


def test_rounding_cannot_pass_a_start(compiled):
    # In doubles, w is exactly zero at this start. In truth the problem has no solution.
    M, q, z0 = np.array([[1.0, -1], [-1, 1]]), np.array([-1.0, -1]), np.full(2, 1e17)
    assert not avex.solve_lcp(M, q, z0=z0).success
    assert not avex.solve_lcp_batch(M, [q], z0=z0).success.any()
    assert not avex.solve_batch([[1.0]], [[1.0]], x0=[1e17]).success.any()


@pytest.mark.parametrize("scale", [1e-200, 1e200])
@pytest.mark.parametrize("size", [2, 60])
def test_sides_whose_squares_leave_the_range(compiled, scale, size):
    A, b = 2 * np.eye(size), np.full((8, size), scale)
    assert np.allclose(avex.solve_lcp_batch(A, -b).z / scale, 0.5)
    assert np.allclose(avex.solve_batch(A, b).x / scale, 1)


def test_exact_data_is_judged_exactly(compiled):
    q = [[-(2**53) - 1]]
    assert not avex.solve_lcp_batch([[[1]]], q, rtol=0, atol=0.5).success[0]
    assert avex.solve_lcp_batch([[[Fraction(1, 3)]]], [[-1]]).z[0, 0] == pytest.approx(3)


def test_a_bad_member_harms_no_other(compiled):
    rng = np.random.default_rng(0)
    M, q, upper = definite(rng, (9, 4, 4)), rng.normal(size=(9, 4)), np.full((9, 4), INF)
    clean = avex.solve_lcp_batch(M, q)
    M[1, 2, 3], q[2, 0], upper[3, 1], M[4], M[5], q[4:6] = np.nan, INF, np.nan, 0, -np.eye(4), -1
    batch = avex.solve_lcp_batch(M, q, 0, upper)
    assert batch.status.tolist() == ["converged", *3 * ["diverged"], *2 * ["no_solution"], *3 * ["converged"]]
    assert np.array_equal(batch.z[batch.success], clean.z[[0, 6, 7, 8]]) and np.isfinite(batch.z).all()
    assert "NaN at M[2, 3]" in batch[1].message
    batch = avex.solve_batch(M + 2 * np.eye(4), q)
    assert batch.success.tolist() == [True, False, False, *6 * [True]]


def test_a_bad_right_side_harms_no_other(compiled):
    rng = np.random.default_rng(0)
    M, q = definite(rng, (160, 160)) + np.eye(160), rng.normal(size=(12, 160))
    q[3, 5], q[4] = np.nan, 0
    for batch in (avex.solve_lcp_batch(M, q), avex.solve_batch(M, q)):
        assert np.flatnonzero(~batch.success).tolist() == [3] and not batch.x[4].any()
        assert "one matrix product" in batch[5].message


@pytest.mark.parametrize("shape", [(50, 7, 7), (7, 7), (170, 170)], ids=str)
@pytest.mark.parametrize("kind", ["none", "number", "diagonal", "matrix"])
def test_equations(fast_only, shape, kind):
    rng, n = np.random.default_rng(0), shape[-1]
    A, x = definite(rng, shape, 1) + 2 * np.eye(n), rng.normal(size=(50, n))
    B = {
        "none": None,
        "number": 0.5,
        "diagonal": rng.uniform(-1, 1, n),
        "matrix": rng.normal(size=shape) / n,
    }[kind]
    rest = times(B, abs(x)) if kind == "matrix" else (-1 if B is None else B) * abs(x)
    batch = avex.solve_batch(A, times(A, x) + rest, B)
    assert batch.success.all() and np.abs(batch.x - x).max() < 1e-6
    assert avex.solve_batch(A, times(A, x) + rest, B, x)[0].nit == 0


def test_complex_equations():
    rng = np.random.default_rng(0)
    A, x = definite(rng, (3, 4, 4)) + 2j * np.eye(4), rng.normal(size=(3, 4)) * (1 + 2j)
    assert np.allclose(avex.solve_batch(A, times(A, x) - abs(x)).x, x)


@pytest.mark.parametrize("size", [30, 700])
@pytest.mark.parametrize("kind", [sp.coo_matrix, aslinearoperator])
def test_a_shared_matrix_need_not_be_dense(size, kind):
    M = sp.diags_array([-1.0, 5, -2], offsets=[-1, 0, 1], shape=(size, size))
    q, dense = np.random.default_rng(0).normal(size=(8, size)), M.toarray()
    assert residuals(dense, q, avex.solve_lcp_batch(kind(M), q, 0, 0.2).z, 0, 0.2).max() <= 1e-8
    x = avex.solve_batch(kind(M), q).x
    assert np.abs(times(dense, x) - abs(x) - q).max() < 1e-6


def test_members_are_ordinary_results(compiled):
    rng = np.random.default_rng(0)
    M, q = definite(rng, (4, 5, 5)), -rng.random((4, 5))
    M[2] = 0
    batch = pickle.loads(pickle.dumps(avex.solve_lcp_batch(M, q)))
    assert len(batch) == 4 and repr(batch) == "<LCPBatch: 3 of 4 solved, n=5>"
    assert (batch.status == avex.Status.CONVERGED).tolist() == [True, True, False, True]
    for i, result in enumerate(batch):
        assert type(result) is avex.LCPResult and result.status is batch.status[i]
        assert np.array_equal(result.z, batch.z[i]) and np.array_equal(result.w, batch.w[i])
        assert result.residual == batch.residual[i] and len(result.history) == result.nit + 1
    assert np.array_equal(batch[-1].x, batch.z[3])
    with pytest.raises(IndexError):
        batch[4]
    assert avex.solve_lcp_batch(M[:0], q[:0]).z.shape == avex.solve_batch(M[0], q[:0]).x.shape == (0, 5)


def test_a_stack_of_one_tells_the_story_of_the_plan(compiled):
    rng = np.random.default_rng(0)
    M, q = np.asfortranarray(definite(rng, (8, 8), 0.2) + np.eye(8)), rng.normal(size=16)[::2]
    quick, ordinary = avex.solve_lcp(M, q, 0, 1), avex.solve_lcp(M, q, 0, 1, maxiter=99)
    assert np.allclose(quick.z, ordinary.z) and quick.history[0] == pytest.approx(ordinary.history[0])
    assert (quick.method, quick.attempts[0].reason) == (ordinary.method, ordinary.attempts[0].reason)
    assert (quick.nit, quick.inner_nit) == (ordinary.nit, ordinary.inner_nit)


def test_a_stack_of_one_leaves_bad_input_to_the_ordinary_checks(compiled):
    M, q = np.eye(2), np.ones(2)
    for change in (
        {"M": M * np.nan},
        {"q": q * INF},
        {"z0": q * np.nan},
        {"lower": np.nan},
        {"lower": 2, "upper": 1},
        {"lower": INF},
        {"rtol": -1.0},
        {"M": M + 0j},
    ):
        with pytest.raises(avex.InputError):
            avex.solve_lcp(**{"M": M, "q": q, **change})


def test_threads_give_the_results_of_one(compiled):
    M, q = with_friction(np.random.default_rng(0), 2000)
    with ThreadPoolExecutor(4) as pool:
        singles = [result.z for result in pool.map(avex.solve_lcp, M, q)]
    assert np.array_equal(avex.solve_lcp_batch(M, q).z, singles)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"q": np.ones(2)}, r"q must have shape \(k, n\)"),
        ({"M": np.ones((4, 2, 2))}, r"M must have shape \(3, 2, 2\)"),
        ({"M": np.full((2, 2), np.nan)}, "M must be finite"),
        ({"M": 1j * np.eye(2)}, "M is complex"),
        ({"lower": np.zeros(3)}, "lower must be a number or"),
        ({"upper": np.nan}, "upper has NaN"),
        ({"upper": [[1, 1], [1, -1], [1, 1]]}, r"must not exceed upper: z\[1, 1\]"),
        ({"z0": np.ones(3)}, "z0 must have shape"),
        ({"rtol": -1}, "rtol"),
    ],
)
def test_bad_input(change, words):
    with pytest.raises(avex.InputError, match=words):
        avex.solve_lcp_batch(**{"M": np.eye(2), "q": np.ones((3, 2)), **change})


def test_numba_is_loaded_only_once_it_pays(compiled):
    script = """import sys, numpy as np, avex
for count in (50, 2000):
    assert all(avex.solve_lcp(np.eye(3), -np.ones(3)).success for _ in range(count))
    print("numba" in sys.modules)"""
    assert run_python("-c", script).stdout.split() == ["False", "True"]


def test_without_numba():
    script = """import sys; sys.modules["numba"] = None
import numpy as np, avex
M, x = np.tile(3 * np.eye(2), (210, 1, 1)), np.random.default_rng(0).normal(size=(210, 2))
for A in (M, M[0]):
    print(np.allclose(avex.solve_lcp_batch(A, -3 * x).z, x.clip(0), atol=1e-7))
    print(np.allclose(avex.solve_batch(A, 3 * x - abs(x)).x, x, atol=1e-7))"""
    assert run_python("-c", script).stdout.split() == 4 * ["True"]
