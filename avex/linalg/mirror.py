"""Finds the program behind a matrix whose rows were scaled without their columns.

In a linear or quadratic program each entry has the modulus of its *mirror image* across the diagonal. A
constraint that is put in another unit spoils that, unless its multiplier's column follows. The solutions stay
the same, but the matrix is no longer monotone.
"""

import numpy as np
import scipy.sparse as sp

from avex.linalg.backend import Matrix, Vector
from avex.linalg.directions import direction
from avex.linalg.forest import spanning_forest
from avex.linalg.matrices import entry_lines, is_stored, same_pattern, scaled

_TOLERANCE = 1e-8


def has_skew_constraints(M: Matrix) -> bool:
    """Whether each row without a positive diagonal entry is minus its column, as in any monotone matrix."""
    rows = M.diagonal() <= 0
    probe = direction(len(rows), 0)
    image = (M @ probe)[rows]
    return not np.abs(image + (probe @ M)[rows]).max(initial=0) > _TOLERANCE * np.abs(image).max(initial=0)


def mirroring_scales(M: Matrix) -> tuple[Vector, Vector] | None:
    """Row and column scales that make M the matrix of a program. None if it needs or has none."""
    if not is_stored(M) or has_skew_constraints(M) or not has_skew_constraints(_signs(M)):
        return None
    moduli = sp.csr_array(abs(M))
    has_diagonal = moduli.diagonal() > 0
    # In an equilibrium, only the constraints mirror their columns.
    for links in (moduli, moduli - scaled(moduli, has_diagonal, has_diagonal)):
        with np.errstate(all="ignore"):
            ratios = _mirroring_ratios(links, has_diagonal)
        if ratios is not None:
            return ratios, 1 / ratios
    return None


def _signs(M: Matrix) -> Matrix:
    return np.sign(M) if isinstance(M, np.ndarray) else M.sign()


def _mirroring_ratios(links: Matrix, has_diagonal: Vector) -> Vector | None:
    """An r that makes `diag(r) @ links @ diag(1 / r)` symmetric, if other units explain it."""
    links.eliminate_zeros()
    mirrored = links.T.tocsr()
    if not same_pattern(links, mirrored):
        return None
    quotients = np.sqrt(mirrored.data / links.data)
    forest = spanning_forest(links)
    rows = entry_lines(links)
    to_parent = links.indices == forest.parents[rows]
    steps = np.ones(len(has_diagonal))
    steps[rows[to_parent]] = quotients[to_parent]
    ratios = forest.from_the_root(np.multiply, steps)
    errors = ratios[rows] / ratios[links.indices] / quotients - 1
    if not np.abs(errors).max() <= _TOLERANCE:
        return None
    # Each group has a factor to spare. Variables with a diagonal may have further links, so they move least.
    groups = forest.trees
    counts = has_diagonal | (np.bincount(groups, has_diagonal) == 0)[groups]
    means = np.bincount(groups, counts * np.log(ratios)) / np.bincount(groups, counts)
    ratios = ratios / np.exp(means)[groups]
    # Other units show in single links. Ratios that pile up along a path come from a flow or a discount.
    return np.asarray(ratios) if ratios.max() / ratios.min() <= quotients.max() ** 2 else None
