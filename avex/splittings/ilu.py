"""Incomplete LU with a drop tolerance, by SuperLU: M = LU.

The factorization is that of Li and Shao (2011).
"""

from functools import partial
from typing import Any, ClassVar

import attrs

from avex.core.parameters import number
from avex.core.splitting import InnerSplitting
from avex.linalg import superlu
from avex.linalg.backend import Matrix, Sweep
from avex.linalg.clock import require_time
from avex.linalg.cost import incomplete_factor_seconds
from avex.linalg.factor import HubFactors, factorable_columns, superlu_failure
from avex.linalg.hubs import find_hubs, without_hubs
from avex.linalg.matrices import require_stored
from avex.linalg.pivots import has_strong_diagonal


@attrs.frozen
class ILU(InnerSplitting):
    """An incomplete LU factorization.

    Attributes:
        drop_tol: Entries below this, relative to their column, are dropped.
        fill_factor: The factors hold at most about this many times the entries of the matrix.
    """

    drop_tol: float = attrs.field(default=1e-3, validator=number(zero=True, below=1))
    fill_factor: float = attrs.field(default=10.0, validator=number())

    unsupported: ClassVar[tuple[str, ...]] = ("operator", "distributed")

    def prepare(self, matrix: Matrix) -> Sweep:
        require_stored(matrix, "ILU")
        columns = factorable_columns(matrix)
        require_time("an incomplete factorization", lambda: incomplete_factor_seconds(columns))
        try:
            solve: Sweep = self._factors(columns).solve
        except RuntimeError as error:
            raise superlu_failure(error, "the incomplete factors are singular") from error
        return solve

    def _factors(self, columns: Matrix) -> Any:
        factorize = partial(superlu.incomplete, fill_factor=self.fill_factor, drop_tol=self.drop_tol)
        hubs = find_hubs(columns)
        if has_strong_diagonal(without_hubs(columns, hubs)):
            # A pivot in a hub's row would make every later row long.
            return factorize(columns, "MMD_AT_PLUS_A", diag_pivot_thresh=None if hubs is None else 0.0)
        if hubs is None:
            return factorize(columns, "COLAMD")
        return HubFactors(columns, hubs, partial(factorize, ordering="COLAMD"))
