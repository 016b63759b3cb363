"""The Newton-based matrix splittings of Zhou, Wu and Li (2021). With A = M - N, a step is one sweep of

(shift I + M) x' = (shift I + N) x - B|x| + b.

For A = D - L - U, M is D in `nj`, D - L in `ngs`, and D / omega - L in `nsor`. The last relaxes D alone,
where Picard's method with `sor` would relax D + shift I.
"""

from typing import Any, ClassVar

import attrs
import scipy.sparse as sp

import avex
from avex import tools
from avex_literature._checks import check_real, positive


@attrs.frozen
class _NewtonBased(avex.OuterMethod):
    shift: float = attrs.field(default=0.0, validator=lambda _, field, value: check_real(field.name, value))

    tunable: ClassVar[Any] = "shift"
    unsupported: ClassVar[tuple[str, ...]] = ("operator", "distributed")

    def matrix(self, A: avex.Matrix) -> avex.Matrix:
        """M, for a CSR array."""
        raise NotImplementedError

    def prepare(self, equation: avex.Equation) -> avex.Iteration:
        sweep = tools.factor(tools.plus_diagonal(self.matrix(sp.csr_array(equation.A)), self.shift))

        def steps(run: avex.Run) -> avex.Steps:
            while True:
                run.count_sweeps()
                yield run.x + sweep(run.residual)

        return steps


@attrs.frozen
class NJ(_NewtonBased):
    """The Newton-based Jacobi method. Its `shift` decides how fast it converges."""

    def matrix(self, A: avex.Matrix) -> avex.Matrix:
        return sp.diags_array(A.diagonal())


@attrs.frozen
class NGS(_NewtonBased):
    """The Newton-based Gauss-Seidel method. Its `shift` decides how fast it converges."""

    def matrix(self, A: avex.Matrix) -> avex.Matrix:
        return sp.tril(A)


@attrs.frozen
class NSOR(_NewtonBased):
    """The Newton-based SOR method, with a `shift` and the relaxation `omega`."""

    omega: float = attrs.field(default=1.0, validator=positive())

    tunable: ClassVar[Any] = {"shift": None, "omega": (0.05, 2.0)}

    def matrix(self, A: avex.Matrix) -> avex.Matrix:
        return sp.diags_array(A.diagonal() / self.omega) + sp.tril(A, -1)
