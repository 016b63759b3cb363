"""A new splitting A = M - N is one method, which returns the map r -> M^-1 r."""

import attrs
import numpy as np

import avex


@attrs.frozen
class Richardson(avex.InnerSplitting):
    """M = I / omega."""

    omega: float = 0.1

    def prepare(self, matrix: avex.Matrix) -> avex.Sweep:
        return lambda residual: self.omega * residual


if __name__ == "__main__":
    A = 5 * np.eye(50) - np.eye(50, k=1) - 2 * np.eye(50, k=-1)
    b = np.cos(np.arange(50))
    result = avex.solve(A, b, method="picard", splitting=Richardson(omega=0.15))
    print(result.method, result.message)
    assert np.allclose(A @ result.x - np.abs(result.x), b)
