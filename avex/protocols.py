"""The three parts of a solver. Subclass them, or write any class with the same method.

Parts hold parameters only; whatever `prepare` returns holds the state. A part may also set these class
attributes:

- `unsupported`: the kinds of problem it cannot take, out of "complex", "operator" and "distributed".
- On a splitting: `exact = True` if one sweep solves the system; `linear = False` if a sweep is not a
  linear map; `tunable`, the name of the parameter that `avex.tune` searches.
- On a method: `ends_by_itself = True` if it gives up in bounded time and needs no default cap.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from typing_extensions import Protocol, runtime_checkable

from avex.linalg.backend import Matrix, Sweep, Vector
from avex.result import Status

if TYPE_CHECKING:
    from avex.equation import Equation
    from avex.run import Point, Run

Steps: TypeAlias = Iterator["Vector | Point"]
Iteration: TypeAlias = Callable[["Run"], Steps]


@runtime_checkable
class InnerSplitting(Protocol):
    """A splitting `matrix = M - N`, given as the map from a residual to a correction."""

    __slots__ = ()

    @abstractmethod
    def prepare(self, matrix: Matrix) -> Sweep:
        """Do the work that depends on the matrix alone, and return `r -> M^-1 r`.

        `matrix` is a NumPy array, a SciPy CSR array or a `LinearOperator`. Neither it nor `r` may be
        changed. `r` is real if the matrix is.
        """


@runtime_checkable
class OuterMethod(Protocol):
    """A rule for the step from one iterate to the next."""

    __slots__ = ()

    @abstractmethod
    def prepare(self, equation: Equation) -> Iteration:
        """Do the work that depends on A and B alone, and return a generator function of a `Run`.

        The generator yields one new iterate for each step. It should read `run.x` and `run.residual` anew
        each time, because a wrapper such as `Anderson` may have moved them.
        """


class Progress(NamedTuple):
    """What a stopping rule sees of a loop, outer or inner.

    Attributes:
        iteration: Steps, or sweeps, done so far.
        residual_norm: The norm of the current residual.
        reference_norm: The norm of the right side.
        elapsed: Seconds since this loop began.
        best_norms: The least residual norm up to each iteration, from the start (index 0) to now.
        outer_iteration: In an inner loop, the index k of the outer step that it serves.
    """

    iteration: int
    residual_norm: float
    reference_norm: float
    elapsed: float = 0.0
    best_norms: Sequence[float] = ()
    outer_iteration: int = 0


class RuleLike(Protocol):
    """Anything with the `check` method of a `StoppingRule`."""

    def check(self, progress: Progress) -> Status | None: ...


class StoppingRule(ABC):
    """Decides when a loop ends. `a | b` ends it when either does, `a & b` when both do.

    A rule that returns `Status.CONVERGED` should also define `tolerance(reference_norm)`, the largest
    residual norm that it accepts. The solver holds the claim to that, or else to a relative 1e-8.
    """

    __slots__ = ()

    @abstractmethod
    def check(self, progress: Progress) -> Status | None:
        """The reason to stop, or None to go on."""

    def __or__(self, other: RuleLike) -> StoppingRule:
        return _combine("AnyOf", self, other)

    def __ror__(self, other: RuleLike) -> StoppingRule:
        return _combine("AnyOf", other, self)

    def __and__(self, other: RuleLike) -> StoppingRule:
        return _combine("AllOf", self, other)

    def __rand__(self, other: RuleLike) -> StoppingRule:
        return _combine("AllOf", other, self)

    @classmethod
    def __subclasshook__(cls, other: type) -> Any:
        # A Protocol would demand the operators of structural rules too.
        return True if cls is StoppingRule and callable(getattr(other, "check", None)) else NotImplemented


def _combine(kind: str, left: RuleLike, right: RuleLike) -> StoppingRule:
    from avex import stopping  # It imports this module.

    combined: StoppingRule = getattr(stopping, kind).of(left, right)
    return combined
