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
from avex.linalg.scaling import power_of_two, symmetric_balance
from avex.linalg.sides import Sides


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
    """Units to try. Those that the diagonal gives are sure; without it, the given ones may be the better."""
    if sides is not None:
        levels = _levels(M, sides, data)
        if (levels != 1).any():
            yield _balanced_from(levels, M)
    if not np.array_equal(M.diagonal(), weights):
        yield _unless_nearly_even(symmetric_balance(M))
    yield _balanced_from(power_of_two(1 / np.sqrt(weights)), M)


def _balanced_from(scales: Vector, M: Matrix) -> Vector:
    return _unless_nearly_even(scales * symmetric_balance(scaled(M, scales, scales)))


def _unless_nearly_even(scales: Vector) -> Vector:
    """Scales that hardly differ would only spoil the smoothness on which multigrid relies."""
    return np.full(len(scales), scales.min()) if scales.max() <= 4 * scales.min() else scales


def _levels(M: Matrix, sides: Sides, data: Centred) -> Vector:
    """Scales that give the two sides about the same size at the solution.

    A side's size shows in its bounds, and in the loads of the opposite side. Either may mislead, as a bound
    of 1e10 does, so the given units change only as far as both agree.
    """
    is_plus = sides.own < sides.other
    coupling = scaled(M, is_plus, ~is_plus)
    units = symmetric_balance(coupling)
    is_coupled = absolute_row_sums(coupling) + absolute_row_sums(coupling.T) > 0
    count = 2 * len(units)

    def means(*vectors: Vector) -> Vector:
        """For each side, of the finite entries that are not zero. NaN if it has none."""
        sizes = np.abs(vectors)
        sizes[~(is_coupled & (sizes < np.inf))] = 0.0
        totals = np.bincount(sides.own, sizes.sum(axis=0), count)
        return np.asarray(totals / np.bincount(sides.own, np.count_nonzero(sizes, axis=0), count))

    loads = means(units * data.w)
    bounds = means(data.lower / units, data.upper / units)
    diagonals = means(units**2 * M.diagonal())
    plus = np.minimum(sides.own, sides.other)
    minus = np.maximum(sides.own, sides.other)
    least = np.fmin(loads[plus], bounds[minus]) / np.fmax(loads[minus], bounds[plus])
    most = np.fmax(loads[plus], bounds[minus]) / np.fmin(loads[minus], bounds[plus])
    ratios = np.clip(1.0, least, most)  # The size of the minus side over that of the plus side.
    # A diagonal entry turns the size of its own side into a load.
    ratios = np.fmin(np.fmax(ratios, diagonals[plus]), 1 / diagonals[minus])
    ratios[np.isnan(ratios)] = 1.0
    return power_of_two(ratios ** np.where(is_plus, -0.5, 0.5))
