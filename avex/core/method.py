"""The protocol of a method. Subclass it, or write any class with the same `prepare`."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, TypeAlias

from typing_extensions import Protocol, runtime_checkable

from avex.core.complementarity import Complementarity
from avex.core.judge import Point
from avex.core.run import Run
from avex.linalg.backend import Vector

Steps: TypeAlias = Iterator[Vector | Point]
"""The iterates that a method yields, one for each step."""
Iteration: TypeAlias = Callable[[Run], Steps]
"""A prepared method: the generator function that takes a `Run`."""


@runtime_checkable
class OuterMethod(Protocol):
    """A rule for the step from one iterate to the next. It holds parameters only, and may declare traits."""

    __slots__ = ()

    @abstractmethod
    def prepare(self, equation: Any) -> Iteration:
        """Do the work that depends on an `Equation` alone, and return a generator function of a `Run`.

        The generator yields one new iterate for each step. It should read `run.x` and `run.residual` anew
        each time, because a wrapper such as `Anderson` may have moved them.
        """


class ComplementarityMethod(OuterMethod):
    """A method for complementarity problems that works on z itself: `run.x` is z, and `run.b` is q."""

    __slots__ = ()

    solves: ClassVar[tuple[str, ...]] = ("complementarity",)

    @abstractmethod
    def prepare(self, problem: Complementarity) -> Iteration:
        """Do the work that depends on M and the bounds alone, and return a generator function of a `Run`.

        An iterate that lies outside the bounds is moved within them.
        """
