"""Well-conditioned problems with a planted solution, and ways to write them down that keep that solution.

`unit` turns a disguised problem's variables back into the original ones.
"""

from types import SimpleNamespace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import avex


class Planted(SimpleNamespace):
    """An equation has `B`; a complementarity problem has `w`, `lower` and `upper`."""

    B = w = primal = None
    unit, fixed = 1.0, np.False_

    def but(self, **changes):
        return Planted(**vars(self) | changes)

    def error(self, x):
        return np.abs((x - self.x) * self.unit).max()


def grid(m=14):
    line = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(m, m))
    return sp.kronsum(line, line).toarray() + 0.05 * np.eye(m * m)


def line(n=200):
    return sp.diags_array([-1.2, 2.1, -0.8], offsets=[-1, 0, 1], shape=(n, n)).toarray()


def definite(rng, n):
    G = rng.normal(size=(n, n)) / n**0.5
    return G @ G.T + (G - G.T) / 2 + np.eye(n)


def equation(M, rng):
    n = len(M)
    x = rng.uniform(0.2, 1, n) * rng.choice([-1, 1], n)
    return Planted(M=M, B=np.diag(rng.uniform(-0.04, 0.04, n)), x=x, free=np.ones(n, bool))


def boxed(M, rng):
    side = rng.choice([-1, 0, 0, 1], n := len(M))
    x, w = np.where(side, (side + 1) / 2, rng.uniform(0.2, 0.8, n)), -side * rng.uniform(0.2, 1, n)
    return Planted(M=M, x=x, w=w, lower=np.zeros(n), upper=np.ones(n), free=side == 0)


def one_sided(M, rng):
    p = boxed(M, rng)
    return p.but(w=np.maximum(p.w, 0), upper=np.full(len(M), np.inf), free=p.w <= 0)


def program(rng, curvature, n=24, m=8):
    """A linear or quadratic program whose m constraints all hold with equality."""
    C = np.c_[np.linalg.qr(rng.normal(size=(m, m)))[0], rng.normal(size=(m, n - m)) / m**0.5]
    M = np.block([[curvature * np.eye(n), -C.T], [C, np.zeros((m, m))]])
    free = np.r_[np.arange(n) < m, np.ones(m, bool)]
    x, w = free * rng.uniform(0.2, 1, n + m), ~free * rng.uniform(0.2, 1, n + m)
    return Planted(M=M, x=x, w=w, lower=np.zeros(n + m), upper=np.full(n + m, np.inf), free=free, primal=n)


def sparse_program(rng, m, curvature, drift=0.0):
    """3m variables and m constraints, with one solution z and its w. A drift makes it an equilibrium."""
    basis = sp.diags_array([2.0, rng.uniform(-0.7, 0.7, m - 1)], offsets=[0, 1], shape=(m, m))
    others = sp.diags_array([rng.normal(size=m), rng.normal(size=m)], offsets=[0, 3], shape=(m, 2 * m))
    C = sp.hstack([basis, others])
    H = sp.diags_array([-0.4 - drift, 1.0, -0.4 + drift], offsets=[-1, 0, 1], shape=(3 * m, 3 * m))
    M = sp.block_array([[curvature * H, -C.T], [C, None]], format="csr")
    is_free = np.repeat([True, False, True], [m, 2 * m, m])
    return M, is_free * rng.uniform(0.2, 1, 4 * m), ~is_free * rng.uniform(0.2, 1, 4 * m)


PROBLEMS = {
    "tiny equation": lambda rng: equation(definite(rng, 6), rng),
    "dense equation": lambda rng: equation(definite(rng, 60), rng),
    "grid equation": lambda rng: equation(grid(), rng),
    "tiny LCP": lambda rng: boxed(definite(rng, 6), rng),
    "dense LCP": lambda rng: boxed(definite(rng, 60), rng),
    "grid LCP": lambda rng: boxed(grid(), rng),
    "line LCP": lambda rng: one_sided(line(), rng),
    "quadratic program": lambda rng: program(rng, 1.0),
    "linear program": lambda rng: program(rng, 0.0),
}


def rescaled(p, rows=1.0, unit=1.0):
    """Row i is multiplied by rows[i], and variable j is measured in unit[j]."""
    rows = np.broadcast_to(rows, p.x.shape)
    p = p.but(M=rows[:, None] * p.M * unit, x=p.x / unit, unit=p.unit * unit)
    if p.w is None:
        return p.but(B=rows[:, None] * p.B * unit)
    return p.but(w=rows * p.w, lower=p.lower / unit, upper=p.upper / unit)


def spread(p, rng):
    return 10 ** rng.uniform(-4, 4, len(p.x))


def two_groups(p, ratio):
    return np.where(np.arange(len(p.x)) < (p.primal or len(p.x) // 2), ratio, 1.0)


def penalized(p, rng, penalty):
    """A few free variables are fixed by a large diagonal entry, as finite-element codes do on a boundary."""
    fixed = p.free & (rng.random(len(p.x)) < 0.2 * (p.primal is None))
    return p.but(M=p.M + np.diag(penalty * (fixed & ~p.fixed) * p.M.diagonal()), fixed=fixed | p.fixed)


def loaded(p, rng):
    """One variable is pressed against its bound by a huge load."""
    return p if p.w is None else p.but(w=p.w * np.where(np.arange(len(p.x)) == np.argmin(p.free), 1e18, 1))


def shifted(p, rng):
    """The variables are measured from a distant zero, as a temperature in kelvins is."""
    by = 1e5 / p.unit
    return p if p.w is None else p.but(x=p.x + by, lower=p.lower + by, upper=p.upper + by)


def far_bounds(p, rng):
    """A big number stands for no bound."""
    return p if p.w is None else p.but(upper=np.where(p.free, 1e15 / p.unit, p.upper))


def beside_a_giant(p, rng):
    """The first variable has nothing to do with the others, and is vast."""
    first, M = np.arange(len(p.x)) == 0, p.M.copy()
    if p.primal is not None:
        return p
    M[0, 1:] = M[1:, 0] = 0
    p = p.but(M=M, x=np.where(first, 1e14 * p.x, p.x), unit=np.where(first, 1e-14, 1) * p.unit)
    if p.w is None:
        return p
    return p.but(lower=np.where(first, 1e14, 1) * p.lower, upper=np.where(first, 1e14, 1) * p.upper)


DISGUISES = {
    "none": lambda p, rng: p,
    "each row in its own unit": lambda p, rng: rescaled(p, spread(p, rng)),
    "two groups of rows": lambda p, rng: rescaled(p, two_groups(p, 1e9)),
    "each column in its own unit": lambda p, rng: rescaled(p, unit=spread(p, rng)),
    "each variable in its own unit": lambda p, rng: rescaled(p, d := spread(p, rng), d),
    "two groups of variables": lambda p, rng: rescaled(p, d := two_groups(p, 1e6), d),
    "costs in a large unit": lambda p, rng: rescaled(p, two_groups(p, 1e8), two_groups(p, 1e8) / 1e8),
    "all faint": lambda p, rng: rescaled(p, 1e-40, 1e20),
    "penalty 1e10": lambda p, rng: penalized(p, rng, 1e10),
    "penalty 1e30": lambda p, rng: penalized(p, rng, 1e30),
    "huge load": loaded,
    "distant zero": shifted,
    "far bounds": far_bounds,
    "beside a giant": beside_a_giant,
}


def solved(p, way, rng, seconds=60):
    """The result of one way of solving."""
    form = {"sparse": sp.csr_array, "warm": sp.csr_array, "prepared": sp.csr_array}.get(way, np.asarray)
    M = aslinearoperator(p.M) if way == "operator" else form(p.M)
    M = np.stack([M] * 3) if way == "stack" else M
    count, limit = 3 if way == "stack" else 8, {} if way == "plain" else {"time_limit": seconds}
    start = p.x * (1 + 0.05 * rng.normal(size=len(p.x)) * ~p.fixed) if way == "warm" else None
    if p.w is None:
        b, B = p.M @ p.x + p.B @ np.abs(p.x), form(p.B)
        if way in ("batch", "stack"):
            return avex.solve_batch(M, [b] * count, B)[0]
        if way == "prepared":
            return avex.Solver().prepare(M, B).solve(b)
        return avex.solve(M, b, B, x0=start, **limit)
    q = p.w - p.M @ p.x
    if way in ("batch", "stack"):
        return avex.solve_lcp_batch(M, [q] * count, p.lower, p.upper)[0]
    if way == "prepared":
        return avex.prepare_lcp(M, p.lower, p.upper).solve(q)
    return avex.solve_lcp(M, q, p.lower, p.upper, z0=start, **limit)


WAYS = ["plain", "dense", "sparse", "warm", "prepared", "batch", "stack", "operator"]
