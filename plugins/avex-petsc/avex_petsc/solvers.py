"""PETSc's solvers and preconditioners, as maps from a residual to a correction."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from petsc4py import PETSc

import avex

if TYPE_CHECKING:
    from avex_petsc.matrix import PetscMatrix

_SET_UP_FAILED = -11
_ZERO_PIVOT_ERRORS = (71, 76, 81)  # LU, an external package, Cholesky.


def sweep_of(matrix: "PetscMatrix", pc_type: str | None, prefix: str) -> avex.Sweep:
    """One application of a preconditioner. PETSc's options under `prefix` can change everything."""
    ksp = PETSc.KSP().create(matrix.mat.comm)
    ksp.setOptionsPrefix(prefix)
    ksp.setOperators(matrix.mat)
    ksp.setType("preonly")
    try:
        if pc_type is not None:
            ksp.pc.setType(pc_type)
        if pc_type == "lu" and PETSc.Sys.hasExternalPackage("mumps"):
            ksp.pc.setFactorSolverType("mumps")
        ksp.setFromOptions()
        # Only a solve reports that the set-up failed.
        matrix.through(ksp.solve, np.zeros(matrix.local_size))
        failed = ksp.getConvergedReason() == _SET_UP_FAILED
    except PETSc.Error as error:
        if error.ierr not in _ZERO_PIVOT_ERRORS:
            cause = str(error).splitlines()[-1]
            raise avex.UnsupportedError(
                f"PETSc cannot set up {pc_type or 'its preconditioner'}: {cause}"
            ) from error
        failed = True
    if not matrix.space.all(not failed):
        raise avex.SingularError(
            f"the set-up of PETSc's {ksp.pc.getType()} failed; the matrix may be singular"
        )
    return partial(matrix.through, ksp.solve)
