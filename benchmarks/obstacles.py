"""The grid problems of the complementarity benchmarks, each as M and q with z >= 0."""

import numpy as np
import scipy.sparse as sp

import avex


def obstacle(m: int, shape: str = "ball", convection: float = 0.0) -> tuple[avex.Matrix, avex.Vector]:
    """A membrane on an m by m grid. z is its height above a ball, or above a bed of bumps under a load."""
    h = 1 / (m + 1)
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(h, 1 - h, m)] * 2))
    drift = convection * h / 2
    line = sp.diags_array([-1 - drift, 2, -1 + drift], offsets=[-1, 0, 1], shape=(m, m))
    M = sp.csr_array(sp.kronsum(line, line, format="csr"))
    if shape == "ball":
        return M, M @ (np.sqrt(np.maximum(0.16 - (x - 0.5) ** 2 - (y - 0.5) ** 2, 0)) - 0.1)
    return M, M @ (0.1 * np.sin(3 * np.pi * x) * np.sin(5 * np.pi * y) - 0.05) + h**2


def lcp_residual(M: avex.Matrix, q: avex.Vector, z: avex.Vector) -> float:
    return float(np.linalg.norm(np.minimum(z, M @ z + q)) / np.linalg.norm(q))
