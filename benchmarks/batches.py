"""Small problems one call each and as a batch, and many right sides for one matrix."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from baselines import peaceman_rachford
from harness import race, show
from quantecon.optimize import lcp_lemke
from workload_problems import relu_layer, rigid_contacts

import avex

COUNT = 5000


def solved(M: avex.Vector, q: avex.Vector, z: avex.Vector, upper: float = np.inf) -> int:
    """How many members pass, by a residual computed here."""
    residual = z - np.clip(z - (M @ z[..., None])[..., 0] - q, 0, upper)
    return int(np.sum(np.linalg.norm(residual, axis=-1) <= 1e-8 * np.linalg.norm(q, axis=-1)))


def contacts(friction: bool) -> list[list[object]]:
    cases = rigid_contacts(COUNT, friction)
    by_size = defaultdict(list)
    for M, q in cases:
        by_size[len(q)].append((M, q))
    stacks = [[np.array(part) for part in zip(*group, strict=True)] for group in by_size.values()]
    (peer, _), (single, zs), (batch, batches) = race(
        lambda: [lcp_lemke(M, q).z for M, q in cases],
        lambda: [avex.solve_lcp(M, q).z for M, q in cases],
        lambda: [avex.solve_lcp_batch(M, q).z for M, q in stacks],
        repeats=21,
    )
    name = "Contacts with friction" if friction else "Contacts"
    one_by_one = sum(solved(*case, z) for case, z in zip(cases, zs, strict=True))
    together = sum(solved(*stack, z) for stack, z in zip(stacks, batches, strict=True))
    return [
        row(f"{name}, one call each", "lcp_lemke", COUNT, one_by_one, single, peer),
        row(f"{name}, a batch for each size", "lcp_lemke", COUNT, together, batch, peer),
    ]


def layer() -> list[object]:
    case = relu_layer()
    M = np.eye(len(case.W)) - case.W
    q = -case.U
    (peer, _), (ours, z) = race(
        lambda: peaceman_rachford(case.W, case.U), lambda: avex.solve_lcp_batch(M, q).z
    )
    return row(f"ReLU layer, n={len(M)}", "Peaceman-Rachford", len(q), solved(M, q, z), ours, peer)


def boxes(size: int, count: int = 256) -> list[object]:
    rng = np.random.default_rng(0)
    G = rng.normal(size=(count, size, size))
    q = rng.normal(size=(count, size))
    M = G @ G.transpose(0, 2, 1) / size + 0.1 * np.eye(size)
    (peer, _), (ours, z) = race(
        lambda: [avex.solve_lcp(*case, 0, 1, method="active-set") for case in zip(M, q, strict=True)],
        lambda: avex.solve_lcp_batch(M, q, 0, 1).z,
        repeats=3,
    )
    return row(f"Definite, in a box, n={size}", "a loop of ActiveSet", count, solved(M, q, z, 1), ours, peer)


def row(name: str, peer_name: str, count: int, passed: int, ours: float, peer: float) -> list[object]:
    times = (f"{1e6 * seconds / count:.1f}" for seconds in (ours, peer))
    return [name, f"{passed} of {count}", peer_name, *times, f"{peer / ours:.2f}"]


def tables() -> Iterator[avex.Table]:
    yield avex.Table(
        "Small problems and batches",
        ["problems", "solved", "peer", "avex, µs each", "peer, µs each", "our speed over the peer's"],
        [*contacts(False), *contacts(True), layer(), boxes(20), boxes(100)],
    )


if __name__ == "__main__":
    show(tables())
