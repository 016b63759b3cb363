"""The default, with no parameters, against the package that a user would otherwise call, on one thread.

Names on the command line pick workloads; "programs" picks the public quadratic programs.
"""

import statistics
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import piqp
import scipy.sparse as sp
from harness import SHARED_DATA, race, show, timed
from peers import RACES
from threadpoolctl import threadpool_limits

import avex


def solve(case: Any, **options: Any) -> list[tuple[Any, ...]]:
    """Solve a problem or a sequence of them. Returns M, q, the lower bound and z of each."""
    if not hasattr(case, "steps"):
        z = avex.solve_lcp(case.M, case.q, case.lower, case.upper, **options).z
        return [(case.M, case.q, case.lower, z)]
    prepared = avex.prepare_lcp(case.M, case.lower, case.upper, **options) if case.fixed else None
    z = case.z0
    solved = []
    for k in range(case.steps):
        M, q, lower = case.step(k, z)
        result = (
            prepared.solve(q, z0=z) if prepared else avex.solve_lcp(M, q, lower, case.upper, z0=z, **options)
        )
        z = result.z
        solved.append((M, q, lower, z))
    return solved


def are_right(case: Any, solved: list[tuple[Any, ...]]) -> bool:
    return all(
        np.linalg.norm(np.clip(M @ z + q, z - case.upper, z - lower)) <= 1.001e-8 * np.linalg.norm(q)
        for M, q, lower, z in solved
    )


def by_piqp(M: Any, q: avex.Vector, lower: avex.Vector, upper: avex.Vector, n: int) -> None:
    C = M[n:, :n]
    d = -q[n:]
    solver = piqp.SparseSolver()
    is_equality = np.isinf(lower[n:]) & np.isinf(upper[n:])
    solver.settings.eps_abs = 1e-9
    solver.settings.eps_rel = 1e-10
    solver.setup(
        P=sp.csc_matrix(M[:n, :n]),
        c=q[:n],
        A=sp.csc_matrix(C[is_equality]),
        b=d[is_equality],
        G=sp.csc_matrix(C[~is_equality]),
        h_l=np.where(lower[n:] == 0, d, -np.inf)[~is_equality],
        h_u=np.where(upper[n:] == 0, d, np.inf)[~is_equality],
        x_l=lower[:n],
        x_u=upper[:n],
    )
    solver.solve()


def programs() -> avex.Table:
    ratios = []
    for path in sorted((SHARED_DATA / "qp").glob("*.npz")):
        data = dict(np.load(path))
        size = len(data["q"])
        if size >= 1000:
            M = sp.csr_array((data["M_data"], data["M_indices"], data["M_indptr"]), shape=(size, size))
            problem = M, data["q"], data["lower"], data["upper"]
            racers = partial(by_piqp, *problem, int(data["nx"])), partial(avex.solve_lcp, *problem)
            (peer, _), (ours, result) = race(*racers, repeats=7)
            assert result.success, path.stem
            ratios.append(peer / ours)
    figures = [f"{f(ratios):.2f}" for f in (min, statistics.geometric_mean, max)]
    title = "Maros and Meszaros's programs from 1,000 unknowns: our speed over PIQP's"
    return avex.Table(title, ["programs", "least", "geometric mean", "most"], [[len(ratios), *figures]])


def tables(wanted: list[str]) -> Iterator[avex.Table]:
    rows = []
    ratios = []
    for name, (build, peer_name, peer) in RACES.items():
        if not wanted or name in wanted:
            case = build()
            repeats = 3 if timed(partial(solve, case))[0] > 0.2 else 5
            (theirs, _), (ours, solved) = race(partial(peer, case), partial(solve, case), repeats=repeats)
            assert are_right(case, solved), name
            ratios.append(theirs / ours)
            rows.append([name, peer_name, f"{theirs:.3f}", f"{ours:.3f}", f"{theirs / ours:.2f}"])
    if rows:
        rows.append(["geometric mean", "", "", "", f"{statistics.geometric_mean(ratios):.2f}"])
        yield avex.Table("Applications", ["workload", "peer", "peer (s)", "avex (s)", "speed-up"], rows)
    if (not wanted or "programs" in wanted) and (SHARED_DATA / "qp").exists():
        yield programs()


if __name__ == "__main__":
    with threadpool_limits(1):
        show(tables(sys.argv[1:]))
