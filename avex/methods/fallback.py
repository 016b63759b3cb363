"""A chain of methods: when one is seen to fail, the next goes on from the best iterate."""

import itertools
import math
import threading
from collections.abc import Iterable, Iterator
from time import perf_counter
from typing import ClassVar

import attrs

from avex.driver import as_give_up, prepare_method
from avex.equation import Equation, kinds_of
from avex.errors import InputError, SingularError
from avex.parameters import check_support, describe
from avex.protocols import InnerSplitting, Iteration, OuterMethod, Progress, RuleLike, Steps
from avex.registry import as_method, as_rule, as_splitting, split_outside_parentheses
from avex.result import GiveUp, Status
from avex.run import Run
from avex.stopping import Divergence, Stagnation, may_read_clock

_WATCH = Divergence(1e8) | Stagnation(window=30, factor=0.5)


@attrs.frozen
class Stage(OuterMethod):
    """A link of a `Fallback` chain: a method with its own splitting and its own rule for giving up.

    Attributes:
        method: The method.
        splitting, inner_stop: Replace the solver's own for this stage.
        give_up: Counts from the start of the stage. By default the stage ends when the residual grows 1e8
            times or does not halve in 30 steps, unless the method ends by itself.
        reason: Why the stage is there, for the result to report.
    """

    method: OuterMethod = attrs.field(converter=as_method)
    splitting: InnerSplitting | None = attrs.field(default=None, converter=as_splitting)
    inner_stop: RuleLike | None = attrs.field(default=None, converter=as_rule, kw_only=True, repr=False)
    give_up: RuleLike | None = attrs.field(default=None, converter=as_rule, kw_only=True, repr=False)
    reason: str = attrs.field(default="", kw_only=True, repr=False)

    def prepare(self, equation: Equation) -> Iteration:
        check_support(self.method, **kinds_of(equation))
        if self.splitting or self.inner_stop:
            splitting, inner_stop = (
                self.splitting or equation.splitting,
                self.inner_stop or equation.inner_stop,
            )
            equation = attrs.evolve(equation, splitting=splitting, inner_stop=inner_stop)
        iteration = prepare_method(self.method, equation)
        rule = self.give_up or (None if getattr(self.method, "ends_by_itself", False) else _WATCH)
        timed = rule is not None and may_read_clock(rule)

        def steps(run: Run) -> Steps:
            started, best_norms = perf_counter(), [run.point.norm]
            for step, proposal in enumerate(iteration(run), 1):
                point = run.evaluate(proposal)
                if not point.norm < math.inf:
                    raise GiveUp(Status.DIVERGED, "the iteration diverged to non-finite values")
                yield point
                best_norms.append(min(point.norm, best_norms[-1]))
                elapsed = equation.space.max(perf_counter() - started) if timed else 0.0
                status = rule and rule.check(Progress(step, point.norm, run._reference, elapsed, best_norms))
                if status:
                    failure = Status.DIVERGED if status is Status.DIVERGED else Status.STALLED
                    raise GiveUp(failure, f"{describe(self.method)} {failure}")

        return steps


def _as_stages(methods: Iterable[OuterMethod | str] | str) -> tuple[Stage, ...]:
    if isinstance(methods, str):
        methods = [
            name.removeprefix("(").removesuffix(")") for name in split_outside_parentheses(methods, "+")
        ]
    if not isinstance(methods, Iterable) or not (methods := list(methods)):
        raise InputError(f"methods must be a list of at least one method, not {methods!r}")
    return tuple(method if isinstance(method, Stage) else Stage(method) for method in methods)


@attrs.frozen
class Fallback(OuterMethod):
    """Tries methods in turn, each from the best iterate so far.

    `methods` is a list of methods, names and `Stage` objects, or names joined by "+". A method is set up
    when it is first needed, and then kept.
    """

    methods: tuple[Stage, ...] = attrs.field(default="anderson+newton", converter=_as_stages, repr=False)

    ends_by_itself: ClassVar[bool] = True

    @property
    def unsupported(self) -> tuple[str, ...]:
        """What any of the methods does not support."""
        return tuple(kind for stage in self.methods for kind in getattr(stage.method, "unsupported", ()))

    def prepare(self, equation: Equation) -> Iteration:
        return Chain(iter(self.methods), equation)


class Chain:
    """The iteration of a chain. Stages are drawn from `stages` and prepared only when they are reached."""

    def __init__(self, stages: Iterator[Stage], equation: Equation) -> None:
        self._unseen, self._equation = stages, equation
        self._stages: list[Stage] = []
        self._prepared: list[tuple[str, str, Iteration]] = []
        self._lock = threading.Lock()
        self._link(0)

    def _link(self, index: int) -> tuple[str, str, Iteration] | None:
        with self._lock:
            if index == len(self._stages):
                self._stages.extend(itertools.islice(self._unseen, 1))
            if len(self._prepared) == index < len(self._stages):
                stage = self._stages[index]
                parts = (stage.method, stage.splitting or self._equation.splitting)
                name = " + ".join(describe(part) for part in parts if part is not None)
                self._prepared.append((name, stage.reason, stage.prepare(self._equation)))
            return self._prepared[index] if index < len(self._prepared) else None

    def __call__(self, run: Run) -> Steps:
        ledger, failures = run._ledger, []
        for name, reason, iteration in filter(
            None, itertools.takewhile(bool, map(self._link, itertools.count()))
        ):
            run.move_to(run.best)
            attempt = ledger.begin(name, reason)
            try:
                yield from iteration(run)
                attempt.status = Status.STALLED
            except (GiveUp, SingularError) as error:
                attempt.status = as_give_up(error).status
                if attempt.status in (Status.NO_SOLUTION, Status.TIME_LIMIT):
                    raise
            failures.append(attempt.status)
            if ledger.out_of_time():
                raise GiveUp(Status.TIME_LIMIT, "the time limit was reached")
        status = failures[0] if len(set(failures)) == 1 else Status.STALLED
        raise GiveUp(status, "every method of the chain gave up")
