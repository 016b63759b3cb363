"""A new outer method supplies the steps. The driver does the rest, and any splitting works with it."""

import attrs
import numpy as np

import avex


@attrs.frozen
class HeavyBall(avex.OuterMethod):
    """Picard's step, plus a share of the step before it."""

    momentum: float = 0.1

    def prepare(self, equation: avex.Equation) -> avex.Iteration:
        inner = equation.inner_solver(equation.A)  # Once for each matrix.

        def steps(run: avex.Run) -> avex.Steps:
            before = run.x  # What changes during a solve lives in here.
            while True:
                step = run.solve(inner, run.residual) + self.momentum * (run.x - before)
                before = run.x
                yield run.x + step

        return steps


if __name__ == "__main__":
    avex.testing.check_method(HeavyBall())
    A = 3.2 * np.eye(50) - np.eye(50, k=1) - np.eye(50, k=-1)
    b = np.ones(50)
    tuning = avex.tune(avex.Solver(HeavyBall()), A, b)
    plain = avex.solve(A, b, method="picard")
    print(f"momentum {tuning.value:.2f}: {tuning.result.nit} steps, against Picard's {plain.nit}")
    assert np.allclose(A @ tuning.result.x - np.abs(tuning.result.x), b) and tuning.result.nit < plain.nit
