"""A diagnosis in plain words."""

import math
import textwrap
from typing import Any

from avex.core.result import counted

_VERDICTS = {True: "holds", False: "fails", None: "undecided"}
_UNIQUENESS = {
    True: "There is exactly one solution for every b",
    False: "Some right sides have no solution or several",
    None: "Whether every b has exactly one solution is not known",
}
_FIGURES = {
    "lambda_min": "least eigenvalue of H",
    "lambda_max": "greatest eigenvalue of H",
    "skew_norm": "smax(S)",
    "sigma_min": "smin(A)",
    "B_norm": "smax(B)",
    "eta": "eta = ||A^-1 B||",
    "alpha_min": "alpha_min",
    "alpha": "alpha",
    "min_inner_steps": "inner sweeps N",
    "contraction": "contraction with N sweeps",
}


def report(facts: dict[str, Any], *, alpha_given: bool) -> str:
    """`facts` comes from `Diagnosis.to_dict`."""
    labels = _FIGURES | ({} if alpha_given else {"alpha": "alpha (suggested)"})
    mark = " (estimate)" if facts["estimated"] else ""
    figures = {
        label: _number(facts[name], "" if name == "alpha" and alpha_given else mark)
        for name, label in labels.items()
    }
    covers = "covers" if facts["theorem_applies"] else "does not cover"
    by_estimates = ", going by the estimates" if facts["estimated"] else ""
    sections = [
        [
            f"An equation with n={facts['size']}. H and S are the Hermitian and skew parts of A.",
            *_lines(figures),
        ],
        [f"The Picard-SHSS theorem {covers} this equation{by_estimates}.", *_verdicts(facts["hypotheses"])],
        [
            *textwrap.wrap(f"{_UNIQUENESS[facts['unique']]}: {facts['reason']}.", 100),
            *_verdicts(facts["conditions"]),
        ],
        textwrap.wrap(f"Advice: {_advice(facts)}", 100),
    ]
    return "\n\n".join("\n".join(lines) for lines in sections)


def _number(value: float | None, mark: str) -> str:
    if value is None or math.isnan(value):
        return "none" if value is None else "unknown"
    return (str(value) if isinstance(value, int) else f"{value:.6g}") + mark


def _lines(entries: dict[str, str]) -> list[str]:
    return [f"  {label:27} {text}" for label, text in entries.items()]


def _verdicts(claims: dict[str, bool | None]) -> list[str]:
    return _lines({claim: _VERDICTS[holds] for claim, holds in claims.items()})


def _advice(facts: dict[str, Any]) -> str:
    if facts["min_inner_steps"] is not None:
        return (
            f"Picard-SHSS converges from any start with alpha={facts['alpha']:.6g} and at least "
            f"{counted(facts['min_inner_steps'], 'sweep')} a step. "
            "The default of avex.solve is usually faster."
        )
    if facts["hypotheses"]["eta < 1"]:
        by_alpha = (
            "" if facts["alpha_min"] is None else f" For SHSS, take alpha above {facts['alpha_min']:.6g}."
        )
        return f"Picard's method with an exact solve converges from any start; use avex.solve.{by_alpha}"
    advice = (
        "These conditions are only sufficient, and many equations that fail them are solved: try avex.solve."
    )
    return (
        advice if facts["unique"] else f"{advice} Judge its answer by the residual, as there may be others."
    )
