"""What an ordering does to a pattern.

Every measure takes a square matrix, and optionally the permutation to apply to it first. Stored
zeros are ignored, and an unsymmetric pattern is taken as that of A + Aᵀ.
"""

from typing import Any

import numpy as np

from cccg._check.vectors import check_permutation, invert
from cccg._graph.adjacency import Graph, check_graph, row_widths
from cccg._graph.etree import elimination_tree
from cccg._types import Array, MatrixLike
from cccg.orderings.spectral import extreme_laplacian_eigenvalues


def _checked(A: MatrixLike, perm: Any) -> tuple[Graph, Array]:
    graph = check_graph(A)
    if perm is None:
        return graph, np.arange(graph.n, dtype=np.int32)
    return graph, check_permutation(perm, graph.n, "perm")


def _widths(A: MatrixLike, perm: Any) -> Array:
    graph, order = _checked(A, perm)
    return row_widths(graph, invert(order))


def _edge_lengths(A: MatrixLike, perm: Any) -> Array:
    graph, order = _checked(A, perm)
    position = invert(order).astype(np.int64)
    lengths = np.repeat(position, graph.degrees()) - position[graph.adj]
    return lengths[lengths > 0]


def _sum_of_squares(values: Array) -> int:
    """Exact, where int64 would overflow: a million random rows already come close."""
    squares = values * values
    return (int((squares >> 31).sum()) << 31) + int((squares & (2**31 - 1)).sum())


def bandwidth(A: MatrixLike, perm: Any = None) -> int:
    """The largest |i − j| over the nonzeros."""
    return int(_widths(A, perm).max(initial=0))


def profile(A: MatrixLike, perm: Any = None) -> int:
    """Σ rᵢ, where rᵢ is the distance from row i's first nonzero to the diagonal."""
    return int(_widths(A, perm).sum())


def envelope_size(A: MatrixLike, perm: Any = None) -> int:
    """The `profile`, by its name in Secchin (2009)."""
    return profile(A, perm)


def envelope_work(A: MatrixLike, perm: Any = None) -> int:
    """Σ rᵢ², about twice the work of a Cholesky factorization within the envelope."""
    return _sum_of_squares(_widths(A, perm))


def one_sum(A: MatrixLike, perm: Any = None) -> int:
    """σ₁ = Σ (i − j) over the nonzeros below the diagonal."""
    return int(_edge_lengths(A, perm).sum())


def two_sum(A: MatrixLike, perm: Any = None) -> int:
    """σ₂² = Σ (i − j)² over the nonzeros below the diagonal."""
    return _sum_of_squares(_edge_lengths(A, perm))


def two_sum_bounds(A: MatrixLike) -> tuple[float, float]:
    """λ₂·n(n² − 1)/12 and λₙ·n(n² − 1)/12, between which lies the `two_sum` of every ordering.

    The λ are the eigenvalues of the graph's Laplacian (Secchin 2009).
    """
    graph = check_graph(A)
    second, largest = extreme_laplacian_eigenvalues(graph)
    spread = graph.n * (graph.n**2 - 1) / 12
    return second * spread, largest * spread


def complete_fill(A: MatrixLike, perm: Any = None) -> int:
    """nnz of the complete Cholesky factor, diagonal included, without computing it."""
    return elimination_tree(*_checked(A, perm)).nnz
