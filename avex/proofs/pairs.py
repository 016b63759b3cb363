"""The form that real equations and complementarity problems share."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from avex.equation import B_matrix, Equation
from avex.linalg.backend import Matrix, Vector


class PairSystem:
    """Find v >= 0 with Cv = b, where at most one of v[i] and v[n + i] is nonzero.

    C is the exact sum of `terms`, and `exact_b()` gives b as fractions, so that a proof holds for the user's
    own numbers and not for rounded ones.
    """

    def __init__(self, terms: list[Matrix], b: Vector, exact_b: Callable[[], list[Fraction]]) -> None:
        self.terms = [sp.csc_array(term) for term in terms]
        self.columns = sum(self.terms[1:], self.terms[0])
        self.b, self.size = b, len(b)
        self._exact_b = exact_b

    @classmethod
    def of_equation(cls, equation: Equation, b: Vector) -> "PairSystem":
        """With x = v[:n] - v[n:]."""
        A, B = sp.csc_array(equation.A), sp.csc_array(B_matrix(equation))
        return cls([sp.hstack([A, -A]), sp.hstack([B, B])], b, lambda: fractions(b))

    @cached_property
    def exact_b(self) -> list[Fraction]:
        return self._exact_b()

    @cached_property
    def integers(self) -> Vector:
        """[C, b] as Python integers, each row multiplied by a positive number. For small systems."""
        rows = []
        for *parts, right_side in zip(*(term.toarray() for term in self.terms), self.exact_b, strict=True):
            row = [*map(sum, zip(*map(fractions, parts), strict=True)), right_side]
            multiple = math.lcm(*(entry.denominator for entry in row))
            rows.append([int(entry * multiple) for entry in row])
        return np.array(rows, dtype=object)


def fractions(values: Vector) -> list[Fraction]:
    return list(map(Fraction, values.tolist()))
