"""Runs a method on the problem with its rows and columns balanced by positive diagonals R and C.

For an equation they come from the iteration of Sinkhorn and Knopp (1967). Positive scales commute with |x|
and keep the sign of w, so (RAC) u + (RBC)|u| = Rb has the solutions x / C, and the complementarity problem
of RMC and Rq has the solutions z / C.
"""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from avex.core.complementarity import Complementarity
from avex.core.equation import Equation
from avex.core.inputs import as_matrix
from avex.core.method import Iteration, OuterMethod
from avex.core.parts import as_method
from avex.core.run import Run
from avex.linalg.backend import Vector
from avex.linalg.matrices import require_stored
from avex.linalg.mirror import mirroring_scales
from avex.linalg.scaling import balance
from avex.linalg.units import even_scales, unlike_scales, weights_of
from avex.methods.newton import Newton
from avex.methods.stand_in import StandIn
from avex.methods.wrapper import MatrixWrapper


@attrs.frozen
class Equilibrated(MatrixWrapper):
    """Runs another method, of either kind, on a copy of the problem with balanced rows and columns."""

    method: OuterMethod = attrs.field(default=Newton(), converter=as_method)

    @property
    def unsupported(self) -> tuple[str, ...]:
        """Balancing an equation needs its entries."""
        inner = super().unsupported
        return inner if "complementarity" in self.solves else ("operator", "distributed")

    def prepare(self, equation: Equation | Complementarity) -> Iteration:
        if isinstance(equation, Equation):
            for matrix in (equation.A, equation.B):
                require_stored(matrix, "Equilibrated")
            return in_units(equation, *scales_of(equation), self.method.prepare)
        two_sided = program_scales(equation) or two_sided_scales(equation)
        scales = two_sided or unit_scales(equation)
        if scales is None:
            return self.method.prepare(equation)
        return in_units(equation, *scales, self.method.prepare, renews_weights=two_sided is not None)


def in_units(
    equation: Equation | Complementarity,
    rows: Vector,
    columns: Vector,
    prepare: Callable[[Any], Iteration],
    *,
    renews_weights: bool = False,
) -> Iteration:
    """What `prepare` makes of the scaled problem, as an iteration on the given one."""
    balanced = equation.scaled(rows, columns)
    if renews_weights:  # Those of a lopsided matrix say little about the balanced one.
        M, magnitude = as_matrix(balanced.matrix, "M")
        balanced = balanced._with(weights=weights_of(M, magnitude), magnitude=magnitude)

    def restored(u: Vector) -> Vector:
        x = columns * u
        if isinstance(equation, Complementarity) and isinstance(balanced, Complementarity):
            # Rounding must not lift a variable off its bound.
            x = np.where(
                u == balanced.lower, equation.lower, np.where(u == balanced.upper, equation.upper, x)
            )
        return np.asarray(x)

    def starts(run: Run) -> list[Vector]:
        if isinstance(equation, Complementarity):
            return [run.x / columns]
        # What looked best in an equation's own norm may be far off in the balanced one.
        return [run.x / columns, np.zeros_like(run.x)]

    return StandIn(balanced, prepare(balanced), lambda b: rows * b, starts, restored)


def unit_scales(problem: Complementarity) -> tuple[Vector, Vector] | None:
    return problem.remembered("scales", lambda: even_scales(problem.M, problem.weights))


def two_sided_scales(problem: Complementarity) -> tuple[Vector, Vector] | None:
    return problem.remembered("two-sided scales", lambda: unlike_scales(problem.M, problem.weights))


def program_scales(problem: Complementarity) -> tuple[Vector, Vector] | None:
    return problem.remembered("program scales", lambda: mirroring_scales(problem.M))


def scales_of(equation: Equation, sweeps: int = 20) -> tuple[Vector, Vector]:
    return balance(abs(equation.A) + abs(equation.B_matrix()), sweeps)
