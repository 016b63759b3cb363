"""Bounds on the distance from a point to a solution. Each is infinite where it does not apply."""

import math

import numpy as np

from avex.analysis._inverse import can_factor, inverse_of
from avex.equation import B_matrix, Equation, extended_apply, is_complex, is_stored
from avex.linalg.backend import EPS, SERIAL, Vector
from avex.linalg.matrices import adjoint, to_dense
from avex.linalg.spectrum import map_norm, start_vector
from avex.proofs.orthants import solve_orthants

# Covers the error of a solve whose condition number is below 1e12.
SOLVE_MARGIN = 1.001


def accurate_residual(equation: Equation, x: Vector, b: Vector) -> tuple[Vector, float]:
    """The residual, and an allowance for the rounding of x and the data, relative to which it is exact."""
    if not is_stored(equation):
        return b - equation.apply(x), 10 * EPS * (SERIAL.norm(b) + SERIAL.norm(equation.A @ x))
    image, bulk = extended_apply(equation, x)
    residual = b - image
    return residual.astype(complex if residual.dtype.kind == "c" else float), 2 * EPS * SERIAL.norm(bulk)


def over_all_orthants(equation: Equation, residual: Vector, noise: float) -> float:
    """If every A + BD is regular, the error is (A + BD)^-1 r for some |D| <= I, and largest at a vertex."""
    A, B = to_dense(equation.A), to_dense(B_matrix(equation))
    unit = float(np.abs(A).max())
    worst = 0.0
    for batch in solve_orthants(np.hstack([A + B, B - A]) / unit, residual / unit):
        if not batch.conditions.max() < 1e10:
            return math.inf
        lengths = SOLVE_MARGIN * np.linalg.norm(batch.solutions, axis=1)
        worst = max(worst, float((lengths + 10 * len(A) * batch.conditions * noise / unit).max()))
    return worst


def within_orthant(equation: Equation, x: Vector, residual: Vector, noise: float) -> float:
    """The equation is linear in an orthant, so a Newton step that stays in it ends at a solution."""
    if is_complex(equation) or residual.dtype.kind == "c" or not is_stored(equation):
        return math.inf
    signs = np.where(x < 0, -1.0, 1.0)
    if not can_factor(jacobian := equation.jacobian(signs)):
        return math.inf
    solve, solve_adjoint = inverse_of(jacobian), inverse_of(adjoint(jacobian))
    if solve is None or solve_adjoint is None:
        return math.inf
    step = solve(residual)
    defect = SERIAL.norm(jacobian @ step - residual) + 4 * EPS * SERIAL.norm(abs(jacobian) @ np.abs(step))
    doubt = 2 * map_norm(solve, solve_adjoint, start_vector(jacobian), SERIAL) * (defect + noise)
    return SERIAL.norm(step) + doubt if (signs * (x + step) >= doubt).all() else math.inf
