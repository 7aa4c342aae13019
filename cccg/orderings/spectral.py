"""Spectral envelope reduction (Barnard, Pothen and Simon 1995; Secchin 2009, Algorithm 1).

Each component is sorted by its Fiedler vector, in the direction that gives the smaller envelope.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import eigsh

from cccg._graph.adjacency import Graph
from cccg._graph.components import Components, by_components
from cccg._types import Array, Sparse
from cccg.orderings.fiedler import DENSE_LIMIT, lowest_modes

_ACCURACY, _ACCURACY_IF_LARGE, _LARGE = 1e-7, 2e-4, 50_000
"""On a large graph the last digits are dear, and hardly change the envelope."""
_REPEATED = 1e-3
_TURNS = 4
"""If λ₂ is repeated, this many directions in its eigenspace are tried."""
_DENSE_ENTRIES_AT_ONCE = 4_000_000


def _laplacian(graph: Graph) -> Sparse:
    return sp.csr_array(sp.diags_array(graph.degrees().astype(float)) - graph.to_scipy())


def _small_modes(laplacian: Sparse, firsts: Array, size: int) -> tuple[Array, Array, Array]:
    """The nodes, and the second and third eigenpairs, of many components of one small size."""
    nodes = firsts[:, None] + np.arange(size)
    entries = laplacian[nodes.ravel()].tocoo()
    stack = np.zeros((firsts.size, size, size))
    which = entries.row // size
    stack[which, entries.row % size, entries.col - firsts[which]] = entries.data
    values, vectors = np.linalg.eigh(stack)
    return nodes, values[:, 1:3], vectors[:, :, 1:3]


def _fiedler_planes(parts: Components) -> Array:
    """For each node its entry in the Fiedler vector, and in a second one if λ₂ is repeated."""
    laplacian, sizes, firsts = _laplacian(parts.graph), parts.sizes, parts.bounds[:-1]
    plane = np.zeros((parts.graph.n, 2))
    for size in np.unique(sizes[(sizes > 2) & (sizes <= DENSE_LIMIT)]).tolist():
        alike = firsts[sizes == size]
        for batch in np.array_split(alike, 1 + alike.size * size**2 // _DENSE_ENTRIES_AT_ONCE):
            nodes, values, vectors = _small_modes(laplacian, batch, size)
            vectors[values[:, 1] > (1 + _REPEATED) * values[:, 0], :, 1] = 0
            plane[nodes] = vectors
    for k in np.flatnonzero(sizes > DENSE_LIMIT):
        run = slice(parts.bounds[k], parts.bounds[k + 1])
        block = laplacian if sizes.size == 1 else laplacian[run, run]
        accuracy = _ACCURACY if sizes[k] < _LARGE else _ACCURACY_IF_LARGE
        values, vectors = lowest_modes(block, accuracy)
        plane[run, 0] = vectors[:, 0]
        if values[1] <= (1 + _REPEATED) * values[0]:
            plane[run, 1] = vectors[:, 1]
    return plane


def spectral_order_of(parts: Components) -> Array:
    """The order in the components' own numbering."""
    plane = _fiedler_planes(parts)
    label = np.repeat(np.arange(parts.sizes.size), parts.sizes)
    orders = []
    for turn in range(_TURNS if plane[:, 1].any() else 1):
        # Never a right angle, which would leave nothing of a simple eigenvector.
        angle = np.pi * (turn + 0.01) / _TURNS
        perm = np.argsort(plane @ [np.cos(angle), np.sin(angle)], kind="stable")
        perm = perm[np.argsort(label[perm], kind="stable")].astype(np.int32)
        orders += [perm, parts.mirrored(perm)]
    return parts.smallest_envelopes(orders)


def spectral_order(graph: Graph) -> Array:
    if graph.adj.size == 0:
        return np.arange(graph.n, dtype=np.int32)
    parts = by_components(graph)
    return parts.original[spectral_order_of(parts)]


def extreme_laplacian_eigenvalues(graph: Graph) -> tuple[float, float]:
    """λ₂, which is 0 for a disconnected graph, and λₙ."""
    n = graph.n
    if graph.adj.size == 0:
        return 0.0, 0.0
    parts = by_components(graph)
    laplacian = _laplacian(parts.graph)
    second = lowest_modes(laplacian, 1e-11)[0][0] if parts.sizes.size == 1 else 0.0
    if n <= DENSE_LIMIT:
        largest = np.linalg.eigvalsh(laplacian.toarray())[-1]
    else:
        start = np.random.default_rng(0).standard_normal(n)
        tolerance = 1e-8 if n < 10_000 else 1e-4
        largest = eigsh(laplacian, 1, which="LA", v0=start, tol=tolerance)[0][0] * (1 + tolerance)
    return float(second), float(largest)
