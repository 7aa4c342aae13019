"""`color`: from a partition and a method to the code that does it."""

import numpy as np
import scipy.sparse as sp

from cccg._check.options import byte_count, choice, integer
from cccg._graph.adjacency import graph_of_pattern
from cccg._types import NONE, Array, MatrixLike
from cccg.coloring.bidirectional import best_bidirectional
from cccg.coloring.bounds import PARTITION_ALIASES, PARTITIONS, lower_bound
from cccg.coloring.direct import pruned
from cccg.coloring.greedy import count_colors
from cccg.coloring.intersection import column_graph
from cccg.coloring.one_sided import ColumnColorer
from cccg.coloring.orders import ORDERS, Neighbourhood
from cccg.coloring.pattern import Lists, Pattern, check_pattern, symmetrized
from cccg.coloring.random_search import random_bidirectional
from cccg.coloring.result import Coloring
from cccg.coloring.rlf import rlf_bidirectional
from cccg.coloring.symmetric import color_symmetric
from cccg.errors import InputError

METHODS = {
    "column": ("best", *ORDERS, "rlf"),
    "row": ("best", *ORDERS, "rlf"),
    "bidirectional": ("best", "rlf", "random"),
    "symmetric": ("star", "acyclic", "best"),
}
_ALIASES = {
    "lf": "largest-first",
    "sl": "smallest-last",
    "id": "incidence-degree",
    "greedy": "natural",
}


def _bidirectional(pattern: Pattern, method: str, seed: int, max_steps: int) -> tuple[Array, Array]:
    if method == "rlf":
        return rlf_bidirectional(pattern)
    bound = lower_bound(pattern, "bidirectional")
    if method == "best":
        return pruned(pattern, *best_bidirectional(pattern, bound, seed))
    return random_bidirectional(pattern, bound, seed, max_steps) or rlf_bidirectional(pattern)


def _symmetric(pattern: Pattern, method: str) -> tuple[str, Array]:
    """The best of several orders. Any star colouring is acyclic too."""
    graph = graph_of_pattern(*pattern.rows)
    near = Neighbourhood(Lists(*graph))
    orders = [near.order(name) for name in ORDERS]
    found = [("star", color_symmetric(graph, order, acyclic=False)) for order in orders]
    if near.degrees.max() + 1 < min(count_colors(colors) for _, colors in found):
        # On regular stencils, distance-2 colouring often beats greedy stars, and it is one.
        with_diagonal = graph.to_scipy() + sp.eye_array(graph.n)
        found.append(("star", ColumnColorer(check_pattern(with_diagonal)).color("natural")))
    if method != "star":
        found += [("acyclic", color_symmetric(graph, order, acyclic=True)) for order in orders]
    kind, colors = min(found, key=lambda candidate: count_colors(candidate[1]))
    return kind if method == "best" else method, colors


def color(
    pattern: MatrixLike,
    partition: str = "column",
    method: str | None = None,
    *,
    model: str = "bipartite",
    seed: int = 0,
    max_steps: int = 2_000_000,
    max_memory: int | str | None = None,
) -> Coloring:
    """Group the columns, the rows or both, so that a few products determine the matrix.

    Parameters
    ----------
    pattern : matrix
        Its stored entries, zeros included, are where the matrix may be nonzero.
    partition : "column", "row", "bidirectional" or "symmetric"
    method : str, optional
        For "column" and "row": "best" (the default), "natural", "largest-first", "smallest-last",
        "incidence-degree" or "rlf". For "bidirectional": "best" (the default), "rlf" or "random".
        For "symmetric": "star" (the default), "acyclic", or "best" for whichever has fewer groups.
    model : "bipartite" or "intersection"
        The graph on which columns or rows are coloured. The result is the same.
    seed : int
        For the bidirectional "random" and "best".
    max_steps : int
        The most recolourings that "random" makes. If none of its trials succeeds it gives "rlf".
    max_memory : int or str, optional
        The most that the intersection graph may take.

    Examples
    --------
    >>> import numpy as np
    >>> arrow = np.eye(50); arrow[0] = arrow[:, 0] = 1
    >>> [color(arrow, partition=p).n_groups for p in ("column", "bidirectional", "symmetric")]
    [50, 3, 2]
    """
    partition = choice("partition", partition, PARTITIONS, PARTITION_ALIASES)
    known = METHODS[partition]
    method = known[0] if method is None else choice(f"{partition} method", method, known, _ALIASES)
    on_graph = choice("model", model, ("bipartite", "intersection")) == "intersection"
    if on_graph and partition not in ("column", "row"):
        raise InputError('model="intersection" is for partition="column" or "row"')
    seed, max_steps = integer("seed", seed, least=0), integer("max_steps", max_steps, least=0)
    limit = None if max_memory is None else byte_count("max_memory", max_memory)
    P = symmetrized(check_pattern(pattern)) if partition == "symmetric" else check_pattern(pattern)
    rows, columns = (np.full(count, NONE, np.int32) for count in P.shape)
    if P.nnz and partition == "symmetric":
        method, columns = _symmetric(P, method)
    elif P.nnz and partition == "bidirectional":
        rows, columns = _bidirectional(P, method, seed, max_steps)
    elif P.nnz:
        side = P if partition == "column" else P.T
        bytes_per_edge = 150 if method in ("rlf", "best") else 8
        graph = column_graph(side, limit, bytes_per_edge) if on_graph else None
        colors = ColumnColorer(side, graph).color(method)
        rows, columns = (rows, colors) if partition == "column" else (colors, columns)
    return Coloring(P, partition, method, rows, columns)
