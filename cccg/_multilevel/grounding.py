"""A part of the first coarse matrix that floats is tied to the ground, at one node.

Where A is singular, only the shift would hold such a part. The cycle would then magnify a
residual's rounding errors 10¹² times along the null space, and the iteration would stall early.
"""

import numpy as np

from cccg._graph.adjacency import Graph
from cccg._graph.components import component_runs
from cccg._graph.groups import Groups
from cccg._jit.team import side_by_side
from cccg._multilevel.galerkin import SHIFT
from cccg._system.matrix import Matrix
from cccg._types import Array

_NO_ENERGY = 1e-14


def ground_floating_parts(A: Matrix, nodes: Groups, modes: Array, size: int) -> None:
    """In place. A part floats if one of these modes has no energy on it but that of the shift."""
    if not A.n:
        return
    matrix, graph, work = A.to_scipy(), Graph(A.ptr, A.idx), 2 * A.nnz
    runs, forces = side_by_side(lambda: component_runs(graph), lambda: matrix @ modes, work, size)
    unknowns, bounds = runs
    energies = modes * (forces - SHIFT * modes)
    energy, volume = (np.add.reduceat(v[unknowns], bounds[:-1]) for v in (energies, modes * modes))
    floats = (energy < _NO_ENERGY * volume).any(axis=1)
    if floats.any():
        tied = np.flatnonzero(np.isin(nodes.of, nodes.of[unknowns[bounds[:-1][floats]]]))
        A.diagonal[tied] += 1.0
        matrix[tied, tied] = A.diagonal[tied]  # It shares its values with A.
