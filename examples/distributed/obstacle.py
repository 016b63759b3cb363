"""A membrane between two planes, on PETSc: mpiexec -n 2 python examples/distributed/obstacle.py -m 500"""

import sys

import numpy as np
import petsc4py

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402

import avex  # noqa: E402


def assemble(m):
    """M and q on an m by m grid. Each rank builds only its own rows."""
    q = PETSc.Vec().createMPI(m * m)
    own = np.arange(*q.getOwnershipRange())
    i, j = np.divmod(own, m)
    q.array = -40 / (m + 1) ** 2 * np.sin(np.pi * (i + 1) / (m + 1)) * np.sin(2 * np.pi * (j + 1) / (m + 1))
    present = np.column_stack([i > 0, j > 0, i >= 0, j < m - 1, i < m - 1])
    columns = (own[:, None] + np.array([-m, -1, 0, 1, m]))[present].astype(PETSc.IntType)
    starts = np.append(0, np.cumsum(present.sum(axis=1))).astype(PETSc.IntType)
    values = (present * [-1.0, -1, 4, -1, -1])[present]
    return PETSc.Mat().createAIJ([q.getSizes()] * 2, csr=(starts, columns, values)), q


if __name__ == "__main__":
    M, q = assemble(PETSc.Options().getInt("m", 200))
    PETSc.Sys.Print(avex.solve_lcp(M, q, lower=-0.3, upper=0.3).message)
