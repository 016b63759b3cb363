"""Whether a sparse matrix can take its pivots from the diagonal, which keeps a symmetric ordering."""

import numpy as np

from avex.linalg.backend import Matrix, Sweep


def has_strong_diagonal(columns: Matrix) -> bool:
    diagonal = np.abs(columns.diagonal())
    if not diagonal.all():
        return False
    peaks = np.maximum.reduceat(np.abs(columns.data), columns.indptr[:-1])
    return bool(np.all(diagonal >= 0.1 * peaks))


def is_accurate(solve: Sweep, matrix: Matrix) -> bool:
    """Whether factors without row exchanges have kept their digits, as one random solve shows."""
    probe = np.random.default_rng(0).uniform(-1, 1, matrix.shape[0]).astype(matrix.dtype)
    x = solve(probe)
    error = np.abs(matrix @ x - probe).max()
    return bool(error <= 1e-11 * np.abs(matrix.data).max(initial=0.0) * np.abs(x).max() < np.inf)
