"""A checked matrix together with an ordering, as the factorizations take it."""

import numpy as np

from cccg._check.vectors import check_permutation
from cccg._graph.adjacency import Graph, graph_of_pattern
from cccg._graph.groups import Groups
from cccg._output.timings import phase
from cccg._system.matrix import Matrix
from cccg.factor.ordered import OrderedMatrix
from cccg.orderings.amd import amd_with_tree
from cccg.orderings.banded import is_local, split_into_parts
from cccg.orderings.nd import dissect
from cccg.orderings.registry import OF_THE_GRAPH, OrderingLike, order, ordering_name


def by_amd(A: Matrix, priority: str = "degree", graph: Graph | None = None) -> OrderedMatrix:
    """It keeps the graph and the elimination tree, which AMD finds on its way."""
    with phase("reorder"):
        graph = graph or graph_of_pattern(A.ptr, A.idx, A.symmetric_pattern)
        perm, tree = amd_with_tree(graph, priority)
    ordered = OrderedMatrix(A, "amd", perm)
    vars(ordered).update({"graph": graph, "tree": tree} if tree else {"graph": graph})
    return ordered


def by_dissection(
    A: Matrix, threads: int, graph: Graph | None = None, nodes: Groups | None = None
) -> OrderedMatrix:
    """Exact zeros make the rows of one node differ, so it helps to be given the `nodes`."""
    with phase("reorder"):
        graph = graph or graph_of_pattern(A.ptr, A.idx, A.symmetric_pattern)
        ordered = OrderedMatrix(A, "nd", dissect(graph, threads, nodes))
    vars(ordered)["graph"] = graph
    return ordered


def _by_ordering(A: Matrix, ordering: OrderingLike, threads: int) -> OrderedMatrix:
    name = ordering_name(ordering)
    if not isinstance(ordering, str) and not callable(ordering):
        return OrderedMatrix(A, name, check_permutation(ordering, A.n))
    if ordering == "auto":
        ordering = name = "natural" if is_local(A.ptr, A.idx) else "rcm"
    if ordering == "natural":
        return OrderedMatrix(A, name, np.arange(A.n, dtype=np.int32))
    if ordering == "amd":
        return by_amd(A)
    if name == "nd" and isinstance(ordering, str):
        return by_dissection(A, threads)
    if isinstance(ordering, str) and name in OF_THE_GRAPH:
        graph = graph_of_pattern(A.ptr, A.idx, A.symmetric_pattern)
        return OrderedMatrix(A, name, order(graph, name))
    return OrderedMatrix(A, name, order(A.to_scipy(), ordering))


def ordered_by(
    A: Matrix, ordering: OrderingLike, parts: int = 1, threads: int = 1
) -> OrderedMatrix:
    """`ordering` is as the user gives it, or is the ordered form of an earlier matrix."""
    if isinstance(ordering, OrderedMatrix):
        return ordering.with_values(A)
    with phase("reorder"):
        whole = _by_ordering(A, ordering, threads)
        if parts == 1:
            return whole
        perm, bounds = split_into_parts(A.ptr, A.idx, whole.perm, parts, threads)
        return OrderedMatrix(A, whole.name, perm, bounds)
