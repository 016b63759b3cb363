"""The shift splitting of Bai, Yin and Su (J. Comput. Math. 24, 2006): M = (alpha I + A) / 2."""

import attrs
import scipy.sparse as sp

import avex


@attrs.frozen
class ShiftSplitting(avex.MatrixSplitting):
    """The shift splitting. Its sweeps converge for every alpha > 0 if A is positive definite."""

    alpha: float = 1.0

    def matrix(self, A: avex.Matrix) -> avex.Matrix:
        return (self.alpha * sp.eye_array(A.shape[0]) + A) / 2
