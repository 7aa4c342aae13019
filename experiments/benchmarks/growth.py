"""How the steps grow with the mesh under a constant load, with coarse levels and without."""

from pathlib import Path
from typing import Any

import numpy as np

import cccg
from experiments.benchmarks.system import System
from experiments.common import show


def cube(kind: str, side: int) -> System:
    """With `side` nodes along each edge."""
    if kind == "Poisson":
        return System(cccg.gallery.poisson((side,) * 3), np.ones(side**3), None)
    points = np.indices((side,) * 3).reshape(3, -1).T.astype(float)
    A = cccg.gallery.elasticity((side, side - 1, side - 1))
    if "learnt" in kind:  # With its first node last, the numbering is not that of a lattice.
        unknowns = np.roll(np.arange(points.size), -3)
        return System(A[unknowns][:, unknowns], np.ones(points.size), None)
    return System(A, np.ones(points.size), points)


def _steps(system: System, coordinates: bool, **keywords: Any) -> int:
    points = system.coordinates if coordinates else None
    return cccg.solve(system.A, system.b, coordinates=points, **keywords).iterations


def steps(out: Path) -> str:
    rows = []
    for kind, coordinates, sides in (
        ("Poisson", False, (16, 40)),
        ("elasticity, coordinates", True, (12, 16)),
        ("elasticity, matrix alone", False, (12, 16)),
        ("elasticity, learnt modes", False, (12, 16)),
    ):
        for side in sides:
            pair = cube(kind, side), cube(kind, 4 * side)
            row: list[Any] = [kind, " → ".join(f"{system.b.size:,}" for system in pair)]
            for keywords in ({"eta": 0, "levels": 1}, {"levels": 3}):
                small, large = (_steps(system, coordinates, **keywords) for system in pair)
                row += [f"{small} → {large}", large / small]
            rows.append(row)
    header = ["problem", "unknowns", "CCF(0)", "growth", "three levels", "growth"]
    return show("Steps, with 64 times the unknowns", header, rows)
