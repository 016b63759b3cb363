"""How the iterates of a complementarity problem are measured. Their residual is z - clip(z - w).

That compares z with w, whose units differ. So methods are guided by a scaled residual too, in which
z sqrt(d) and w / sqrt(d) share a unit; d holds the problem's weights.

A point that is right row by row must also have a small duality gap, the sum of each miss times its variable.
Otherwise a large multiplier could turn a small violation into a wrong answer.
"""

import math
from collections.abc import Iterator

import numpy as np

from avex.core.judge import NOISE_SHARE, ROW_SHARE, Judge, Measured, Point, slack_of
from avex.core.stopping import RuleLike
from avex.linalg.accurate import TINY, Remainder, remainder_sum
from avex.linalg.backend import EPS, Vector
from avex.linalg.box import Box, Residuals, miss_of
from avex.linalg.moduli import Moduli
from avex.linalg.rounding import ROUNDING, enclosures


class NaturalJudge(Judge):
    """`magnitude` and `M_remainder` are the norm of M, and what rounding took from it."""

    def __init__(
        self,
        box: Box,
        moduli: Moduli,
        magnitude: float,
        M_remainder: Remainder,
        q: Vector,
        remainder: Remainder,
        stop: RuleLike,
    ) -> None:
        self._box, self._M_remainder, self._is_rounded = box, M_remainder, bool(M_remainder)
        self._origin = box.origin if box.origin_size else None
        super().__init__(moduli, magnitude, box.space, q, remainder, stop)
        self._rounding_of_bounds = self._rtol * 16 * magnitude * box.origin_size
        scaled = box.space.norm((q if self.b_norm else box.image) * box.inverse_roots)
        self._to_plain = self.reference / scaled if 0 < scaled < math.inf else 0.0

    def start(self, guess: Vector | None) -> Point:
        warm = None if guess is None else self.point(guess)
        # With q = 0 the origin may be an exact solution, which no iteration from elsewhere would meet.
        if warm is not None and (warm.norm <= self.tolerance or (warm.norm < math.inf and self.b_norm)):
            return warm
        cold = self._point(self._measured(self._box.given(self._box.origin.copy(), self._w_at_origin())))
        return warm if warm is not None and warm.norm < math.inf and cold.norm > self.tolerance else cold

    def _measure(self, x: Vector) -> Measured:
        share, floor = ROW_SHARE * self._rtol, NOISE_SHARE * self._rtol * self._moduli.is_uniform
        return self._measured(self._box.at(x, self.b, self.stated, share, floor))

    def _measured(self, found: Residuals) -> Measured:
        z, w, residual, plain, scaled, noise, is_right = found
        scaled *= self._to_plain
        return Measured(z, w, residual, plain, scaled if scaled > plain else plain, noise, is_right)

    def _missing(self, x: Vector) -> Vector | None:
        if not (self._M_remainder or self.remainder):
            return None
        return remainder_sum([(self.remainder, np.ones(len(x))), (self._M_remainder, x)])

    def _enclosures(self, found: Measured, missing: Vector | None) -> Iterator[tuple[Measured, Vector]]:
        box, z = self._box, found.x
        for w, error in enclosures(found.w, self.b, [(box.M, z)], missing):
            low, high = (np.abs(box.residuals(z, end)[0]) for end in (w - error, w + error))
            yield self._measured(box.given(z, w)), np.maximum(low, high)

    def _other_load(self) -> float:
        return self._space.norm(self._box.image)

    def _miss(self, x: Vector, w: Vector, slack: Vector) -> Vector:
        return miss_of(x, w, self._box.lower, self._box.upper, slack)

    def _excess(self, found: Measured) -> Vector | None:
        z, w, space, share = found.x, found.w, self._space, ROW_SHARE * self._rtol
        if (excess := super()._excess(found)) is not None:
            return excess
        size, miss = np.abs(z), self._miss(z, w, slack_of(z, self._origin, share))
        weights = size / (space.max(size.max(initial=0.0)) or 1.0)  # Products of two sizes may overflow.
        work = share * space.dot(weights, np.abs(w - self.b))
        if (gap := space.dot(weights, miss)) > work:
            gap = space.dot(weights, np.maximum(miss - 4 * ROUNDING * (self._moduli @ size), 0.0))
        return None if gap <= work else np.full(len(z), min(gap / (work + TINY), 1 / EPS))

    def _merit_of(self, found: Measured, rows: Vector) -> float:
        plain, scaled = (self._space.norm(part[rows]) for part in self._box.residuals(found.x, found.w))
        return max(plain, scaled * self._to_plain)

    def _w_at_origin(self) -> Vector:
        return np.asarray(self._box.image + self.b)
