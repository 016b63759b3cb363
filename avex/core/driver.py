"""The outer loop: stopping rules, non-finite checks, the best iterate, the history and the verdict."""

import math
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any, cast

import attrs
import numpy as np

from avex.core.judge import Judge, Point
from avex.core.ledger import Ledger, without_splitting
from avex.core.method import Iteration, OuterMethod
from avex.core.parameters import describe
from avex.core.problem import ProblemBase
from avex.core.result import Attempt, GiveUp, Interrupted, Result, Status, counted
from avex.core.rules import (
    Divergence,
    MaxIterations,
    Stagnation,
    is_bounded,
    leaves,
    may_read_clock,
    time_cap,
)
from avex.core.run import Run
from avex.core.stopping import AnyOf, Progress, RuleLike
from avex.core.traits import check_support, traits_of
from avex.errors import InputError, SingularError, TimeLimitError
from avex.linalg.backend import SERIAL, Vector
from avex.linalg.clock import time_limit

Callback = Callable[[Any], object]

_DIVERGENCE = Divergence(1e30)
_DEFAULT_CAP = MaxIterations(10_000) | Stagnation(window=1000)

_AT_FLOOR = "the residual is down to rounding error"
_CAUSES = {
    Status.MAX_ITERATIONS: "the iteration cap was reached",
    Status.TIME_LIMIT: "the time limit was reached",
    Status.DIVERGED: "the iteration diverged",
    Status.STALLED: "the residual stopped falling",
    Status.STOPPED: "a stopping rule ended the run before the tolerance was met",
}
_REMEDIES = {
    Status.MAX_ITERATIONS: "Raise maxiter, or start again from this iterate.",
    Status.TIME_LIMIT: "Raise time_limit, or start again from this iterate.",
    Status.DIVERGED: "Try the default method, a shift, or another parameter (avex.tune searches for one).",
    Status.STALLED: "Try a looser tolerance, another start or another method.",
    Status.SINGULAR: "Try the default method, a shift, or another splitting.",
    Status.NO_SOLUTION: "Check the signs and the values of the data.",
}


@attrs.frozen
class Monitor:
    """Stands in for a callback, and is told the steps so far, the method at work and the residual."""

    tell: Callable[[int, str, float], object]


@attrs.frozen
class Limits:
    """A stopping rule, completed so that every run ends, and what is known of it beforehand."""

    rule: RuleLike
    seconds: float
    reads_clock: bool

    @classmethod
    def of(cls, rule: RuleLike, method: OuterMethod) -> "Limits":
        if not traits_of(method).ends_by_itself:
            if not any(isinstance(leaf, Divergence) for leaf in leaves(rule)):
                rule = AnyOf.of(rule, _DIVERGENCE)
            if not is_bounded(rule):
                rule = AnyOf.of(rule, _DEFAULT_CAP)
        return cls(rule, time_cap(rule), may_read_clock(rule))


def prepare_method(method: OuterMethod, problem: ProblemBase) -> Iteration:
    check_support(method, **problem.kinds)
    iteration = guarded(lambda: method.prepare(problem))
    if not callable(iteration):
        raise InputError(f"{describe(method)}.prepare must return a generator function, not {iteration!r}")
    return iteration


def guarded(prepare: Callable[[], Iteration]) -> Iteration:
    try:
        with np.errstate(all="ignore"):
            return prepare()
    except (GiveUp, SingularError) as error:
        return _failing(error)


def _failing(error: Exception) -> Iteration:
    """An iteration whose set-up failed. It fails at its first step, so a start that solves still counts."""
    # The error itself would keep the frames of its callers alive, in a cycle.
    status, cause = as_give_up(error).status, str(error)

    def steps(run: Run) -> Any:
        raise GiveUp(status, cause)
        yield

    return steps


def as_give_up(error: Exception) -> GiveUp:
    return GiveUp(error.status if isinstance(error, GiveUp) else Status.SINGULAR, str(error))


def drive(
    iteration: Iteration,
    problem: ProblemBase,
    judge: Judge,
    guess: Vector | None,
    limits: Limits,
    name: str,
    callback: Callback | Monitor | None,
    started: float,
) -> Result:
    """Step from the guess, if there is one, until something ends the run."""
    space = problem.space
    after_step: Callback | None = None

    def tell_monitor(_: Vector) -> None:
        cast(Monitor, callback).tell(ledger.steps, ledger.at_work() or name, history[-1])

    if isinstance(callback, Monitor):
        after_step = tell_monitor
    elif (callback is not None or space is not SERIAL) and not space.all(callback is None):
        if not space.all(callback is None or callable(callback)):
            raise InputError(f"callback must be a function of the iterate, not {callback!r}")
        after_step = partial(_callback_stops, callback, problem)  # Another process may have the only one.

    def evaluate(x: Vector) -> Point:
        if getattr(x, "shape", None) != judge.b.shape:
            raise InputError(
                f"a step of {without_splitting(name)} must yield an array of shape {judge.b.shape}"
            )
        return judge.point(x)

    start, ledger = judge.start(guess), Ledger(space, started, limits.seconds)
    run = Run(evaluate, judge, start, ledger, cold=guess is None)
    history = [judge.shown(start)]

    def conclude(status: Status, cause: str) -> Result:
        final = judge.afresh(run.best)
        if status in (Status.STALLED, Status.SINGULAR) and judge.is_at_floor(final):
            status, cause = Status.STALLED, _AT_FLOOR
        fields = _verdict(final, judge, ledger, status, cause, name)
        return judge.result(problem.export, residual=judge.shown(final), history=np.array(history), **fields)

    try:
        with time_limit(limits.seconds, started, space):
            status, cause = _loop(iteration, run, judge, limits, history, after_step)
    except TimeLimitError as error:
        status, cause = Status.TIME_LIMIT, str(error)
    except (GiveUp, SingularError) as error:
        status, cause = as_give_up(error).status, str(error)
    except KeyboardInterrupt:
        raise Interrupted(conclude(Status.STOPPED, "it was interrupted")) from None
    return conclude(status, cause)


def _loop(
    iteration: Iteration,
    run: Run,
    judge: Judge,
    limits: Limits,
    history: list[float],
    callback: Callback | None,
) -> tuple[Status, str]:
    ledger, check = run.ledger, limits.rule.check
    steps = iter(iteration(run))
    best_norms, at_floor, steps_at_floor = [run.point.norm], None, 0
    while run.point.norm < math.inf:
        elapsed = ledger.elapsed() if limits.reads_clock else perf_counter() - ledger.started
        verdict = check(
            Progress(ledger.steps, judge.for_rules(run.point), run.reference, elapsed, best_norms)
        )
        if verdict:
            claimed = verdict if isinstance(verdict, Status) else Status.STOPPED
            status = Status.STOPPED if claimed is Status.CONVERGED else claimed
            return status, _CAUSES.get(status, _CAUSES[Status.STOPPED])
        if ledger.steps and best_norms[-1] > 0.9 * best_norms[-2]:
            if at_floor is None or at_floor[0] is not run.best:
                at_floor = run.best, judge.is_at_floor(run.best)
            if (steps_at_floor := steps_at_floor + at_floor[1]) > 2:
                return Status.STALLED, _AT_FLOOR
        try:
            proposal = next(steps, None)
        except GiveUp as error:
            # A step that the clock cut short says nothing about the method.
            if error.status is Status.STALLED and ledger.out_of_time():
                return Status.TIME_LIMIT, _CAUSES[Status.TIME_LIMIT]
            raise
        if proposal is None:
            return Status.STALLED, "the method has no further step"
        run.move_to(proposal)
        ledger.steps += 1
        history.append(judge.shown(run.point))
        best_norms.append(run.best.norm)
        if callback is not None and callback(run.x):
            return Status.STOPPED, "the callback ended the run"
    return Status.DIVERGED, "the iteration diverged to non-finite values"


def _callback_stops(callback: Callback | None, problem: ProblemBase, x: Vector) -> bool:
    exported, space = problem.export(x), problem.space

    def goes_on() -> bool:
        try:
            with time_limit(math.inf):  # What the callback asks of avex is no part of this solve.
                answer = None if callback is None else callback(exported)
        except StopIteration:
            return False
        # An array library's own True counts, but not a number or a list that a callback happens to return.
        is_flag = str(getattr(answer, "dtype", "")).endswith("bool") and not getattr(answer, "shape", ())
        return not (answer is True or (is_flag and bool(answer)))

    return not space.all(space.together(goes_on))


def converged_message(residual: float, steps: int, attempts: tuple[Attempt, ...]) -> str:
    why = (
        f" {attempts[-1].method} ran because {attempts[-1].reason}."
        if attempts and attempts[-1].reason
        else ""
    )
    return f"Converged: relative residual {residual:.2e} after {counted(steps, 'step')}.{why}"


def _verdict(
    final: Point, judge: Judge, ledger: Ledger, status: Status, cause: str, name: str
) -> dict[str, Any]:
    success, plain = bool(final.norm <= judge.tolerance), judge.plain(final)
    residual = plain / (judge.reference or 1.0)
    status = Status.CONVERGED if success else Status.STOPPED if status is Status.CONVERGED else status
    attempts = ledger.attempts(status)
    if success:
        message = converged_message(residual, ledger.steps, attempts)
        if plain > judge.stated:
            message += " The residual is the rounding error of the load that the bounds impose."
    else:
        opening = "No solution exists" if status is Status.NO_SOLUTION else "Not solved"
        reached = f"least relative residual {residual:.2e} after {counted(ledger.steps, 'step')}"
        if plain <= judge.stated:
            reached += ", but some rows are wrong beside their own terms"
        message = f"{opening}: {cause} ({reached}). {_REMEDIES.get(status, '')}".rstrip()
        if ledger.swept_again and status in (Status.DIVERGED, Status.STALLED, Status.MAX_ITERATIONS):
            message += " Its steps took several sweeps; most published methods take one, so try sweeps=1."
    if attempts:
        name = f"{without_splitting(name)}: {' -> '.join(attempt.method for attempt in attempts)}"
    elif not ledger.solves:
        name = without_splitting(name)
    counts = {"nit": ledger.steps, "inner_nit": ledger.sweeps, "attempts": attempts}
    return {"success": success, "status": status, "message": message, "method": name, **counts}
