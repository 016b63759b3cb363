"""One implicit time step of an aquifer in a bowl, with a well at its centre: Tx + max(x, 0) = c.

x is the depth of water, negative in dry cells. Since max(x, 0) = (x + |x|) / 2, this is the equation
(T + I/2) x + |x| / 2 = c.
"""

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sp
from scipy.optimize import minimize

import avex

cells = 201
position = np.linspace(-1, 1, cells)
bottom = 10 * position**2
depth = np.maximum(6 - bottom, 0)

differences = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(cells - 1, cells))
conductance = 40 * (depth[1:] + depth[:-1]) / 2 + 1e-2
T = differences.T @ sp.diags_array(conductance) @ differences
pumped = 60.0
c = depth - T @ bottom
c[cells // 2] -= pumped

result = avex.solve(T + sp.eye_array(cells) / 2, c, B=0.5, rtol=1e-12)
water = np.maximum(result.x, 0)

# Two independent checks: mass is conserved, and x minimizes a convex energy.
energy = minimize(
    lambda x: (x @ (T @ x) + np.sum(np.maximum(x, 0) ** 2)) / 2 - c @ x,
    6 - bottom,
    jac=lambda x: T @ x + np.maximum(x, 0) - c,
    hess=lambda x: T.toarray() + np.diag(x > 0),
    method="trust-exact",
)
print(f"water removed: {depth.sum() - water.sum():.6f}; pumped: {pumped}")
assert result.success and np.isclose(depth.sum() - water.sum(), pumped)
assert np.allclose(water, np.maximum(energy.x, 0), atol=1e-4)

plt.fill_between(position, 0, bottom, color="tan", label="rock")
plt.fill_between(position, bottom, bottom + water, color="skyblue", label="water after the step")
plt.plot(position[depth > 0], (bottom + depth)[depth > 0], "--", label="level before")
plt.gca().set(xlabel="position", ylabel="height", title="Pumping from an aquifer")
plt.legend()
plt.savefig("groundwater.png", dpi=90)
