"""A new stopping rule is one method, which sees a few numbers. The same rule can serve either loop."""

import attrs
import numpy as np

import avex


@attrs.frozen
class Tightening(avex.StoppingRule):
    """For inner loops: solve roughly at first, and more exactly with each outer step."""

    rate: float = 0.5

    def tolerance(self, reference_norm: float) -> float:
        return self.rate * reference_norm

    def check(self, progress: avex.Progress) -> avex.Status | None:
        wanted = self.rate ** (progress.outer_iteration + 1) * progress.reference_norm
        return avex.Status.CONVERGED if progress.residual_norm <= wanted else None


if __name__ == "__main__":
    avex.testing.check_stopping_rule(Tightening())
    A = 5 * np.eye(50) - np.eye(50, k=1) - 2 * np.eye(50, k=-1)
    b = np.cos(np.arange(50))
    result = avex.Solver("picard", "jacobi", inner_stop=Tightening() | avex.MaxIterations(20)).solve(A, b)
    print(result.message, f"{result.inner_nit} sweeps in all.")
    assert np.allclose(A @ result.x - np.abs(result.x), b)
