"""The tables of a comparison."""

import itertools
from collections.abc import Sequence

from avex.core.result import counted
from avex.core.rules import MaxIterations
from avex.core.stopping import RuleLike
from avex.study.report import Measurement
from avex.study.table import Table

_ROWS_PER_PAGE = 36
_LEGEND = (
    "IT: outer steps. Inner: sweeps in all. Time: median wall time in seconds, set-up included. "
    "RES: relative residual. A dash marks a solver that failed."
)


def inner_rule_text(rule: RuleLike | None) -> str:
    if rule is None:
        return "up to 10 sweeps a step, to a relative residual of 0.01, or 1 of an exact splitting"
    if isinstance(rule, MaxIterations):
        return f"{counted(rule.maxiter, 'sweep')} a step"
    return repr(rule)


def tables_of(measurements: Sequence[Measurement]) -> list[Table]:
    pages: list[list[Measurement]] = []
    for _, runs in itertools.groupby(measurements, key=lambda run: run.problem):
        group = list(runs)
        if not pages or len(pages[-1]) + len(group) > _ROWS_PER_PAGE:
            pages.append([])
        pages[-1] += group
    return [_table(page, "Comparison" + ", continued" * (page is not pages[0])) for page in pages]


def _table(runs: list[Measurement], title: str) -> Table:
    tuned = any("tuned_values" in run.facts for run in runs)
    rows = []
    for before, run in zip([None, *runs], runs, strict=False):
        problem = "" if before is not None and before.problem == run.problem else run.problem
        values = ", ".join(f"{name}={value:.5g}" for name, value in run.facts.get("tuned_values", {}).items())
        figures = [run.nit, run.inner_nit, f"{run.seconds:.4f}", f"{run.residual:.2e}"]
        marks = ["-", "-", "-", run.status]
        rows.append([problem, run.solver, *[values] * tuned, *(figures if run.success else marks)])
    errors = [f"{run.solver} on {run.problem}: {run.message}" for run in runs if run.status == "error"]
    header = ["problem", "solver", *["tuned"] * tuned, "IT", "Inner", "Time", "RES"]
    notes = [_LEGEND, _inner_rules(runs), *_untuned(runs), *errors[:5]]
    return Table(title, header, rows, labels=2 + tuned, notes=notes)


def _inner_rules(runs: list[Measurement]) -> str:
    users: dict[str, dict[str, None]] = {}
    for run in runs:
        users.setdefault(run.facts["inner_rule"], {})[run.solver] = None
    usual, *others = sorted(users, key=lambda rule: -len(users[rule]))
    exceptions = [f" For {', '.join(users[rule])}: {rule}." for rule in others]
    return f"Inner rule: {usual}.{''.join(exceptions)}"


def _untuned(runs: list[Measurement]) -> list[str]:
    left = dict.fromkeys(
        f"{' and '.join(names)} of {run.solver}" if (names := run.facts["not_tuned"]) else run.solver
        for run in runs
        if "not_tuned" in run.facts
    )
    return [f"Not tuned: {'; '.join(left)}."] if left else []
