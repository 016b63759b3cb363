"""Lemke's method (1965): pivot on w - Mz - d t = q, keeping w and z complementary, until t leaves the basis.

d is the covering vector. A bimatrix game gets the method of Lemke and Howson (1964).
"""

import itertools
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import ClassVar, NamedTuple

import attrs
import numpy as np

from avex.core.complementarity import Complementarity
from avex.core.method import ComplementarityMethod, Iteration, Steps
from avex.core.parameters import count
from avex.core.result import GiveUp, Status
from avex.core.run import Run
from avex.linalg.backend import Vector
from avex.linalg.blas_threads import one_blas_thread
from avex.linalg.matrices import scaled, to_dense
from avex.linalg.scaling import balance, power_of_two
from avex.methods.lcp.tableau import ExactTableau, FloatTableau, Tableau
from avex.proofs.standard import StandardForm

# Bounds the work of all paths, and so the time. A large problem may still make a few pivots a variable.
_WORK = 2e9
_WORK_PER_CUBE = 4
_STARTS = 30
_MOST_SPARSE = 2500
# Up to this size one path is exact, after this many in doubles.
_MOST_EXACT = 300
_EXACT_AFTER = 4
_ROUNDING = 1e-12
# What counts as a tie, path by path: the worse the condition, the further rounding moves equal values apart.
_TIES = (1e-11, 1e-9, 1e-7)
# A bound is far if it lies beyond so many steps of Jacobi's method.
_FAR_STEPS = 1e4
# BLAS uses no threads on a smaller tableau.
_THREADED_FROM = 90


@attrs.frozen
class Lemke(ComplementarityMethod):
    """Complementary pivoting on a dense tableau. It needs neither a definite nor a regular matrix.

    Each path has its own covering vector and takes two steps: its end, and that end computed afresh.
    If four fail on a small problem, the next is followed in exact arithmetic. If some bounds are far
    away, the paths are first followed without them.

    Attributes:
        paths: The most paths to follow. None allows a fixed amount of work.
        first: The number of the first path. Path 0 has the usual covering vector of ones.
    """

    paths: int | None = attrs.field(default=None, validator=attrs.validators.optional(count(1)), repr=False)
    first: int = attrs.field(default=0, validator=count(), repr=False)

    unsupported: ClassVar[tuple[str, ...]] = ("operator", "distributed")
    ends_by_itself: ClassVar[bool] = True

    def prepare(self, problem: Complementarity) -> Iteration:
        form = StandardForm(problem, problem.has_lower, problem.has_upper)
        if form.size > _MOST_SPARSE and not isinstance(problem.M, np.ndarray):
            raise GiveUp(Status.STALLED, f"Lemke's method makes a sparse M dense only up to n={_MOST_SPARSE}")
        M = to_dense(form.matrix())
        paths = slice(self.first, self.paths and self.first + self.paths)

        def ends(form: StandardForm, M: Vector, run: Run) -> Steps:
            return map(form.to_z, _path_ends(M, form.vector(run.b), paths, run.out_of_time))

        def steps(run: Run) -> Steps:
            near = _without_far_bounds(problem, run.b)
            if near is not None:
                yield from ends(near, to_dense(near.matrix()), run)
            yield from ends(form, M, run)

        return steps


def _without_far_bounds(problem: Complementarity, q: Vector) -> StandardForm | None:
    """None if no bound is far. Such a one seldom holds, and a z that is measured from it loses its digits."""
    origin = problem.clip(np.zeros(problem.size))
    roots = np.sqrt(problem.weights)
    step = problem.clip(origin - (problem.M @ origin + q) / problem.weights) - origin
    reach = _FAR_STEPS * np.abs(roots * step).max() / roots
    is_far_below = problem.has_lower & (origin - problem.lower > reach)
    is_far_above = problem.has_upper & (problem.upper - origin > reach)
    if not (is_far_below | is_far_above).any():
        return None
    return StandardForm(problem, problem.has_lower & ~is_far_below, problem.has_upper & ~is_far_above)


class _Version(NamedTuple):
    """A problem that is kinder to rounding, and the map from its solutions to those wanted."""

    M: Vector
    q: Vector
    restored: Callable[[Vector], Vector]


def _path_ends(M: Vector, q: Vector, paths: slice, out_of_time: Callable[[], bool]) -> Iterator[Vector]:
    """A path that ends on a ray gives a point that is no solution."""
    size = len(q)
    if q.min() >= 0:
        yield np.zeros(size)
        return
    is_game = _is_game(M, q)
    balanced = _balanced(M, q)
    versions = [_levelled(M, q), balanced] if is_game else [balanced]
    budget = max(_WORK, _WORK_PER_CUBE * size**3)
    for start in range(max(size, _STARTS) if is_game else _STARTS)[paths]:
        exact = start == _EXACT_AFTER and size <= _MOST_EXACT and np.isfinite(balanced.q).all()
        version = balanced if exact else versions[start % len(versions)]
        data = version.M, version.q, _covering_vector(version.q, 0 if exact else start)
        tableau = ExactTableau(*data) if exact else FloatTableau(*data, _TIES[start % len(_TIES)])
        path = _lemke_howson(tableau, start % size) if is_game else _lemke(tableau)
        # Theory vouches for an exact path through a game, but not for one through any other problem.
        work = (10 * _WORK if is_game else _WORK / 10) if exact else budget
        # On a busy machine, each pivot would wait for a thread that has no core.
        with one_blas_thread() if size > _THREADED_FROM else nullcontext():
            _follow(path, tableau, work, out_of_time)
        yield from map(version.restored, tableau.points())
        budget -= 0 if exact else tableau.work
        if budget <= 0:
            return


def _follow(path: Iterator[None], tableau: Tableau, work: float, out_of_time: Callable[[], bool]) -> None:
    """Pivot until the path ends, has had its share, or returns to a basis that was marked (Brent)."""
    marked = None
    for pivots, _ in enumerate(itertools.islice(path, 50 * tableau.size + 100), 1):
        if pivots % 16 == 0 or isinstance(tableau, ExactTableau):
            basis = np.sort(tableau.basis).tobytes()
            if basis == marked or tableau.work > work or out_of_time():
                return
            marked = basis if pivots.bit_count() == 1 else marked


def _balanced(M: Vector, q: Vector) -> _Version:
    """Only the negative entries of q drive a path, so they set the unit in which values tie.

    A vast positive one, as from a far bound, would make all the others tie with zero.
    """
    rows, columns = balance(np.abs(M), 2)
    unit = power_of_two(-(rows * q).min())
    return _Version(scaled(M, rows, columns), rows * q / unit, lambda z: unit * columns * z)


def _levelled(M: Vector, q: Vector) -> _Version:
    """The game with each column of costs spread over [1, 2].

    A cost that depends on the other player's choice alone changes no best reply, so it can be taken off.
    """
    costs = M / -q[:, None]
    first = M[0] == 0
    least = np.where(M > 0, costs, np.inf).min(axis=0)
    spread = np.maximum(costs.max(axis=0) - least, _ROUNDING * least)

    def restored(levelled: Vector) -> Vector:
        # A zero that rounding has lifted would weigh much where the costs are far apart.
        z = np.where(levelled > _ROUNDING, levelled, 0) / spread
        paid = costs @ z
        values = np.where(first, paid[~first].min(), paid[first].min())
        return np.asarray(z / np.where(values > 0, values, np.inf))

    return _Version(np.where(M > 0, 1 + (costs - least) / spread, 0), -np.ones(len(q)), restored)


def _covering_vector(q: Vector, start: int) -> Vector:
    if start == 0:
        return np.ones(len(q))
    spread = np.exp(np.random.default_rng(start).uniform(-1, 1, len(q)) * (1 + start % 4))
    return np.asarray(spread * (q < 0) if start % 3 == 0 else spread)


def _is_game(M: Vector, q: Vector) -> bool:
    """Whether M is [[0, A], [B, 0]] with A, B > 0 > q, with its variables in any order."""
    first = M[0] == 0
    return bool(q.max() < 0 and not first.all() and np.array_equal(np.sign(M), first[:, None] != first))


def _lemke(tableau: Tableau) -> Iterator[None]:
    artificial = 2 * tableau.size
    leaving = tableau.enter(artificial, restoring=True)
    while leaving not in (None, artificial):
        yield
        leaving = tableau.enter(_complement(tableau, leaving), wanted=artificial)


def _lemke_howson(tableau: Tableau, label: int) -> Iterator[None]:
    """The first two pivots make one player's rows feasible each."""
    leaving = tableau.enter(tableau.size + label, restoring=True)
    restoring = True
    while leaving not in (None, label, tableau.size + label):
        yield
        leaving = tableau.enter(_complement(tableau, leaving), restoring=restoring)
        restoring = False


def _complement(tableau: Tableau, variable: int | None) -> int:
    assert variable is not None
    return (variable + tableau.size) % (2 * tableau.size)
