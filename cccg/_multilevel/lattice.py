"""The coordinates of a solid on a box of equal cells, read off its matrix.

The numbering gives each node its place on the lattice. What is left is the shape of a cell, and
only under the right one does a rotation cause no force on a free face or between two materials.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from cccg._check.vectors import places_in_runs
from cccg._multilevel.nodes import NOTHING, Nodes
from cccg._system.matrix import Matrix, sampled_rows
from cccg._types import Array

_FEW_ROWS, _SAMPLED_ROWS = 64, 1500
_MISFIT = 1e-3
"""The forces under the best cell, as a share of those under the next best."""


def _entries_of(A: Matrix, rows: Array) -> tuple[Array, Array]:
    """For each entry of these rows: which of them it is in, and its place in A."""
    lengths = A.ptr[rows + 1] - A.ptr[rows]
    return np.repeat(np.arange(rows.size), lengths), places_in_runs(A.ptr[rows], lengths)


def _shapes(A: Matrix, nodes: Nodes) -> Iterator[tuple[int, ...]]:
    """The boxes whose strides are among the differences of neighbours' numbers."""
    rows, count = sampled_rows(A, _FEW_ROWS), nodes.groups.n
    owner, entries = _entries_of(A, rows)
    gaps = np.unique(abs(nodes.groups.of[A.idx[entries]] - nodes.groups.of[rows][owner])).tolist()
    if 2 * len(gaps) - 1 > 3**nodes.size:
        return
    for strides in itertools.combinations([gap for gap in gaps[::-1] if gap > 1], nodes.size - 1):
        nested = list(itertools.pairwise([count, *strides, 1]))
        if all(outer % inner == 0 for outer, inner in nested):
            yield tuple(outer // inner for outer, inner in nested)


def _cell(moments: Array) -> Array | None:
    """[axis, direction]: the edges of a cell, up to a common factor, if just one shape fits.

    `moments` is [row, component, direction]: the force from a displacement that grows that way.
    """
    size, equations = moments.shape[1], []
    for a, b in itertools.combinations(range(size), 2):
        forces = np.zeros_like(moments)
        forces[:, a], forces[:, b] = moments[:, b], -moments[:, a]
        equations.append(forces.reshape(-1, size * size))
    stacked = np.concatenate(equations)
    squares, cells = np.linalg.eigh(np.einsum("ij,ik->jk", stacked, stacked))
    fits = squares[1] > NOTHING**2 and squares[0] < _MISFIT**2 * squares[1]
    return cells[:, 0].reshape(size, size) if fits else None


def lattice_points(A: Matrix, nodes: Nodes) -> Array | None:
    """A row for each unknown; None unless the nodes of a solid fill such a box, axis by axis."""
    size, node = nodes.size, nodes.groups.of
    if size not in (2, 3) or nodes.translations.size < size or nodes.groups.n * size != A.n:
        return None
    for shape in _shapes(A, nodes):
        rows = sampled_rows(A, _SAMPLED_ROWS)
        owner, entries = _entries_of(A, rows)
        columns, weights = A.idx[entries], A.values[entries] / A.diagonal[rows][owner]
        far, near = (np.array(np.unravel_index(node[end], shape)) for end in (columns, rows[owner]))
        steps = far - near
        if abs(steps).max() > 1:
            continue
        sums = size * owner + nodes.component[columns]
        net, *moments = (np.bincount(sums, weights * by, size * rows.size) for by in (1, *steps))
        is_free = abs(net).reshape(-1, size).max(axis=1) < NOTHING  # No support holds these rows.
        if (cell := _cell(np.stack(moments, 1).reshape(-1, size, size)[is_free])) is not None:
            return np.einsum("ad,dn->na", cell, np.indices(shape).reshape(size, -1))[node]
    return None
