"""The cheap facts about an equation on which `Auto` bases its plan."""

from typing import Any

import numpy as np

from avex.equation import Equation, is_stored
from avex.linalg.matrices import absolute_row_sums, is_operator
from avex.linalg.spectrum import start_vector
from avex.methods.equilibrated import scales_of

# A diagonal below this share of its row says little about the spectrum.
_STRONG_DIAGONAL = 0.05
_BAD_SCALING = 64.0


def damping_shift(equation: Equation) -> tuple[Any, bool]:
    """The shift sign(diag A) |diag B|, or None if there is none; and whether to try it before no shift.

    With it, Picard's method is monotone on an M-matrix however small `smin(A)` is.
    """
    A, space = equation.A, equation.space
    if equation.B.ndim == 2:
        return None, False
    strength = np.abs(equation.B)
    if is_operator(A):
        probe = start_vector(A)
        return (strength if space.dot(probe, A @ probe).real >= 0 else -strength), False
    diagonal = A.diagonal()
    sign = 1.0 if space.all(diagonal.real > 0) else -1.0 if space.all(diagonal.real < 0) else 0.0
    if not sign:
        return np.where(diagonal.real < 0, -strength, strength), False
    moduli, sums = np.abs(diagonal), absolute_row_sums(A)
    strong = space.all(moduli >= _STRONG_DIAGONAL * sums)
    contracts_unshifted = space.all(2 * moduli - sums > 1.5 * strength)
    return sign * strength, strong and not contracts_unshifted


def is_badly_scaled(equation: Equation) -> bool:
    # One sweep only: more would take convection for a scaling, since they make its matrix symmetric.
    return is_stored(equation) and any(s.max() > _BAD_SCALING * s.min() for s in scales_of(equation, 1))
