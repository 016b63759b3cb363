"""Methods that run another method, and share its traits."""

import attrs

from avex.core.method import Iteration, OuterMethod
from avex.core.problem import ProblemBase
from avex.core.splitting import InnerSplitting
from avex.core.stopping import RuleLike
from avex.core.traits import traits_of


class Wrapper(OuterMethod):
    __slots__ = ()

    method: OuterMethod

    @property
    def solves(self) -> tuple[str, ...]:
        """The kind of problem that the inner method is made for."""
        return traits_of(self.method).solves[:1]

    @property
    def unsupported(self) -> tuple[str, ...]:
        """What the inner method does not support."""
        return tuple(traits_of(self.method).unsupported)

    @property
    def rectangular(self) -> bool:
        """As the inner method is."""
        return traits_of(self.method).rectangular

    @property
    def ends_by_itself(self) -> bool:
        """As the inner method does."""
        return traits_of(self.method).ends_by_itself


@attrs.frozen
class WithSplitting(Wrapper):
    """Runs a method with a splitting and an inner rule of its own."""

    method: OuterMethod
    splitting: InnerSplitting | None
    inner_stop: RuleLike | None = attrs.field(repr=False)

    def prepare(self, problem: ProblemBase) -> Iteration:
        return self.method.prepare(problem.with_splitting(self.splitting, self.inner_stop))


@attrs.frozen
class Dense(Wrapper):
    """Runs a method on a dense copy of a small sparse matrix or operator."""

    method: OuterMethod

    @property
    def solves(self) -> tuple[str, ...]:
        return traits_of(self.method).solves

    @property
    def unsupported(self) -> tuple[str, ...]:
        return ("distributed",)

    def prepare(self, problem: ProblemBase) -> Iteration:
        return self.method.prepare(problem.dense())
