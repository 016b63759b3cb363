"""The trivial splitting M = A: an LU factorization, computed once."""

from typing import ClassVar

import attrs

from avex.linalg.backend import Matrix, Sweep
from avex.linalg.factor import factor
from avex.linalg.matrices import require_entries
from avex.protocols import InnerSplitting


@attrs.frozen
class ExactLU(InnerSplitting):
    """Solves exactly, with LAPACK for a dense matrix and SuperLU for a sparse one."""

    exact: ClassVar[bool] = True

    def prepare(self, matrix: Matrix) -> Sweep:
        require_entries(matrix, "ExactLU")
        return factor(matrix)
