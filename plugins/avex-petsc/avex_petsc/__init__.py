"""Lets avex solve with a distributed PETSc `Mat` and `Vec`. Installing it is enough."""

from avex_petsc.matrix import PetscMatrix
from avex_petsc.splitting import Preconditioner

__all__ = ["PetscMatrix", "Preconditioner"]
