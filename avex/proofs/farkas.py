"""Proves that no v >= 0 has Cv = b, by a vector y with y'C <= 0 and y'b > 0 (Farkas's lemma).

HiGHS proposes y, within its tolerances. Only a check free of rounding error makes it a proof.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
import scipy.sparse as sp

from avex.linalg.backend import EPS, Vector
from avex.linalg.scaling import balance
from avex.proofs.exact import Polyhedron
from avex.proofs.pairs import PairSystem, fractions

_EXACT_UP_TO = 30
# Bounds the simplex iterations times the entries of C, and so the time.
_WORK = 1e9


def has_plain_certificate(system: PairSystem) -> bool:
    """Try the y that cost one product each: single rows, b and its signs."""
    b, entries = system.b, system.columns.tocoo()
    reachable = np.zeros(system.size, bool)
    reachable[entries.row[entries.data * np.sign(b[entries.row]) > 0]] = True
    guesses = [np.sign(b) * ~reachable, np.sign(b), np.full(system.size, np.sign(b.sum())), b]
    return any(_certifies(system, y) for y in guesses)


def is_infeasible(system: PairSystem, seconds: float) -> bool:
    """Whether infeasibility could be proved. False decides nothing."""
    proposed = False
    for y in _proposals(system, seconds):
        proposed = True
        if _certifies(system, y) or _certifies(system, _simplified(y)):
            return True
    return proposed and system.size <= _EXACT_UP_TO and Polyhedron(system.integers).is_empty


def _proposals(system: PairSystem, seconds: float) -> Iterator[Vector]:
    from scipy.optimize import linprog  # Slow to import, and most solves need no proof.

    rows, columns = balance(abs(system.columns), 3)
    constraints = (sp.diags_array(rows) @ system.columns @ sp.diags_array(columns)).T
    b, size = rows * system.b, system.size
    if not (b.any() and np.isfinite(b).all() and np.isfinite(constraints.data).all()):
        return
    b = b / np.abs(b).max()
    options = {"time_limit": max(seconds, 1e-3), "maxiter": int(_WORK / (constraints.nnz + 20 * size))}
    sharpest = linprog(-b, constraints, np.zeros(2 * size), bounds=(-1, 1), options=options)
    if sharpest.status != 0 or -sharpest.fun < 1e-9:
        return
    yield rows * sharpest.x
    # Rounding spoils a y on the edge of its cone, so look for one with as much slack as there is.
    slackened = sp.block_array([[constraints, sp.eye_array(2 * size)], [sp.coo_array(-b[None]), None]])
    costs, limits = np.repeat([0, -1], [size, 2 * size]), np.append(np.zeros(2 * size), sharpest.fun / 2)
    safest = linprog(
        costs, slackened, limits, bounds=[(-1, 1)] * size + [(0, 1e-5)] * 2 * size, options=options
    )
    if safest.status == 0:
        yield rows * safest.x[:size]


def _simplified(y: Vector) -> Vector:
    """The nearby simple fractions, which is what y is for data of small whole numbers."""
    return np.array([entry.limit_denominator(10**6) for entry in fractions(y / np.abs(y).max())])


def _certifies(system: PairSystem, y: Vector) -> bool:
    rounded = y.astype(float)
    if not rounded @ system.b > 1e-12 * (np.abs(rounded) @ np.abs(system.b)):
        return False
    products = sum(term.T @ rounded for term in system.terms)
    bulk = sum(abs(term).T @ np.abs(rounded) for term in system.terms)
    error = (system.size + 4) * EPS * bulk + 1e-300
    if not np.all(products <= error):
        return False
    exact = fractions(y)

    def exact_product(term: Any, column: int) -> Fraction:
        span = slice(term.indptr[column], term.indptr[column + 1])
        pairs = zip(term.indices[span].tolist(), term.data[span].tolist(), strict=True)
        return sum((exact[row] * Fraction(entry) for row, entry in pairs if exact[row]), Fraction())

    doubtful = np.flatnonzero(~(products < -error)).tolist()
    if any(sum(exact_product(term, column) for term in system.terms) > 0 for column in doubtful):
        return False
    return sum(left * right for left, right in zip(exact, system.exact_b, strict=True)) > 0
