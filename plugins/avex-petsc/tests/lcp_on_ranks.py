"""The checks of complementarity methods that test_complementarity.py runs under mpiexec."""

import sys

import numpy as np
import scipy.sparse as sp
from on_ranks import agreed, gathered, spread

import avex
from avex_petsc.space import MpiSpace

INF = np.inf


def planted(m, convection=0.0, mixed=True):
    line = sp.diags_array([-1 - convection, 2, -1 + convection], offsets=[-1, 0, 1], shape=(m, m))
    M, wave = sp.csr_array(sp.kronsum(line, line)), np.sin(np.linspace(0.1, 6, m))
    target = np.outer(wave, wave).ravel()
    lower = np.where(mixed & (np.arange(m * m) % m < m / 5), -INF, -0.5)
    upper = np.where(np.arange(m * m) < m * m / 2, 0.4, INF)
    z = np.clip(target, lower, upper)
    return M, ((z - target) / m**2 * 50 - M @ z, lower, upper), z


def solved(M, problem, z, **options):
    result = avex.solve_lcp(spread(M), *map(spread, problem), **options)
    assert agreed(result) == "converged" and np.allclose(gathered(result.z), z, atol=1e-5), (options, result)
    return result


def methods():
    case = planted(24)
    for splitting in (None, "amg", "krylov", "petsc", "petsc:type=asm", "petsc:type=hypre"):
        solved(*case, method="active-set", splitting=splitting)
    for method in ("projected-cg", "multilevel", "auto", avex.Anderson("active-set")):
        solved(*case, method=method)
    solved(*planted(8, 0.3), method="extragradient")
    solved(*planted(80, 0.1))
    # One rank has no free variable, and then none has.
    for target in (np.linspace(1, -3, 40), -np.ones(40)):
        M, z = (
            sp.csr_array(sp.diags_array([-1.0, 3, -1], offsets=[-1, 0, 1], shape=(40, 40))),
            np.maximum(target, 0),
        )
        solved(M, (z - target - M @ z,), z, method="active-set", splitting="amg", z0=spread(np.ones(40)))


def flat_steps():
    results = [solved(*planted(m)) for m in (60, 120, 240)]
    assert all(result.method == "Auto: Multilevel(ActiveSet)" and result.nit <= 8 for result in results), (
        results
    )


def far_bounds():
    """Writing 1e20 for no bound changes no step."""
    M, (q, lower, upper), z = planted(60)
    far = solved(M, (q, np.maximum(lower, -1e20), np.minimum(upper, 1e20)), z, method="multilevel")
    assert np.allclose(far.history, solved(M, (q, lower, upper), z, method="multilevel").history)


def moving_bounds():
    M, (q, lower, upper), _ = planted(60)
    prepared = avex.prepare_lcp(spread(M), spread(lower), spread(upper))
    moved = prepared.solve(spread(q), lower=-0.2)
    assert np.allclose(gathered(moved.z), avex.solve_lcp(M, q, -0.2, upper).z, atol=1e-5)


def reductions():
    """The counts in docs/distributed.md."""
    calls, reduce = [], MpiSpace._reduce
    MpiSpace._reduce = lambda *arguments: calls.append(1) or reduce(*arguments)
    M, problem, _ = planted(40)

    def per_step(**options):
        counts = []
        avex.solve_lcp(
            spread(M),
            *map(spread, problem),
            maxiter=3,
            callback=lambda _: counts.append(len(calls)),
            **options,
        )
        return np.diff(counts).max() - 2  # The callback takes two.

    found = (
        per_step(method="active-set", splitting="petsc:type=lu", sweeps=1),
        per_step(method="projected-cg:sweeps=1"),
    )
    assert found == (9, 5), found


if __name__ == "__main__":
    globals()[sys.argv[1]]()
