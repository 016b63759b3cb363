"""The test of success, for equations and complementarity problems alike.

A point passes if the norm of its residual is at most `atol`, or if both of these hold:

1. That norm is at most `rtol` times the norm of the right side.
2. Each row misses by no more than small errors in its own terms would explain (Oettli and Prager). No large
   row, load or unit elsewhere can loosen this.

`natural_residual.py` adds the duality gap for complementarity problems.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from avex.core.rules import tolerance_of
from avex.core.stopping import RuleLike
from avex.linalg.accurate import TINY, Remainder
from avex.linalg.backend import EPS, Space, Vector
from avex.linalg.moduli import Moduli
from avex.linalg.rounding import ROUNDING, rough_error

# In units of rtol, a term may be off by ROW_SHARE of itself, and a variable by NOISE_SHARE of the largest.
# The second spares rows in which everything is nearly zero.
ROW_SHARE, NOISE_SHARE = 100.0, 1e-5
# A few bounds may load many rows, each of which adds its rounding error to that share of the load.
_SPREAD = 1e3 * ROUNDING


def slack_of(x: Vector, origin: Vector | None, share: float) -> Vector:
    """How far each variable may be off: a share of its distance from the origin, and its rounding."""
    if origin is None:
        return np.asarray((share + 2 * ROUNDING) * np.abs(x))
    return np.asarray(share * np.abs(x - origin) + 2 * ROUNDING * np.abs(x))


class Point(NamedTuple):
    """An iterate `x` with its `residual`, and the `norm` that is held against the tolerance."""

    x: Vector
    residual: Vector
    norm: float


class Measured(NamedTuple):
    """`plain` is the norm of the residual. `merit` is at least that, and guides the methods.

    A compiled pass may also have bounded the rounding error of w, and found that x passes row by row.
    """

    x: Vector
    w: Vector
    residual: Vector
    plain: float
    merit: float
    noise: float | None = None
    is_right: bool = False


class Judge(ABC):
    """Measures the iterates for one right side. A point passes if its norm is within `tolerance`.

    Once a point passes the first condition, its norm counts only the rows that are still wrong, so that the
    rounding errors of large rows cannot hide their progress. `tolerance` then falls to what those rows need.

    Attributes:
        b, remainder: The right side, and what rounding took from it.
        reference: The norm to which a relative tolerance refers.
        b_norm: The norm of b.
        stated: The tolerance of the first condition.
    """

    # The point within the bounds that is nearest to zero, unless it is zero. Errors are relative to the
    # distance from it, so that an offset in the variables loosens nothing.
    _origin: Vector | None = None
    # No residual above this is the rounding error of a load that the bounds impose.
    _rounding_of_bounds = 0.0
    # Whether rounding to doubles changed the matrix. Then a residual may also look larger than it is.
    _is_rounded = False

    def __init__(
        self, moduli: Moduli, magnitude: float, space: Space, b: Vector, remainder: Remainder, stop: RuleLike
    ) -> None:
        self._moduli, self._magnitude, self._space = moduli, magnitude, space
        self.b, self.remainder, self.b_norm = b, remainder, space.norm(b)
        self._atol = tolerance_of(stop, 0.0)
        self.reference = self.b_norm if self.b_norm or self._atol else self._other_load()
        self.tolerance = self.stated = tolerance_of(stop, self.reference)
        self._rtol = self.stated / self.reference if self.stated > self._atol else 0.0
        self._last: tuple[Point, Measured, Vector | None] | None = None

    @abstractmethod
    def start(self, guess: Vector | None) -> Point: ...

    @abstractmethod
    def _measure(self, x: Vector) -> Measured: ...

    @abstractmethod
    def _missing(self, x: Vector) -> Vector | None:
        """What `w` lacks because the data was rounded to doubles."""

    @abstractmethod
    def _enclosures(self, found: Measured, missing: Vector | None) -> Iterator[tuple[Measured, Vector]]:
        """Ever more accurate measurements, each with the largest residual that its rounding errors allow."""

    def _other_load(self) -> float:
        """What stands in for a right side of zero."""
        return 0.0

    def _miss(self, x: Vector, w: Vector, slack: Vector) -> Vector:
        """By how much each row is wrong, if each variable may move by its `slack`."""
        return np.abs(w)

    def _merit_of(self, found: Measured, rows: Vector) -> float:
        return self._space.norm(found.residual[rows])

    def _w_at_origin(self) -> Vector:
        return self.b

    def point(self, x: Vector) -> Point:
        return self._point(self._measure(x))

    def _point(self, found: Measured) -> Point:
        norm = found.merit
        if found.plain <= self.stated or (self._is_rounded and norm < math.inf):
            found = self._trusted(found)
            norm = max(found.merit, found.plain)
        if found.plain <= self._atol:
            norm = min(found.plain, self.tolerance)
        elif found.plain <= self.stated:
            norm = self._norm_by_rows(found)
        elif found.plain <= self._rounding_of_bounds and self._is_rounding_of_bounds(found):
            norm = min(found.plain, self.tolerance)
        point = Point(found.x, found.residual, norm)
        # What passes is copied, so a method cannot change it before it is returned.
        self._last = point, found, found.x.copy() if norm <= self.tolerance else None
        return point

    def _trusted(self, found: Measured) -> Measured:
        """Cancellation can make a residual look small. Where it might have, its error counts against it."""
        missing = self._missing(found.x)
        goal = self._atol if found.plain <= self._atol else self.stated
        if missing is None and found.plain + (found.noise or self._noise(found.x)) <= goal:
            return found
        for accurate, worst in self._enclosures(found, missing):
            if (norm := self._space.norm(worst)) <= goal:
                return accurate
        return accurate._replace(plain=norm)

    def _noise(self, x: Vector) -> float:
        return rough_error(self._magnitude, self._space.norm(x), self.b_norm)

    def _norm_by_rows(self, found: Measured) -> float:
        if found.is_right or (excess := self._excess(found)) is None:
            return min(found.plain * (self.tolerance / self.stated), self.tolerance)
        norm = max(self._merit_of(found, ~(excess <= 1)), TINY)
        self.tolerance = min(self.tolerance, norm / max(self._space.max(excess.max(initial=0.0)), 1.5))
        return norm

    def _excess(self, found: Measured) -> Vector | None:
        """The factor by which each row fails the second condition, or None if none does."""
        x, space, share = found.x, self._space, ROW_SHARE * self._rtol
        own, load = slack_of(x, self._origin, share), self._w_at_origin()
        spared = share * np.abs(load)

        def excess(slack: Vector) -> Vector | None:
            miss = self._miss(x, found.w, slack)
            allowed = self._moduli.at_least(slack, miss - spared) + spared
            return None if space.all(miss <= allowed) else np.minimum(miss / (allowed + TINY), 1 / EPS)

        # The floor that each variable gets lies between none and the highest, and costs more than either.
        if excess(own) is None:
            return None
        noise = slack_of(x, self._origin, NOISE_SHARE * self._rtol)
        loosest = own + space.max(noise.max(initial=0.0))
        if (found_wrong := excess(loosest)) is not None:
            return found_wrong
        origin = np.zeros(len(x)) if self._origin is None else self._origin
        return excess(own + self._moduli.largest(noise, self._miss(origin, load, np.zeros(len(x))) > 0))

    def _is_rounding(self, found: Measured) -> bool:
        """Whether the point is right row by row, and its residual no more than rounding must leave."""
        return (
            found.plain <= self._noise(found.x)
            and found.plain <= ROUNDING * self._space.norm(self._moduli @ np.abs(found.x))
            and self._excess(found) is None
        )

    def _is_rounding_of_bounds(self, found: Measured) -> bool:
        """Where the bounds are the load, a faint right side must not ask for more than doubles can give."""
        if self._origin is None or not self._is_rounding(found):
            return False
        return found.plain <= _SPREAD * self._space.norm(self._moduli @ np.abs(self._origin))

    def is_at_floor(self, point: Point) -> bool:
        """Whether only rounding stands between the point and the tolerance."""
        # Any huge iterate has a residual as small as its rounding errors, so it must have gained digits too.
        if not self.tolerance < point.norm <= 1e-2 * self.reference or point.norm > self._noise(point.x):
            return False
        return self._is_rounding(self._measure(point.x))

    def plain(self, point: Point) -> float:
        """The norm of the whole residual."""
        last = self._last
        return last[1].plain if last and last[0] is point else self._space.norm(point.residual)

    def for_rules(self, point: Point) -> float:
        """The norm that a stopping rule sees. It is within the stated tolerance only if the point passes."""
        if self.tolerance == self.stated:
            return point.norm
        if point.norm <= self.tolerance:
            return min(self.plain(point), self.stated)
        return max(point.norm, math.nextafter(self.stated, math.inf))

    def verdict(self, point: Point) -> tuple[bool, Measured]:
        """Whether the point passes, and a measurement that no method can change. Only this decides."""
        last = self._last
        if last is None or last[0] is not point or last[2] is None:
            point, last = self.point(point.x.copy()), self._last
        assert last is not None
        found = last[1] if last[2] is None else Measured(last[2], *last[1][1:])
        return bool(point.norm <= self.tolerance), found
