"""The units of a complementarity problem's variables, as far as its matrix shows them."""

import math

import numpy as np
import scipy.sparse as sp

from avex.linalg.backend import DistributedMatrix, Matrix, Vector, local_size, space_of
from avex.linalg.cost import dominance
from avex.linalg.matrices import absolute_row_sums, is_operator, is_stored, is_symmetric, scaled, to_dense
from avex.linalg.scaling import symmetric_balance

# Up to this size, the entries of an operator are read column by column.
_READ_UP_TO = 64
# Weights within this ratio count as even.
_EVEN = 16.0
_SMOOTHING_SWEEPS = 12
_BALANCING_SWEEPS = 100


def weights_of(M: Matrix, magnitude: float) -> Vector:
    """A positive d for which z sqrt(d) and w / sqrt(d) share a unit: the diagonal of M, where that serves.

    A change of units, D M D, multiplies it by D^2. `magnitude` is the Frobenius norm of M.
    """
    if is_operator(M):
        is_readable = M.shape[0] <= _READ_UP_TO and not isinstance(M, DistributedMatrix)
        return weights_of(to_dense(M), magnitude) if is_readable else _probed_weights(M, magnitude)
    space = space_of(M)
    weights = np.abs(M.diagonal())
    if space.all(weights > 1e-8 * magnitude):
        return np.asarray(weights)
    sums = absolute_row_sums(M)
    weights = (
        np.where(weights > 0, weights, sums)
        if isinstance(M, DistributedMatrix)
        else _filled(M, weights, sums)
    )
    usable = (weights > 0) & (weights < math.inf)
    return np.asarray(np.where(usable, weights, space.max(float(weights[usable].max(initial=0))) or 1.0))


def _filled(M: Matrix, diagonal: Vector, sums: Vector) -> Vector:
    """A variable with next to no diagonal entry, such as a multiplier, takes its unit from its neighbours."""
    moduli = abs(M)
    transposed = moduli.T
    roots = np.sqrt(diagonal)

    def coupling() -> Vector:
        inverse = np.divide(1, roots, out=np.zeros(len(roots)), where=roots > 0)
        return np.asarray(0.5 * (moduli @ inverse + transposed @ inverse))

    # Small beside its row, an entry may just be in another unit. Then it is not small once M is scaled.
    roots[(diagonal <= 1e-8 * sums) & (1e4 * roots < coupling())] = 0
    for _ in range(4):
        if roots.all():
            break
        roots = np.where(roots > 0, roots, coupling())
    if not roots.all():
        roots = np.where((roots > 0) | (sums == 0), roots, 1 / symmetric_balance(M))
    return np.asarray(np.where(roots == np.sqrt(diagonal), diagonal, roots**2))


def _probed_weights(M: Matrix, magnitude: float) -> Vector:
    """Random products show the norms of an operator's rows, roughly. Rows that look alike get one weight."""
    size = local_size(M)
    rng = np.random.default_rng(0)

    def row_norms(roots: Vector, probes: int) -> Vector:
        images = [np.abs(M @ (rng.standard_normal(size) / roots)) for _ in range(probes)]
        return np.asarray(np.mean(images, axis=0) / roots)

    roots = np.full(size, math.sqrt(magnitude / math.sqrt(M.shape[0])))
    norms = row_norms(roots, 2)
    low, middle = np.quantile(norms, [0.05, 0.5]) if size else (0, 0)
    if space_of(M).all(
        bool(0.1 * middle <= low and norms.max(initial=0) <= 20 * middle and (not size or middle > 0.01))
    ):
        return np.asarray(roots**2)
    for _ in range(10):
        roots = roots * np.sqrt(np.where((norms > 0) & (norms < math.inf), norms, 1.0))
        norms = row_norms(roots, 4)
    return np.asarray(roots**2)


def even_scales(M: Matrix, weights: Vector) -> tuple[Vector, Vector] | None:
    """Row and column scales under which methods do well, or None if M needs none.

    Multigrid needs more than a diagonal of ones: the scaled rows and columns should add up to about zero.
    """
    space = space_of(M)
    if space.max(weights.max(initial=0)) <= -_EVEN * space.max(-weights.min(initial=math.inf)):
        return None
    columns = 1 / np.sqrt(weights)
    if not sp.issparse(M) or not np.array_equal(M.diagonal(), weights):
        return columns, columns
    ones = np.ones(len(weights))
    is_z_matrix = np.count_nonzero(M.data > 0) == len(weights)
    if (M @ ones >= -0.01 * weights).all() and dominance(M) <= 2:
        if (M.T @ ones >= -0.01 * weights).all():
            return None
        return (smoothed(M.T, 1 / weights, weights) if is_z_matrix else 1 / weights), ones
    if not is_z_matrix or dominance(scaled(M, columns, columns)) <= 1.01:
        return columns, columns
    columns = smoothed(M, columns, weights)
    return (columns if is_symmetric(M, weights) else 1 / (weights * columns)), columns


def unlike_scales(M: Matrix, weights: Vector) -> tuple[Vector, Vector] | None:
    """Row and column scales for a z and a w in unrelated units, or None unless they shrink M greatly.

    The diagonal shows only the product of the two. Their ratio comes from giving each row the sum of its
    column (Osborne, 1960).
    """
    if not is_stored(M):
        return None
    moduli = abs(M)
    diagonal = moduli.diagonal()  # In such units, `weights_of` may take a true entry for a negligible one.
    units = 1 / np.sqrt(np.where(diagonal > 0, diagonal, weights))
    ratios = np.ones(len(weights))
    totals = []
    for _ in range(_BALANCING_SWEEPS):
        rows = units * ratios
        columns = units / ratios
        by_row = 1 + rows * (moduli @ columns)
        by_column = 1 + columns * (rows @ moduli)
        totals.append(by_row.sum())
        change = (by_column / by_row) ** 0.25  # Half of Osborne's step, since all rows move at once.
        if not np.abs(np.log(change)).max() > 0.01 or totals[0] < _EVEN * len(weights):
            break
        ratios = ratios * change
    return (rows, columns) if _EVEN * totals[-1] < totals[0] else None


def smoothed(M: Matrix, scales: Vector, diagonal: Vector) -> Vector:
    """Scales with `M @ scales` nearer to zero. M must have no positive entry beside its diagonal."""
    for _ in range(_SMOOTHING_SWEEPS):
        scales = scales - 0.5 * (M @ scales) / diagonal
    return scales
