"""CCF against PETSc's own: mpiexec -n 2 python -m experiments.benchmarks.under_petsc

Time runs from the assembled Mat to an unpreconditioned residual of 1e-8, set-up included.
"""

import time
from typing import Any

import numpy as np

import cccg
from cccg.petsc.library import petsc
from experiments.common import random_rhs, show
from experiments.petsc_poisson import poisson

_CCF = {"sub_pc_type": "python", "sub_pc_python_type": "cccg.petsc.CCF"}
_SCHWARZ = {"pc_type": "asm", "pc_asm_type": "basic"}
METHODS = {
    "block Jacobi, ICC": {"pc_type": "bjacobi", "sub_pc_type": "icc"},
    "block Jacobi, CCF": {"pc_type": "bjacobi", **_CCF},
    "Schwarz, CCF": _SCHWARZ | _CCF,
    "GAMG": {"pc_type": "gamg"},
}


def _elasticity(side: int) -> Any:
    """With its block size and rigid-body modes, which GAMG's documentation asks for."""
    PETSc, S = petsc(), cccg.gallery.elasticity(side)
    n, comm = S.shape[0], PETSc.COMM_WORLD
    first, end = (n // 3 * k // comm.getSize() for k in (comm.getRank(), comm.getRank() + 1))
    own = S[3 * first : 3 * end]
    A = PETSc.Mat().createAIJ([(own.shape[0], n)] * 2, csr=(own.indptr, own.indices, own.data))
    A.setBlockSize(3)
    nodes = np.column_stack(np.unravel_index(np.arange(first, end), (side, side + 1, side + 1)))
    coordinates = PETSc.Vec().createWithArray(nodes.astype(float).ravel(), bsize=3)
    A.setNearNullSpace(PETSc.NullSpace().createRigidBody(coordinates))
    return A


def _solve(A: Any, options: dict[str, Any]) -> tuple[float, int]:
    PETSc = petsc()
    x, b = A.createVecs()
    first, end = x.getOwnershipRange()
    x.array[:] = np.random.default_rng(0).standard_normal(x.getSize())[first:end]
    A.mult(x, b)
    database = PETSc.Options()
    for key, value in options.items():
        database[key] = value
    ksp = PETSc.KSP().create()
    ksp.setOperators(A)
    ksp.setType("cg")
    ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    ksp.setTolerances(rtol=1e-8)
    ksp.setFromOptions()
    A.getComm().barrier()
    began = time.perf_counter()
    ksp.solve(b, x)
    seconds = time.perf_counter() - began if ksp.getConvergedReason() > 0 else np.inf
    iterations = ksp.getIterationNumber()
    ksp.destroy()
    for key in options:
        del database[key]
    return seconds, iterations


def main() -> None:
    rows: list[list[Any]] = []
    for name, make, side in (
        ("Poisson", poisson, 70),
        ("Poisson", poisson, 120),
        ("elasticity", _elasticity, 29),
        ("elasticity", _elasticity, 48),
    ):
        A = make(side)
        best = np.min(
            [[_solve(A, options) for options in METHODS.values()] for _ in range(5)], axis=0
        )
        for method, (seconds, iterations) in zip(METHODS, best.tolist(), strict=True):
            rows.append(
                [
                    f"{name}, {A.getSize()[0]:,}",
                    method,
                    int(iterations),
                    seconds,
                    best[0, 1] / iterations,
                    seconds / best[0, 0],
                ]
            )
    A, growth = poisson(64), []
    for count in (1, 2, 4, 8, 16, 32, 64):
        # One subdomain needs one rank, so that line is solved without PETSc.
        if count < A.getComm().getSize():
            S = cccg.gallery.poisson((64,) * 3)
            growth.append(
                [
                    count,
                    *[cccg.solve(S, random_rhs(S), eta=2, ordering="natural", relax=0.9).iterations]
                    * 2,
                    None,
                ]
            )
            continue
        blocks = {"pc_bjacobi_blocks": count, "pc_asm_blocks": count}
        methods = ("block Jacobi, CCF", "Schwarz, CCF", "block Jacobi, ICC")
        growth.append([count, *(_solve(A, METHODS[method] | blocks)[1] for method in methods)])
    if A.getComm().getRank() == 0:
        header = [
            "problem, unknowns",
            "method",
            "iterations",
            "seconds",
            "ICC's iterations ÷ these",
            "time ÷ ICC's",
        ]
        show(f"On {A.getComm().getSize()} ranks", header, rows)
        show("Iterations on Poisson 64³", ["subdomains", *methods], growth)


if __name__ == "__main__":
    main()
