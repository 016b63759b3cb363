"""The default, with no parameters, against the short loop that a specialist would write for each problem.

Names on the command line pick workloads.
"""

import statistics
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import baselines
import numpy as np
import scipy.sparse as sp
import workload_problems as problems
from harness import race, show, timed

import avex

OMEGAS = (1.2, 1.4, 1.5, 1.6, 1.7, 1.8, 1.9, 1.95, 1.97)


class Contest(NamedTuple):
    """The fastest of `peers` races against `ours`. `error` gives the relative residual of an answer."""

    peers: dict[str, Callable[[], Any]]
    ours: Callable[[], Any]
    error: Callable[[Any], float]


def lcp_error(p: Any, q: avex.Vector, z: avex.Vector) -> float:
    return float(np.linalg.norm(np.clip(p.M @ z + q, z - p.upper, z - p.lower)) / np.linalg.norm(q))


def single(p: Any, **peers: Callable[[Any], Any]) -> Contest:
    bound = {name.replace("_", " "): partial(peer, p) for name, peer in peers.items()}
    return Contest(bound, lambda: avex.solve_lcp(p.M, p.q, p.lower, p.upper).z, partial(lcp_error, p, p.q))


def stepping(p: Any, peers: dict[str, Callable[[avex.Vector, avex.Vector], avex.Vector]]) -> Contest:
    def march(step: Callable[[avex.Vector, avex.Vector], avex.Vector]) -> tuple[avex.Vector, avex.Vector]:
        z = p.lower
        for _ in range(p.steps):
            q = p.rhs(z)
            z = step(q, z)
        return q, z

    def ours() -> tuple[avex.Vector, avex.Vector]:
        prepared = avex.prepare_lcp(p.M, p.lower)
        return march(lambda q, z: prepared.solve(q, z0=z).z)

    bound = {name: partial(march, peer) for name, peer in peers.items()}
    return Contest(bound, ours, lambda last: lcp_error(p, *last))


def american_put(**size: Any) -> Contest:
    p = problems.american_put(**size)
    bands = baselines.bands(p.M)
    return stepping(
        p, {"policy iteration": lambda q, z: baselines.howard_tridiagonal(p.M, bands, q, p.lower, z)}
    )


def heston_put(**size: Any) -> Contest:
    p = problems.heston_put(**size)

    def psor(omega: float, q: avex.Vector, z: avex.Vector) -> avex.Vector:
        return baselines.psor(p.M, q, p.lower, z, omega)

    return stepping(p, {f"PSOR, omega={omega}": partial(psor, omega) for omega in OMEGAS[:6]})


def groundwater(**size: Any) -> Contest:
    p = problems.groundwater(**size)
    return Contest(
        {"Brugnano-Casulli": partial(baselines.brugnano_casulli, p.T, p.b, p.x0)},
        lambda: avex.solve(p.T + sp.eye_array(len(p.b)) / 2, p.b, 0.5, x0=p.x0).x,
        lambda x: float(np.linalg.norm(np.maximum(x, 0) + p.T @ x - p.b) / np.linalg.norm(p.b)),
    )


def _boxed(solve: Callable[..., avex.Vector]) -> Callable[[Any], avex.Vector]:
    return lambda p: solve(p.M, p.q, p.lower, p.upper)


PIQP = _boxed(baselines.piqp_box)
ACTIVE_SET = _boxed(baselines.active_set)
DESCENT = _boxed(baselines.coordinate_descent)


def bearing(**size: Any) -> Contest:
    def psor(omega: float, p: Any) -> avex.Vector:
        return baselines.psor(p.M, p.q, p.lower, p.lower, omega)

    sweeps = {f"PSOR, omega={omega}": partial(psor, omega) for omega in OMEGAS[-2:]}
    return single(problems.journal_bearing(**size), PIQP=PIQP, **sweeps)


WORKLOADS: dict[str, Callable[..., Contest]] = {
    "American put": american_put,
    "optimal stopping, 1-D": lambda **size: single(
        problems.hjb_1d(**size), nested_policy_iteration=baselines.nested_howard
    ),
    "Heston put": heston_put,
    "rough contact": lambda **size: single(
        problems.rough_contact(**size), Polonsky_Keer=lambda p: baselines.polonsky_keer(p.M, p.q)
    ),
    "least squares": lambda **size: single(problems.nnls(**size), coordinate_descent=DESCENT),
    "SVM": lambda **size: single(problems.svm_dual(**size), coordinate_descent=DESCENT),
    "groundwater": groundwater,
    "plate, m=100": lambda **size: single(problems.plate(**size), PIQP=PIQP),
    "plate, m=150": lambda: single(problems.plate(150), PIQP=PIQP),
    "optimal stopping, 2-D": lambda **size: single(
        problems.hjb_2d(**size), nested_policy_iteration=baselines.nested_howard
    ),
    "Signorini": lambda **size: single(problems.signorini(**size), active_set=ACTIVE_SET, PIQP=PIQP),
    "torsion": lambda **size: single(problems.torsion(**size), PIQP=PIQP),
    "journal bearing": bearing,
}


def measure(contest: Contest) -> tuple[str, float, float, float]:
    """The best peer, its seconds, ours, and our residual."""
    name = next(iter(contest.peers))
    if len(contest.peers) > 1:
        contest.peers[name]()  # Compiling must not count against the first.
        name = min(contest.peers, key=lambda name: timed(contest.peers[name])[0])
    contest.ours()
    seconds = timed(contest.ours)[0] + timed(contest.peers[name])[0]
    repeats = min(max(round(4 / seconds), 1), 21)  # A short race needs many turns on a busy machine.
    (peer, _), (ours, answer) = race(contest.peers[name], contest.ours, repeats=repeats)
    return name, peer, ours, contest.error(answer)


def tables(wanted: list[str]) -> Iterator[avex.Table]:
    rows = []
    ratios = []
    for name, build in WORKLOADS.items():
        if not wanted or any(word.lower() in name.lower() for word in wanted):
            peer_name, peer, ours, error = measure(build())
            assert error <= 1e-8, name
            ratios.append(peer / ours)
            rows.append([name, peer_name, f"{peer:.4f}", f"{ours:.4f}", f"{peer / ours:.2f}"])
    rows.append(["geometric mean", "", "", "", f"{statistics.geometric_mean(ratios):.2f}"])
    yield avex.Table("Engineers' workloads", ["workload", "peer", "peer (s)", "avex (s)", "speed-up"], rows)


if __name__ == "__main__":
    show(tables(sys.argv[1:]))
