"""The origin and the units in which the interior point follows its path.

Balancing the entries of a program leaves one choice open: its constraints stay the same if all variables
grow as much as all multipliers shrink. That ratio is the unit of the cost. Far from the right one, the
regularization swamps one side, and the path takes hundreds of steps or fails.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from avex.core.complementarity import Complementarity
from avex.linalg.backend import Matrix, Vector
from avex.linalg.matrices import absolute_row_sums, scaled
from avex.linalg.scaling import geometric_balance, power_of_two, reciprocal, symmetric_balance
from avex.linalg.sides import Sides

# Our estimates are rough. Where they would move each side by no more than this, the given units are as good.
_MODERATE = 128.0
_BALANCING_SWEEPS = 4
# A cost stands out if it is this many times the median load, and every load that moves its variable.
_OUTSTANDING = 32.0


class Centred(NamedTuple):
    """The problem of the movable variables, measured from the `centre`. An infinity means no bound."""

    centre: Vector
    w: Vector
    lower: Vector
    upper: Vector


def centred(problem: Complementarity, q: Vector, movable: Vector) -> Centred:
    """About the point nearest to zero, with each variable that its diagonal entry fixes in place.

    Otherwise the load of a penalty row would set the scale for all the rest.
    """
    origin = problem.clip(np.zeros(problem.size))
    diagonal = problem.M.diagonal()
    is_fixed = diagonal > 0.99 * absolute_row_sums(problem.M)
    step = np.divide(problem.M @ origin + q, diagonal, out=np.zeros(problem.size), where=is_fixed)
    centre = problem.clip(origin - step)
    lower = np.where(problem.has_lower, problem.lower - centre, -np.inf)
    upper = np.where(problem.has_upper, problem.upper - centre, np.inf)
    return Centred(centre, (problem.M @ centre + q)[movable], lower[movable], upper[movable])


def scalings(M: Matrix, weights: Vector, sides: Sides | None, data: Centred) -> Iterator[Vector]:
    """Units to try."""
    return (_tempering_penalties(scales, data) for scales in _balancings(M, weights, sides, data))


def _tempering_penalties(scales: Vector, data: Centred) -> Vector:
    """A variable that a vast cost keeps on its bound gets a small unit, lest that cost hide the others."""
    loads = np.abs(scales * data.w)
    is_pressed = np.where(data.w > 0, data.lower, data.upper) == 0
    most = _OUTSTANDING * loads[~is_pressed].max(initial=0)
    if not loads.max() > most:
        return scales
    most = max(most, _OUTSTANDING * np.median(loads[loads > 0]))
    return np.asarray(scales * power_of_two(most / np.maximum(loads, most)))


def _balancings(M: Matrix, weights: Vector, sides: Sides | None, data: Centred) -> Iterator[Vector]:
    """Units that the diagonal gives are sure. Without it, the given ones may be the better.

    Geometric means forget the given units altogether, but a few tiny entries can mislead them.
    """
    levels = np.ones(len(weights))
    if sides is not None:
        levels = _levels(levels, M, sides, data)
    is_moderate = levels.min() >= 1 / _MODERATE and levels.max() <= _MODERATE
    if is_moderate and not np.array_equal(M.diagonal(), weights):
        yield _unless_nearly_even(symmetric_balance(M))
    if sides is not None:
        if (levels != 1).any():
            yield _balanced_from(levels, M)
        is_plus = sides.signs > 0
        geometric = geometric_balance(scaled(M, is_plus, ~is_plus))
        yield _balanced_from(geometric * _levels(geometric, M, sides, data), M)
    yield _balanced_from(power_of_two(1 / np.sqrt(weights)), M)


def _balanced_from(scales: Vector, M: Matrix) -> Vector:
    return _unless_nearly_even(scales * symmetric_balance(scaled(M, scales, scales)))


def _unless_nearly_even(scales: Vector) -> Vector:
    """Scales that hardly differ would only spoil the smoothness on which multigrid relies."""
    return np.full(len(scales), scales.min()) if scales.max() <= 4 * scales.min() else scales


def _levels(units: Vector, M: Matrix, sides: Sides, data: Centred) -> Vector:
    """Factors for the `units` that give the two sides about one size at the solution.

    A side's size shows in its bounds, and in the loads of the opposite side. Either may mislead, as a bound
    of 1e10 does, so the units change only as far as both agree.
    """
    units = _balancing_the_coupling(units, M, sides.signs > 0)
    count = max(sides.own.max(), sides.other.max()) + 1
    opposite = np.arange(count)
    opposite[sides.own] = sides.other
    opposite[sides.other] = sides.own

    def means(values: Vector, labels: Vector = sides.own) -> Vector:
        """For each side, of the finite values that are not zero. NaN if it has none."""
        sizes = np.abs(values)
        counts = (sizes > 0) & (sizes < np.inf)
        labels = labels[counts]
        return np.asarray(np.bincount(labels, sizes[counts], count) / np.bincount(labels, minlength=count))

    loads = means(units * data.w)
    bounds = means(np.append(data.lower / units, data.upper / units), np.tile(sides.own, 2))
    least = np.fmin(loads[opposite], bounds)
    most = np.fmax(loads[opposite], bounds)
    ratios = np.clip(1.0, least / most[opposite], most / least[opposite])  # Own size over the opposite one.
    # A diagonal entry turns the size of its own side into a load.
    diagonals = means(units**2 * M.diagonal())
    ratios = np.fmin(np.fmax(ratios, diagonals[opposite]), 1 / diagonals)
    ratios = np.sqrt(ratios / ratios[opposite])  # Where both sides have a diagonal, they meet halfway.
    # A full diagonal that outweighs the constraints sets the units by itself, once the entries are balanced.
    is_full = np.bincount(sides.own, M.diagonal() == 0, count) == 0
    is_kept = ~(ratios > 0) | np.where(ratios < 1, is_full, is_full[opposite])
    return power_of_two(np.sqrt(np.where(is_kept, 1.0, ratios)))[sides.own]


def _balancing_the_coupling(units: Vector, M: Matrix, is_plus: Vector) -> Vector:
    """Units in which each row's entries on the opposite side have a norm near one. NaN if it has none."""
    squares = M**2
    weights = units**2
    for _ in range(_BALANCING_SWEEPS):
        sums = np.where(is_plus, squares @ (weights * ~is_plus), squares @ (weights * is_plus))
        weights = np.sqrt(weights * reciprocal(sums))
    return np.where(sums > 0, np.sqrt(weights), np.nan)
