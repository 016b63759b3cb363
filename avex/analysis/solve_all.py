"""Every solution of a small real equation, from a search of all sign patterns.

Rounding b can split a solution that has a zero entry into two, or take it away. So where all data are
doubles, a point with zero entries that solves every row to 2 eps of its terms is listed, once: as one of the
exact solutions beside it if there are any, and otherwise itself. Data that doubles cannot hold get the exact
solutions only.
"""

import math
from time import perf_counter
from typing import Any

import attrs

from avex.core.equation import checked_equation, is_complex
from avex.core.inputs import as_vector, remainder_of
from avex.core.parameters import check_number
from avex.core.result import counted
from avex.errors import InputError, UnsupportedError
from avex.linalg.backend import Vector
from avex.proofs.pairs import PairSystem
from avex.proofs.search import MAX_SIZE, Findings, search


@attrs.frozen(eq=False)
class AllSolutions:
    """What `solve_all` found.

    Attributes:
        solutions: The isolated solutions, one a row, each once.
        complete: Whether there is no other solution. It is false beside a continuum.
        continuum: Whether infinitely many solutions were found.
        continuum_points: One point of each orthant that holds infinitely many.
        message: The same in words.
    """

    solutions: Vector = attrs.field(repr=False)
    complete: bool
    continuum: bool
    continuum_points: Vector = attrs.field(repr=False)
    message: str


def solve_all(A: Any, b: Any, B: Any = None, *, time_limit: float | None = None) -> AllSolutions:
    """Find all solutions of a real `Ax + B|x| = b` with at most 22 unknowns.

    The time doubles with each unknown. After `time_limit` seconds the list so far is returned.
    """
    equation = checked_equation(A, B, needs_square="solve_all")
    if equation.kinds["distributed"]:
        raise UnsupportedError("solve_all cannot run on a distributed matrix")
    if equation.size > MAX_SIZE:
        raise InputError(
            f"solve_all tries 2^n sign patterns, so n is limited to {MAX_SIZE}, not {equation.size}; "
            "avex.solve finds one solution"
        )
    b = equation._labels.by_row(b)
    right_side = as_vector(b, "b", equation.A)
    if is_complex(equation) or right_side.dtype.kind == "c":
        raise InputError("solve_all needs real data: complex numbers have no sign patterns to search")
    deadline = math.inf
    if time_limit not in (None, math.inf):
        check_number("time_limit", time_limit, zero=True)
        deadline = perf_counter() + (time_limit or 0)
    system = PairSystem.of_equation(equation.dense(), right_side)
    system.right_remainder = remainder_of(b)
    found = search(system, lambda: deadline - perf_counter())
    continuum = bool(len(found.in_continua))
    complete = found.exhausted and found.in_range and not continuum
    return AllSolutions(found.isolated, complete, continuum, found.in_continua, _message(found))


def _message(found: Findings) -> str:
    count = len(found.isolated)
    listed = counted(count, "isolated solution")
    if len(found.in_continua):
        listed += ", and a continuum of solutions"
    if not found.in_range:
        return f"Found {listed}. There are more, which are too large or too small for doubles."
    if not found.exhausted:
        return f"Found {listed}. Some sign patterns stayed undecided, so there may be more."
    return f"The equation has {listed}." if count or len(found.in_continua) else "No solution exists."
