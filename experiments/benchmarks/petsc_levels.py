"""Steps and time of cccg.petsc.solve: mpiexec -n 4 python -m experiments.benchmarks.petsc_levels"""

from functools import partial

import cccg
from experiments.benchmarks.applications.on_ranks import distributed
from experiments.benchmarks.growth import cube
from experiments.common import show, timed


def main() -> None:
    rows = []
    for kind, side in (("Poisson", 64), ("elasticity", 30)):
        A, b = distributed(cube(kind, side))
        for levels in ("auto", 1):
            seconds, result = timed(partial(cccg.petsc.solve, A, b, levels=levels), 2)
            rows.append([f"{kind}, {b.getSize():,}", levels, result.iterations, seconds])
    if A.getComm().getRank() == 0:
        header = ["problem, unknowns", "levels", "iterations", "seconds"]
        show(f"On {A.getComm().getSize()} ranks", header, rows)


if __name__ == "__main__":
    main()
