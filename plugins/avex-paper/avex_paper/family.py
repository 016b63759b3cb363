"""The paper's test problems."""

import math
import numbers

import numpy as np
import scipy.sparse as sp

import avex


def convection_diffusion(m: int = 10, q: float = 0, p: float = 0) -> avex.Problem:
    """Central differences for 2-D convection-diffusion on an m by m grid.

    `A = T (x) I + I (x) T + pI`, with `T = tridiag(-1 - Re, 2, -1 + Re)` and `Re = q / (2 (m + 1))`.
    The planted solution is `x_i = (-1)^i i`.
    """
    if isinstance(m, bool) or not isinstance(m, numbers.Integral) or m < 1:
        raise avex.InputError(f"m must be a whole number of at least 1, not {m!r}")
    for name, value in (("q", q), ("p", p)):
        if not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise avex.InputError(f"{name} must be a finite real number, not {value!r}")
    reynolds = q / (2 * (m + 1))
    line = sp.diags_array([-1 - reynolds, 2 + p / 2, -1 + reynolds], offsets=[-1, 0, 1], shape=(m, m))
    A = sp.csr_array(sp.kronsum(line, line, format="csr"))
    A.eliminate_zeros()
    x = np.arange(1.0, m * m + 1)
    x[::2] *= -1
    return avex.Problem(A, A @ x - np.abs(x), name=f"p={p:g}, q={q:g}, m={m}", solution=x)
