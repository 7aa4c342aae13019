"""Conjugate gradients in PETSc. Copying the matrix into PETSc is not timed."""

from typing import Any

import numpy as np

from cccg._types import Array
from cccg.petsc.library import petsc
from experiments.benchmarks.applications.in_process import MAXITER, Timed
from experiments.benchmarks.system import System


def distributed(system: System) -> tuple[Any, Any]:
    """A and b, with the block size, the rigid-body modes and the null space."""
    PETSc, n, size = petsc(), system.b.size, system.block_size
    rank, ranks = PETSc.COMM_WORLD.getRank(), PETSc.COMM_WORLD.getSize()
    first, end = (n // size * k // ranks for k in (rank, rank + 1))
    own = system.A[size * first : size * end]
    csr = own.indptr, own.indices, own.data
    A = PETSc.Mat().createAIJ([(own.shape[0], n)] * 2, bsize=size, csr=csr)
    A.setOption(PETSc.Mat.Option.SPD, True)
    if system.coordinates is not None:
        modes = system.rigid_modes()[size * first : size * end].T.copy()
        vectors = [PETSc.Vec().createWithArray(mode, bsize=size) for mode in modes]
        A.setNearNullSpace(PETSc.NullSpace().create(vectors=vectors))
    if system.is_singular:
        A.setNullSpace(PETSc.NullSpace().create(constant=True))
    b = A.createVecLeft()
    b.array[:] = system.b[size * first : size * end]
    return A, b


def gathered(x: Any) -> Array:
    scatter, whole = petsc().Scatter.toAll(x)
    scatter.scatter(x, whole)
    return np.array(whole.array)


def petsc_cg(system: System, rtol: float, **options: Any) -> Timed:
    PETSc, (A, b) = petsc(), distributed(system)
    for key, value in options.items():
        PETSc.Options()[key] = value
    ksp, x = PETSc.KSP().create(), A.createVecRight()
    ksp.setOperators(A)
    ksp.setType("cg")
    ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    ksp.setTolerances(rtol=rtol, divtol=1e30, max_it=MAXITER)
    ksp.setFromOptions()
    A.getComm().barrier()

    def solve() -> tuple[Array, int]:
        ksp.solve(b, x)
        return gathered(x), ksp.getIterationNumber()

    return solve
