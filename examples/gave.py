"""A complex, sparse equation Ax + B|x| = b, prepared once and solved for several right sides."""

import numpy as np
import scipy.sparse as sp

import avex

n = 500
A = sp.diags_array([-1, 4 + 1j, -1], offsets=[-1, 0, 1], shape=(n, n))
B = sp.diags_array([0.5, -0.7], offsets=[0, 1], shape=(n, n))

prepared = avex.Solver().prepare(A, B=B)
x = None
for frequency in (1.00, 1.01, 1.02):
    b = np.sin(frequency * np.linspace(0, 10, n))
    result = prepared.solve(b, x0=x)
    x = result.x
    print(f"frequency {frequency:.2f}: {result.nit} steps")
    assert np.linalg.norm(A @ x + B @ np.abs(x) - b) <= 1e-8 * np.linalg.norm(b)
