"""Coarsening each component by itself, where they are only loosely tied (Ruge and Stüben 1987).

A slender member is stiff along its axis alone, so each displacement is smooth along other edges,
and no aggregate of whole nodes can follow them all. The aggregates and P then come from the entries
within a component, and the coarse matrix from all of A. Rotations are left to the smoother.
"""

import numpy as np

from cccg._jit import kernel
from cccg._jit.hints import keep_rolled
from cccg._multilevel.nodes import Nodes
from cccg._system.matrix import Matrix
from cccg._system.rows import Rows, rows_of
from cccg._types import NONE, Array

_DISPLACEMENTS = 3
_FEW = 0.1
"""With more rows that are tied tightly, the rigid-body modes of whole nodes serve better."""


def loose_components(nodes: Nodes) -> Array | None:
    """That of each unknown, or NONE for a rotation. None unless they are loosely tied."""
    if not nodes.has_rotations or nodes.tied[:_DISPLACEMENTS].max() > _FEW:
        return None
    return np.where(nodes.component < _DISPLACEMENTS, nodes.component, np.int32(NONE))


@kernel
def _keep_alike(A: Rows, component: Array, out: Rows) -> None:
    size = 0
    for i in range(component.size):
        own = component[i]
        for p in range(A.ptr[i], A.ptr[i + 1]):
            keep_rolled()
            j = A.idx[p]
            out.idx[size], out.values[size] = j, A.values[p]
            size += (j == i) | ((component[j] == own) & (own != NONE))
        out.ptr[i + 1] = size


def within_components(A: Matrix, component: Array) -> Matrix:
    out = Rows(np.zeros_like(A.ptr), np.empty_like(A.idx), np.empty_like(A.values), A.diagonal)
    _keep_alike(rows_of(A), component, out)
    size = out.ptr[-1]
    return Matrix(out.ptr, out.idx[:size], out.values[:size], A.diagonal, symmetric_pattern=True)
