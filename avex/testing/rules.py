"""The checks of a stopping rule. The name of each function is the name of its check."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from avex.core.result import Status
from avex.core.rules import tolerance_of
from avex.core.stopping import Progress, read_only
from avex.testing.checks import copy_of, require


def _loop(norms: list[float], reference: float) -> list[Progress]:
    best = list(itertools.accumulate(norms, min))
    # Vectors of one entry go with a rule's own of any length.
    residuals = [np.array([norm]) for norm in norms]
    iterates = [1 + residual for residual in residuals]
    return [
        Progress(k, norm, reference, 0.5 * k, best[: k + 1], 0, 1e-8 * reference, *read_only(*vectors))
        for k, (norm, *vectors) in enumerate(zip(norms, iterates, residuals, [None, *iterates], strict=False))
    ]


def _loops() -> Iterator[list[Progress]]:
    """One that falls, one that stalls and one that grows, each at three scales; and a zero right side."""
    for scale, rate in itertools.product((1.0, 1e-9, 1e9), (0.7, 1.0, 2.0)):
        yield _loop([scale * rate**k for k in range(120)], scale)
    yield _loop([0.0], 0.0)


def returns_a_status(rule: Any) -> None:
    for progress in itertools.chain(*_loops()):
        verdict = rule.check(progress)
        require(
            verdict is None or isinstance(verdict, Status), f"return None or an avex.Status, not {verdict!r}."
        )


def keeps_no_state(rule: Any) -> None:
    untouched = copy_of(rule)
    for progress in itertools.chain(*_loops()):
        require(
            rule.check(progress) == copy_of(untouched).check(progress),
            "its answer depends on earlier calls, and one rule serves many loops. "
            "Read the past from progress.iteration, .best_norms and .previous.",
        )


def leaves_inputs_unchanged(rule: Any) -> None:
    for progress in itertools.chain(*_loops()):
        before = list(progress.best_norms)
        rule.check(progress)
        require(progress.best_norms == before, "it changed progress.best_norms. Work on a copy.")


def claims_convergence_truly(rule: Any) -> None:
    for progress in itertools.chain(*_loops(), _loop([1.0, math.inf], 1.0), _loop([1.0, math.nan], 1.0)):
        # A rule that looks at the vectors has its own measure, and claims nothing of the norm.
        unknown = np.full(1, math.nan)
        require(
            rule.check(progress) is not Status.CONVERGED
            or rule.check(progress._replace(x=unknown, residual=unknown)) is not Status.CONVERGED
            or progress.residual_norm <= (1 + 1e-12) * tolerance_of(rule, progress.reference_norm),
            f"it says CONVERGED at a residual of {progress.residual_norm:.3g} for a right side of norm "
            f"{progress.reference_norm:.3g}. Define `tolerance(reference_norm)` and keep to it, "
            "or return Status.STALLED.",
        )


CHECKS = (returns_a_status, keeps_no_state, leaves_inputs_unchanged, claims_convergence_truly)
