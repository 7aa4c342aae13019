"""3-D Poisson, assembled rank by rank: mpiexec -n 2 python -m experiments.petsc_poisson [SIDE]

No rank ever holds more than its own rows. PETSc's options work under the prefix cccg_.
"""

import sys
from typing import Any

import numpy as np

import cccg.petsc
from cccg.petsc.library import petsc


def poisson(side: int) -> Any:
    PETSc, n = petsc(), side**3
    layout = PETSc.Vec().createMPI(n)
    first, end = layout.getOwnershipRange()
    layout.destroy()
    rows = np.arange(first, end)[:, None]
    strides, signs = (
        np.array([side**2, side, 1, 1, 1, side, side**2]),
        np.array([-1, -1, -1, 0, 1, 1, 1]),
    )
    coordinate = rows // strides % side + signs
    inside = (coordinate >= 0) & (coordinate < side)
    ptr = np.append(0, np.cumsum(inside.sum(axis=1))).astype(PETSc.IntType)
    columns = (rows + signs * strides)[inside].astype(PETSc.IntType)
    values = np.broadcast_to(np.where(signs, -1.0, 6.0), inside.shape)[inside]
    return PETSc.Mat().createAIJ([(end - first, n)] * 2, csr=(ptr, columns, values))


def main() -> None:
    import petsc4py

    petsc4py.init(sys.argv)
    A = poisson(int(sys.argv[1]) if sys.argv[1:] and sys.argv[1].isdigit() else 60)
    ones, b = A.createVecs()
    ones.set(1.0)
    A.mult(ones, b)
    r = cccg.petsc.solve(A, b)
    error = (r.x - ones).norm(petsc().NormType.INFINITY)
    petsc().Sys.Print(
        f"{A.getSize()[0]:,} unknowns on {A.getComm().getSize()} ranks: {r.status} in "
        f"{r.iterations} iterations, residual {r.residual:.1e}, largest error {error:.1e}"
    )


if __name__ == "__main__":
    main()
