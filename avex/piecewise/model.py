"""A user's function as a problem for the driver, judged on its own values."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from avex._caching import cached_property
from avex.core.inputs import as_array, check_finite
from avex.core.judge import Judge, Measured, Point
from avex.core.parameters import check_count
from avex.core.stopping import RuleLike
from avex.errors import InputError
from avex.linalg.backend import EPS, SERIAL, Vector
from avex.linalg.moduli import Moduli
from avex.piecewise.lifting import PiecewiseForm, lifted
from avex.piecewise.recorder import record


class Model:
    """F with its tape. It has what the driver asks of a problem."""

    kind, space = "piecewise", SERIAL

    def __init__(self, function: Callable[[Any], Any], size: int) -> None:
        check_count("n", size, 1)
        if not callable(function):
            raise InputError(f"F must be a function of one vector, not {function!r}")
        self._function, self.size = function, int(size)
        with np.errstate(all="ignore"):
            self.at_zero = self(np.zeros(size))
            self.tape = record(function, self.size)
            if not self.at_zero.size:
                raise InputError("F must return at least one value")
            check_finite(self.at_zero, "F(0)")
            self.magnitude = self._check_the_tape()

    def __call__(self, x: Vector) -> Vector:
        return as_array(self._function(x.copy()), "the value of F").flatten()

    def _check_the_tape(self) -> float:
        """A tape cannot see changes in place, or a function that varies. Returns the norm of F's terms."""
        x = np.random.default_rng(0).uniform(-2, 2, self.size)
        values, expected = self.tape.values(x), self(x)
        found, terms = values[self.tape.output], self.tape.terms(values, np.full(self.size, 2.0))
        allowed = (
            1e-9 * (terms + np.abs(self.at_zero) + np.abs(expected))
            if found.shape == expected.shape
            else None
        )
        if allowed is None or not np.all(np.abs(found - expected) <= allowed + 1e-13 * allowed.max()):
            raise InputError(
                "F gives other values than the operations that were recorded. It must not change an array in "
                "place, as `+=` does, nor depend on anything that varies, nor on the type of x."
            )
        return SERIAL.norm(terms)

    @cached_property
    def form(self) -> PiecewiseForm:
        return lifted(self.tape)

    def export(self, x: Vector) -> Vector:
        return x.copy()


class _Terms(Moduli):
    """The sizes of F's terms, on the linear piece of the point `x`."""

    def __init__(self, model: Model) -> None:
        self._tape, self.x = model.tape, np.zeros(model.size)
        self._values: tuple[Vector, dict[int, Vector]] | None = None

    def __matmul__(self, sizes: Vector) -> Vector:
        if self._values is None or self._values[0] is not self.x:
            self._values = self.x, self._tape.values(self.x)
        return self._tape.terms(self._values[1], sizes)

    def at_least(self, sizes: Vector, wanted: Vector) -> Vector:
        return np.zeros(len(wanted)) if (wanted <= 0).all() else self @ sizes

    @cached_property
    def _links(self) -> Moduli | None:
        """Near a tie, rounding errors pass through both sides of a maximum, so all pieces count."""
        jacobian = self._tape.jacobian(self._tape.mixture(), moduli=True)
        return None if jacobian is None else Moduli(jacobian)

    def largest(self, sizes: Vector, loaded: Vector) -> Vector:
        return np.full(len(sizes), sizes.max()) if self._links is None else self._links.largest(sizes, loaded)


class ModelJudge(Judge):
    """The residual is -F(x), and the right side -F(0)."""

    def __init__(self, model: Model, stop: RuleLike) -> None:
        self._model, self._terms = model, _Terms(model)
        super().__init__(self._terms, model.magnitude, SERIAL, -model.at_zero, {}, stop)

    def start(self, guess: Vector | None) -> Point:
        if guess is not None and self.reference > 0 and (given := self.point(guess)).norm < np.inf:
            return given
        self._terms.x = zero = np.zeros(self._model.size)
        return self._point(Measured(zero, self.b, self.b, self.reference, self.reference))

    def _measure(self, x: Vector) -> Measured:
        self._terms.x, residual = x, -self._model(x)
        return Measured(x, residual, residual, norm := SERIAL.norm(residual), norm)

    def _missing(self, x: Vector) -> None:
        return None

    def _enclosures(self, found: Measured, missing: Vector | None) -> Iterator[tuple[Measured, Vector]]:
        yield found, np.abs(found.w) + 2 * EPS * (self._terms @ np.abs(found.x))
