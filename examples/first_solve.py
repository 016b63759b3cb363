"""Solve Ax - |x| = b with one call, then with the paper's method."""

import numpy as np

import avex

A = np.array([[4.0, -1.0, 0.0], [-2.0, 5.0, -1.0], [0.0, -2.0, 4.0]])
b = np.array([5.0, -17.0, 13.0])

result = avex.solve(A, b)
print(result.message, result.x)
assert np.allclose(A @ result.x - np.abs(result.x), b)

result = avex.solve(A, b, method="picard", splitting=avex.SHSS(alpha=0.5))
print(f"{result.method}: {result.nit} steps, {result.inner_nit} sweeps")
assert result.success
