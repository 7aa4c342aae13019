"""Writes the files in examples/: python -m experiments.bracket [FOLDER]

An L-shaped steel plate with a hole, 200 mm square and 5 mm thick, in plane stress on linear
triangles. Its top edge is clamped, and 1 kN pulls its tip down. Units are N and mm.
"""

import gzip
import io
import sys
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp
from scipy.spatial import Delaunay

from cccg._types import Array, Sparse

SIDE, ARM, THICKNESS, SPACING = 200.0, 80.0, 5.0, 4.0
HOLE_CENTRE, HOLE_RADIUS = np.array([140.0, 40.0]), 18.0
YOUNG, POISSON_RATIO, FORCE = 210e3, 0.3, 1e3


def _is_steel(points: Array, margin: float = 0.0) -> Array:
    outside_hole = np.linalg.norm(points - HOLE_CENTRE, axis=1) > HOLE_RADIUS + margin
    return outside_hole & (points.min(axis=1) <= ARM)


def mesh() -> tuple[Array, Array]:
    """Points and triangles: a grid whose inner points are jittered, and a ring round the hole."""
    ticks = np.arange(0, SIDE + 1, SPACING)
    grid = np.dstack(np.meshgrid(ticks, ticks)).reshape(-1, 2)
    grid = grid[_is_steel(grid, 0.7 * SPACING)]
    inner = ~np.isin(grid, (0, ARM, SIDE))
    grid += inner * np.random.default_rng(0).uniform(-0.2, 0.2, grid.shape) * SPACING
    turns = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    points = np.vstack([grid, HOLE_CENTRE + HOLE_RADIUS * np.c_[np.cos(turns), np.sin(turns)]])
    triangles = Delaunay(points).simplices
    return points, triangles[_is_steel(points[triangles].mean(axis=1))]


def stiffness(points: Array, triangles: Array) -> Sparse:
    """Σ area·thickness·BᵀDB, with a node's two displacements side by side."""
    corners = np.concatenate([np.ones((len(triangles), 3, 1)), points[triangles]], axis=2)
    dx, dy = np.linalg.inv(corners)[:, 1:].transpose(1, 0, 2)
    B = np.zeros((len(triangles), 3, 6))
    B[:, 0, ::2], B[:, 1, 1::2], B[:, 2, ::2], B[:, 2, 1::2] = dx, dy, dy, dx
    nu = POISSON_RATIO
    D = YOUNG / (1 - nu**2) * np.array([[1, nu, 0], [nu, 1, 0], [0, 0, (1 - nu) / 2]])
    volumes = THICKNESS * abs(np.linalg.det(corners)) / 2
    elements = np.einsum("e,eki,kl,elj->eij", volumes, B, D, B)
    unknowns = (2 * triangles[:, :, None] + np.arange(2)).reshape(-1, 6)
    places = np.repeat(unknowns, 6, axis=1).ravel(), np.tile(unknowns, 6).ravel()
    return sp.csr_array((elements.ravel(), places))


def system() -> tuple[Sparse, Array]:
    points, triangles = mesh()
    tip, load = points[:, 0] == SIDE, np.zeros_like(points)
    load[tip, 1] = -FORCE / tip.sum()
    free = np.flatnonzero(np.repeat(points[:, 1] < SIDE, 2))
    return stiffness(points, triangles)[free][:, free], load.ravel()[free]


def main(folder: str = "examples") -> None:
    K, f = system()
    text = io.BytesIO()
    scipy.io.mmwrite(text, sp.tril(K), comment=__doc__, precision=12, symmetry="symmetric")
    Path(folder, "bracket.mtx.gz").write_bytes(gzip.compress(text.getvalue(), mtime=0))
    np.savetxt(Path(folder, "bracket_load.txt"), f, "%.12g")


if __name__ == "__main__":
    main(*sys.argv[1:])
