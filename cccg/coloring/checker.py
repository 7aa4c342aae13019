"""Proposition 4.8.1 of Saha (2015), by SciPy's sparse products. It shares nothing with the methods.

(V, W) determines A if every entry is alone in its cell of A·V or of Wᵀ·A.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from cccg._check.sparse import checked_csr
from cccg._types import Array, MatrixLike, Sparse
from cccg.errors import InputError


def _alone(ones: Sparse, colors: Array) -> Sparse:
    """The entries whose cell of ones·V counts exactly 1."""
    members = np.flatnonzero(colors >= 0)
    shape = (colors.size, colors.max(initial=0) + 1)
    V = sp.csr_array((np.ones(members.size), (members, colors[members])), shape=shape)
    entries = ones.tocoo()
    grouped = colors[entries.col] >= 0
    i, j = entries.row[grouped], entries.col[grouped]
    counts = ones @ V
    counts.sort_indices()
    is_alone = np.asarray(counts[i, colors[j]]).ravel() == 1 if i.size else np.empty(0, bool)
    return sp.csr_array((np.ones(is_alone.sum()), (i[is_alone], j[is_alone])), shape=ones.shape)


def _is_acyclic(ones: Sparse, colors: Array) -> bool:
    """Whether neighbours differ and the cells, joined by the entries they share, form a forest."""
    edges = sp.triu(ones, 1).tocoo()
    i, j = edges.row.astype(np.int64), edges.col.astype(np.int64)
    if (colors[ones.indices] < 0).any() or (colors[i] == colors[j]).any():
        return False
    width = colors.max(initial=0) + 1
    keys = np.append(i * width + colors[j], j * width + colors[i])
    cells, ends = np.unique(keys, return_inverse=True)
    links = sp.csr_array((np.ones(i.size), tuple(np.split(ends, 2))), shape=(cells.size,) * 2)
    return i.size == 0 or i.size == cells.size - connected_components(links, directed=False)[0]


def is_valid(pattern: MatrixLike, coloring: Any) -> bool:
    """Whether the groups determine every entry of the pattern.

    `coloring` is a `Coloring`, or any object with its `column_colors` and `row_colors`.
    """
    stored = checked_csr(pattern, "the pattern")
    ones = sp.csr_array((np.ones(stored.nnz), stored.indices, stored.indptr), shape=stored.shape)
    rows, columns = np.asarray(coloring.row_colors), np.asarray(coloring.column_colors)
    if (rows.size, columns.size) != ones.shape:
        raise InputError(f"the colouring is of shape {(rows.size, columns.size)}, not {ones.shape}")
    if getattr(coloring, "partition", None) == "symmetric":
        ones, rows = (ones + ones.T).sign().tocsr(), columns
        if getattr(coloring, "method", None) == "acyclic":
            return bool(_is_acyclic(ones, columns))
    determined = _alone(ones, columns) + _alone(ones.T.tocsr(), rows).T
    return determined.nnz == ones.nnz
