"""Exhaustive search of a small `PairSystem`. Floating point decides the clear orthants, and exact
arithmetic the singular, ill-conditioned and borderline ones."""

from collections.abc import Callable

import attrs
import numpy as np

from avex.linalg.backend import Vector
from avex.linalg.matrices import scaled
from avex.linalg.scaling import balance
from avex.proofs.exact import Polyhedron, determinant_sign
from avex.proofs.orthants import columns_of, solve_orthants
from avex.proofs.pairs import PairSystem

MAX_SIZE = 22
# The relative error of an orthant's solution is taken to be below this times its condition estimate.
_ERROR = 1e-13
_ILL_CONDITIONED = 1e9
# A point counts as a solution if it solves each row to this relative accuracy.
_ROUNDING = 1e-12
# Bounds the exact solves times n^3, and so the time.
_EXACT_WORK = 1.5e7


@attrs.define
class Findings:
    """Points are given as v[:n] - v[n:], one a row.

    Attributes:
        isolated: The isolated solutions, each once.
        in_continua: One solution from each orthant that holds infinitely many.
        exhausted: Whether every orthant was decided.
    """

    isolated: Vector
    in_continua: Vector
    exhausted: bool


def search(system: PairSystem, out_of_time: Callable[[], bool]) -> Findings:
    size, (columns, b, scales) = system.size, _balanced(system)
    points, doubtful = [np.empty((0, size))], [np.empty(0, np.int64)]
    finished = True
    for codes, solutions, conditions, _ in solve_orthants(columns, b):
        if out_of_time():
            finished = False
            break
        errors = _ERROR * conditions * np.abs(solutions).max(axis=1)
        kept = ~((conditions < _ILL_CONDITIONED) & (solutions.min(axis=1) < -errors))
        codes, solutions, chosen = codes[kept], solutions[kept], columns_of(codes[kept], size)
        solutions = np.where(solutions <= errors[kept, None], 0.0, solutions)
        clear = (conditions[kept] < _ILL_CONDITIONED) & _solves(columns, b, _signed(solutions, chosen))
        points.append(_distinct(_signed(solutions * scales[chosen], chosen)[clear]))
        doubtful.append(codes[~clear])
    exact = _ExactSearch(system, out_of_time)
    exact.explore(np.concatenate(doubtful), 0)
    isolated = _distinct(np.vstack([*points, *(_tidied(system, point) for point in exact.points)]))
    for code in exact.continuum_codes:
        sides = 1 - 2 * (code >> np.arange(size) & 1)
        isolated = isolated[(isolated * sides < 0).any(axis=1)]
    in_continua = _distinct(np.reshape(exact.in_continua, (-1, size)))
    finite = np.isfinite(isolated).all(axis=1)
    return Findings(isolated[finite], in_continua, bool(finished and exact.exhausted and finite.all()))


def has_one_determinant_sign(system: PairSystem) -> bool | None:
    """Whether det(A + BD) has one nonzero sign over all D = diag(+-1). None if that is too costly to tell."""
    size, (columns, _, _) = system.size, _balanced(system)
    seen, doubtful = set(), []
    for codes, _, conditions, signs in solve_orthants(columns, np.zeros(size)):
        clear = conditions < _ILL_CONDITIONED
        seen |= set(np.unique(signs[clear] * _parity(codes[clear], size)).tolist())
        doubtful += codes[~clear].tolist()
        if len(seen) > 1:
            return False
    budget = _exact_budget(size)
    for code in np.array(doubtful[:budget]):
        seen.add(determinant_sign(system.integers[:, columns_of(code, size)]) * int(_parity(code, size)))
        if 0 in seen or len(seen) > 1:
            return False
    return True if len(doubtful) <= budget else None


def _parity(codes: Vector, size: int) -> Vector:
    """Column n + i of the system is minus column i of A + BD."""
    return np.asarray(1 - 2 * ((columns_of(codes, size) >= size).sum(axis=-1) % 2))


def _exact_budget(size: int) -> int:
    return int(_EXACT_WORK / (size**3 + 500))


def _balanced(system: PairSystem) -> tuple[Vector, Vector, Vector]:
    columns = system.columns.toarray()
    rows, scales = balance(np.abs(columns), 10)
    return scaled(columns, rows, scales), rows * np.array(system.exact_b, dtype=float), scales


def _signed(solutions: Vector, chosen: Vector) -> Vector:
    return np.asarray(np.where(chosen < chosen.shape[-1], solutions, -solutions) + 0.0)


def _solves(columns: Vector, b: Vector, points: Vector) -> Vector:
    parts = np.concatenate([np.maximum(points, 0), np.maximum(-points, 0)], axis=-1)
    bulk = parts @ np.abs(columns).T + np.abs(b)
    return np.asarray((np.abs(parts @ columns.T - b) <= _ROUNDING * bulk).all(axis=-1))


def _tidied(system: PairSystem, point: Vector) -> Vector:
    """Zero the entries that only the rounding of the data made nonzero, as the floating-point search does."""
    tidy = np.where(np.abs(point) <= _ROUNDING * np.abs(point).max(), 0.0, point)
    return tidy if _solves(system.columns.toarray(), system.b, tidy) else point


def _distinct(points: Vector) -> Vector:
    """One point for each pattern of signs and zeros, which is all that isolated solutions can differ in."""
    patterns = (np.sign(points).astype(np.int64) + 1) @ 3 ** np.arange(points.shape[1], dtype=np.int64)
    return np.asarray(points[np.unique(patterns, return_index=True)[1]])


class _ExactSearch:
    """Branch and bound over the doubtful orthants: a group is dropped if its relaxation is empty."""

    def __init__(self, system: PairSystem, out_of_time: Callable[[], bool]) -> None:
        self._system, self._out_of_time = system, out_of_time
        self._budget = _exact_budget(system.size)
        self.points: list[Vector] = []
        self.in_continua: list[Vector] = []
        self.continuum_codes: list[int] = []
        self.exhausted = True

    def explore(self, codes: Vector, level: int) -> None:
        if not len(codes):
            return
        if self._budget <= 0 or self._out_of_time():
            self.exhausted = False
            return
        if len(codes) == 1:
            self._decide(codes[0])
            return
        sides = (codes >> level & 1).astype(bool)
        if len(codes) >= 8 and sides.any() and not sides.all():
            extremes = np.array([np.bitwise_and.reduce(codes), np.bitwise_or.reduce(codes)])
            if self._polyhedron(np.unique(columns_of(extremes, self._system.size))).is_empty:
                return
        self.explore(codes[~sides], level + 1)
        self.explore(codes[sides], level + 1)

    def _polyhedron(self, chosen: Vector) -> Polyhedron:
        self._budget -= 1
        return Polyhedron(self._system.integers[:, [*chosen, -1]])

    def _decide(self, code: Vector) -> None:
        chosen = columns_of(code, self._system.size)
        polyhedron = self._polyhedron(chosen)
        if polyhedron.is_empty:
            return
        point = _signed(polyhedron.vertex(), chosen)
        if polyhedron.is_one_point():
            self.points.append(point)
        else:
            self.in_continua.append(point)
            self.continuum_codes.append(int(code))
