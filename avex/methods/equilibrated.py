"""Runs a method on the equation with its rows and columns balanced.

Positive column scales commute with |x|, so (RAC) u + (RBC)|u| = Rb has the solutions u = x / C.
"""

from typing import ClassVar

import attrs
import numpy as np

from avex.equation import B_matrix, Equation, checked_equation
from avex.linalg.backend import Vector
from avex.linalg.matrices import scaled
from avex.linalg.scaling import balance
from avex.methods.newton import Newton
from avex.protocols import Iteration, OuterMethod, Steps
from avex.registry import as_method
from avex.run import Run, nested_steps


@attrs.frozen
class Equilibrated(OuterMethod):
    """Runs another method on a copy of the equation whose rows and columns have like norms."""

    method: OuterMethod = attrs.field(default=Newton(), converter=as_method)

    unsupported: ClassVar[tuple[str, ...]] = ("operator", "distributed")

    @property
    def ends_by_itself(self) -> bool:
        """As the inner method does."""
        return bool(getattr(self.method, "ends_by_itself", False))

    def prepare(self, equation: Equation) -> Iteration:
        rows, columns = scales_of(equation)
        B = scaled(equation.B, rows, columns) if equation.B.ndim == 2 else rows * equation.B * columns
        balanced = checked_equation(
            scaled(equation.A, rows, columns), B, equation.splitting, equation.inner_stop
        )
        iteration = self.method.prepare(balanced)

        def steps(run: Run) -> Steps:
            # What looked best in the user's norm may be far off in the balanced one.
            starts = [run.x / columns, np.zeros_like(run.x)]
            for x in nested_steps(run, iteration, balanced, rows * run.b, starts):
                yield columns * x

        return steps


def scales_of(equation: Equation, sweeps: int = 20) -> tuple[Vector, Vector]:
    return balance(abs(equation.A) + abs(B_matrix(equation)), sweeps)
