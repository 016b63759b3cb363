"""Each rank assembles its own rows of a convection-diffusion problem, and all solve it together.

mpiexec -n 2 python convection.py -m 300
mpiexec -n 2 python convection.py -splitting petsc -avex_pc_type asm
"""

import sys

import numpy as np
import petsc4py

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402

import avex  # noqa: E402


def assemble(m: int, q: float, p: float) -> tuple[PETSc.Mat, PETSc.Vec]:
    """The five-point stencil on an m by m grid, and the b of the solution x_i = (-1)^i i."""
    x = PETSc.Vec().createMPI(m * m)
    rows = np.arange(*x.getOwnershipRange(), dtype=PETSc.IntType)
    drift = q / (2 * (m + 1))
    columns = rows[:, None] + np.array([-m, -1, 0, 1, m], dtype=PETSc.IntType)
    values = np.broadcast_to([-1 - drift, -1 - drift, 4 + p, -1 + drift, -1 + drift], columns.shape)
    inside = np.column_stack([rows >= m, rows % m > 0, rows >= 0, rows % m < m - 1, rows < m * m - m])
    starts = np.append(0, inside.sum(axis=1).cumsum()).astype(PETSc.IntType)
    A = PETSc.Mat().createAIJ((x.getSizes(), x.getSizes()), csr=(starts, columns[inside], values[inside]))
    x.array = (rows + 1.0) * (-1.0) ** (rows + 1)
    return A, A * x - abs(x)


if __name__ == "__main__":
    options = PETSc.Options()
    A, b = assemble(options.getInt("m", 100), q=10, p=0)
    splitting = options.getString("splitting", "") or None
    result = avex.solve(A, b, splitting=splitting)
    PETSc.Sys.Print(result.method, result.message)
    assert (A * result.x - abs(result.x) - b).norm() <= 1e-8 * b.norm()
