"""The grids of PETSc's algebraic multigrid, for the multilevel start of a complementarity problem."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from petsc4py import PETSc

import avex
from avex_petsc.assembled import AssembledMatrix
from avex_petsc.solvers import operators

_PREFIX = "avex_grids_"
# Only the interpolations are used, and the set-up of a smoother or a coarse solver can fail on one rank.
_NO_SOLVERS = {
    "mg_levels_ksp_type": "richardson",
    "mg_levels_pc_type": "none",
    "mg_coarse_pc_type": "none",
}


class Coarsening:
    """A step down from a grid, whose `interpolation` is a `Mat`, to the coarser one that has `matrix`."""

    def __init__(self, interpolation: Any, matrix: avex.DistributedMatrix, is_classical: bool) -> None:
        self.matrix, self._interpolation = matrix, interpolation
        self._coarse, self._fine = interpolation.createVecs()
        # Classical coarsening keeps some unknowns as they are. An aggregate stands for all of its members.
        counts = np.diff(interpolation.getValuesCSR()[0])
        kept = (counts == 1) & (self.prolong(np.ones(matrix.local_size)) == 1)
        self._members = np.where(kept, 1.0, 0.0) if is_classical else np.ones(len(counts))

    def restrict(self, vector: avex.Vector) -> avex.Vector:
        self._fine.array = vector
        self._interpolation.multTranspose(self._fine, self._coarse)
        return np.array(self._coarse.array_r)

    def prolong(self, vector: avex.Vector) -> avex.Vector:
        self._coarse.array = vector
        self._interpolation.mult(self._coarse, self._fine)
        return np.array(self._fine.array_r)

    def inject(self, bound: avex.Vector) -> avex.Vector:
        """The mean bound of each coarse unknown's members, or none if most of them have none."""
        absent = np.isinf(bound)
        shares = self.restrict(self._members * ~absent)
        total = self.restrict(self._members * np.where(absent, 0.0, bound))
        sides = self.restrict(self._members * absent * np.sign(bound))
        return np.where(np.abs(sides) >= shares, np.copysign(np.inf, sides), total / shares)


def coarsenings(matrix: AssembledMatrix) -> Iterator[Coarsening]:
    """The grids, for as long as their matrices have a diagonal. A set-up that fails gives none."""
    is_classical = bool(PETSc.Sys.hasExternalPackage("hypre"))
    if not _can_relax(matrix):
        return
    try:
        found = matrix.space.together(lambda: _interpolations(matrix, "hmg" if is_classical else "gamg"))
    except avex.UnsupportedError:
        return
    for interpolation in found:
        if not is_classical:  # Make the rows add up to one, so that a coarse z is in the units of z.
            sums = interpolation.getRowSum()
            sums.reciprocal()
            interpolation.diagonalScale(sums)
        matrix = type(matrix)(matrix.mat.ptap(interpolation))
        if not matrix.shape[0] or not _can_relax(matrix):
            return
        yield Coarsening(interpolation, matrix, is_classical)


def _can_relax(matrix: AssembledMatrix) -> bool:
    diagonal = matrix.diagonal()
    return matrix.space.all(np.isfinite(diagonal) & (diagonal != 0))


def _interpolations(matrix: AssembledMatrix, kind: str) -> list[Any]:
    """From the finest grid down."""
    pc, options = PETSc.PC().create(matrix.mat.comm), PETSc.Options(_PREFIX)
    defaults = [key for key in _NO_SOLVERS if not options.hasName(key)]
    try:
        for key in defaults:
            options.setValue(key, _NO_SOLVERS[key])
        pc.setOptionsPrefix(_PREFIX)
        pc.setOperators(*operators(matrix, _PREFIX))
        pc.setType(kind)
        pc.setFromOptions()
        pc.setUp()
        return [pc.getMGInterpolation(level) for level in range(pc.getMGLevels() - 1, 0, -1)]
    except PETSc.Error as error:
        raise avex.UnsupportedError(f"PETSc cannot coarsen the matrix: {error}") from error
    finally:
        for key in defaults:
            options.delValue(key)
