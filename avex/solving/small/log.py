"""The row of numbers in which a fast route notes how it solved a member, and the result made from it.

A whole run of pivots or of products counts as one step, as a path of Lemke's method does.
"""

from functools import cache
from typing import Any

import numpy as np

from avex.core.result import Attempt, Status, counted
from avex.linalg.backend import Vector

# Numba's cache keeps these constants until `_kernels.py` itself changes.
# The columns. STEPS is negative until the member is solved, and HISTORY begins the relative residuals.
STEPS, SWEEPS, ROUTE, RESIDUAL, HISTORY = range(5)
MOST_STEPS = 6
WIDTH = HISTORY + MOST_STEPS + 1

ACTIVE_SET_FIRST, LEMKE_FIRST, NEWTON, PEACEMAN_RACHFORD, PICARD = range(5)

_ACTIVE_SET = "ActiveSet", "it is exact once the bound variables are known"
_LEMKE = "Lemke", "pivoting needs neither a definite nor a regular matrix"
_SHARED = "one matrix product serves every right side"
# The methods of a route take turns.
_ROUTES = {
    ACTIVE_SET_FIRST: (_ACTIVE_SET, _LEMKE),
    LEMKE_FIRST: (_LEMKE, _ACTIVE_SET),
    NEWTON: (("Newton", "factoring so small a matrix costs little"),),
    PEACEMAN_RACHFORD: (("Modulus(Picard)", _SHARED),),
    PICARD: (("Picard", _SHARED),),
}


def blank(count: int) -> Vector:
    return np.full((count, WIDTH), -1.0)


def note(log: Vector, members: Vector, route: int, sweeps: int, first: Vector, last: Vector) -> None:
    """Mark members as solved in one step, which took their residuals from `first` to `last`."""
    log[members, :RESIDUAL] = min(sweeps, 1), sweeps, route
    log[members, HISTORY] = first
    log[members, RESIDUAL] = log[members, HISTORY + min(sweeps, 1)] = last


def fields_of(row: Vector) -> dict[str, Any]:
    """What the result of a solved member holds besides its vectors."""
    steps, sweeps, route, residual = row[:HISTORY].tolist()
    nit = int(steps)
    method, attempts, ending = _story(int(route), nit)
    return {
        "success": True,
        "status": Status.CONVERGED,
        "message": f"Converged: relative residual {residual:.2e}{ending}",
        "nit": nit,
        "inner_nit": int(sweeps),
        "residual": residual,
        "history": row[HISTORY : HISTORY + nit + 1].copy(),
        "method": method,
        "attempts": attempts,
    }


@cache
def _story(route: int, steps: int) -> tuple[str, tuple[Attempt, ...], str]:
    if not steps:
        return "Auto", (), " after 0 steps."
    *failed, (name, reason) = (_ROUTES[route] * steps)[:steps]
    attempts = (
        *(Attempt(*stage, 1, Status.STALLED) for stage in failed),
        Attempt(name, reason, 1, Status.CONVERGED),
    )
    method = f"Auto: {' -> '.join(attempt.method for attempt in attempts)}"
    return method, attempts, f" after {counted(steps, 'step')}. {name} ran because {reason}."
