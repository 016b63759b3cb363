"""Any PETSc preconditioner as a splitting."""

from typing import ClassVar

import attrs
import scipy.sparse as sp
from petsc4py import PETSc

import avex
from avex_petsc.matrix import PetscMatrix
from avex_petsc.solvers import sweep_of


@attrs.frozen
class Preconditioner(avex.InnerSplitting):
    """A PETSc preconditioner as M^-1. It also takes a NumPy or SciPy matrix, on one process.

    Attributes:
        type: A name such as "hypre", "asm" or "sor". None is PETSc's default.
        prefix: That of its entries in PETSc's options: `-avex_pc_type gamg`, `-avex_ksp_type gmres`.
    """

    type: str | None = None
    prefix: str = "avex_"

    unsupported: ClassVar[tuple[str, ...]] = ("complex", "operator")

    def prepare(self, matrix: avex.Matrix) -> avex.Sweep:
        if not isinstance(matrix, PetscMatrix):
            rows = sp.csr_array(matrix)
            entries = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
            matrix = PetscMatrix(PETSc.Mat().createAIJ(rows.shape, csr=entries, comm=PETSc.COMM_SELF))
        return sweep_of(matrix, self.type, self.prefix)
