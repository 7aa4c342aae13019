"""The way down: each level's matrix, ordering and aggregates, without any factor."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cccg._check.vectors import invert
from cccg._graph.adjacency import Graph
from cccg._graph.groups import Groups, consecutive_groups, groups_by_label, offsets, singletons
from cccg._jit.team import side_by_side
from cccg._multilevel.aggregates import aggregate
from cccg._multilevel.bases import coarse_modes, local_bases
from cccg._multilevel.coarsening import Coarsening
from cccg._multilevel.components import within_components
from cccg._multilevel.couplings import Couplings, couple, has_tight_clusters
from cccg._multilevel.galerkin import galerkin_product
from cccg._multilevel.gradients import gradient_prolongator
from cccg._multilevel.grounding import ground_floating_parts
from cccg._multilevel.modes import MOST_MODES, Modes, starting_modes
from cccg._multilevel.nodes import scalar_nodes
from cccg._multilevel.pivot_smoother import SAFE_PIVOT
from cccg._multilevel.prolongation import REACH, Prolongator, choose_reach, smoothed_prolongator
from cccg._multilevel.transfer import transfer_bytes
from cccg._system.matrix import Matrix, symmetrized
from cccg._system.product import product_work, team_size
from cccg._system.renumbering import renumbered
from cccg._types import NONE, Array
from cccg.factor.options import FactorOptions
from cccg.factor.ordered import Numbering, OrderedMatrix
from cccg.factor.storage import factor_bytes
from cccg.orderings.applied import by_amd
from cccg.orderings.banded import is_local, quick_rcm, split_into_parts

_SMALL = 3000
"""A matrix of this order costs little to factor completely, even if it is dense."""
_LARGEST_TAIL = 0.5
"""The nodes of a coarse level reach far, so many lie between the threads' parts."""
_SMOOTHER_ROW = 20
"""Bytes beside the factor and the triangle: damped pivots, the diagonal and the position."""


_FINEST_SMOOTHER = FactorOptions(0, pivot_range=(0.5, 1.0))
_COARSE_SMOOTHER = FactorOptions(0, pivot_range=(SAFE_PIVOT, SAFE_PIVOT))
"""Nearly all the fill of a coarse row's small entries is dropped. Low pivots make up for it."""
CCF_SMOOTHER = FactorOptions(0, drop_tol=0.015, storage="float32")
"""Small entries of L serve smooth error, which is the business of the next level."""


def default_smoother(plan: Coarsening, is_finest: bool) -> FactorOptions:
    """Modes are learnt from what the smoother leaves, so there the stronger one pays."""
    if plan.learnt:
        return CCF_SMOOTHER
    return _FINEST_SMOOTHER if is_finest else _COARSE_SMOOTHER


@dataclass
class Level:
    ordered: OrderedMatrix
    options: FactorOptions
    numbering: Numbering
    """Of the cycle's vectors, against the rows of the modes and of the prolongators."""
    modes: Modes
    aggregates: Groups | None
    """Of its nodes. The last level has none."""
    prolongator: Prolongator | None
    """To the level above. The first has none."""

    @property
    def nbytes(self) -> int:
        """What the finished hierarchy holds for it."""
        total = factor_bytes(self.ordered, self.options)
        if self.prolongator:
            total += transfer_bytes(self.prolongator)
        if self.aggregates:
            total += _SMOOTHER_ROW * self.ordered.matrix.n
            if not self.options.pivot_range:
                total += sum(array.nbytes for array in self.ordered.triangle)
        return total


def usual_bytes(A: Matrix) -> int:
    """About what a hierarchy holds, before any of it is known."""
    return 14 * A.nnz + 130 * A.n


def passing_bytes(A: Matrix, plan: Coarsening) -> int:
    """About what the set-up holds for a while: the couplings, the modes and P in double precision,
    and the next matrix twice, which is seldom half as large as A."""
    lanes = 8 if plan.modes <= 8 else MOST_MODES
    per_row = 100 if plan.modes == 1 else 2 * 8 * MOST_MODES + 8 * REACH * lanes
    banded_copy = 0 if plan.order is None else 12 * A.nnz + 40 * A.n
    return banded_copy + per_row * A.n + 8 * A.nnz // plan.nodes.size**2 + 8 * A.nnz


def cycle_team(A: Matrix, threads: int) -> int:
    """Its members take turns in Python between kernels, so each needs more work than in a step."""
    return team_size(product_work(A) // 16, threads)


def level_team(A: Matrix, size: int) -> int:
    """Those of its members that also work on a level."""
    return team_size(product_work(A) // 4, size)


def _ordered_level(
    A: Matrix, nodes: Groups, graph: Graph, by_node: Array, name: str, size: int
) -> OrderedMatrix:
    """This order of the nodes, in parts for threads. A node's unknowns stay together."""
    count, perm, parts = level_team(A, size), by_node, None
    while parts is None and count > 1:
        perm, parts = split_into_parts(*graph, by_node, count, max(size - 1, 1), _LARGEST_TAIL)
        count = count * 3 // 4
    if nodes.are_single:
        return OrderedMatrix(A, name, perm, parts)
    if parts is not None:
        parts = offsets(np.diff(nodes.ptr)[perm])[parts]
    return OrderedMatrix(A, name, nodes.in_order(perm), parts)


def _aggregate_and_order(
    A: Matrix, nodes: Groups, c: Couplings, known: tuple, options: FactorOptions, size: int
) -> tuple[Groups, OrderedMatrix]:
    """Either may be `known` already. Neither can use a second thread, so they run side by side."""
    graph = Graph(A.ptr, A.idx) if nodes.are_single else c.graph
    (kept, given), name = known, "natural" if is_local(*graph) else "rcm"
    by_node = quick_rcm(graph) if name == "rcm" else np.arange(nodes.n, dtype=np.int32)

    def ordered() -> OrderedMatrix:
        found = given or _ordered_level(A, nodes, graph, by_node, name, size)
        _ = found.numbering, found.diagonal, found.stages if options.pivot_range else found.triangle
        return found

    return side_by_side(lambda: kept or aggregate(c, by_node), ordered, 4 * A.nnz, size)


def _prolongator(
    A: Matrix, nodes: Groups, c: Couplings, aggregates: Groups, modes: Modes, size: int
) -> tuple[Prolongator, Modes]:
    """And the modes of the next level."""
    reach, unknowns = choose_reach(c, aggregates, size), aggregates
    if not nodes.are_single:
        reach = reach.take(nodes.of, axis=0)
        reach[c.is_fixed > 0] = NONE
        unknowns = groups_by_label(reach[:, 0].copy(), aggregates.n, size)
    bases = local_bases(A, unknowns, modes, size)
    P = smoothed_prolongator(A, unknowns, reach, modes.B, bases, size)
    return P, coarse_modes(bases, modes)


def descend(
    A: Matrix, ordered: OrderedMatrix | None, options: FactorOptions, plan: Coarsening, size: int
) -> Iterator[Level]:
    """The levels, finest first. The caller may improve the modes of each before it is coarsened.

    `ordered` and `options` are for the finest. Without the former it is ordered like the others.
    """
    A, start = symmetrized(A), _through_gradients if plan.gradients else _levels
    if plan.order is None:
        yield from start(A, ordered, options, plan, size)
        return
    # In a scattered matrix every entry misses the cache, so a banded copy is coarsened.
    banded, name = renumbered(A, plan.order, size), ordered.name if ordered else "rcm"
    ordered = ordered and ordered.renumbered(banded, invert(plan.order))
    gradients = plan.gradients and plan.gradients.in_order(plan.order)
    moved = plan._replace(known=plan.known[plan.order], gradients=gradients)
    levels = start(banded, ordered, options, moved, size)
    finest = next(levels)
    finest.ordered = finest.ordered.renumbered(A, plan.order)
    finest.ordered.name = name
    del banded, ordered, moved
    yield finest
    del finest
    yield from levels


def _through_gradients(
    A: Matrix, ordered: OrderedMatrix | None, options: FactorOptions, plan: Coarsening, size: int
) -> Iterator[Level]:
    """The second level has the gradients, and is coarsened as any Laplacian is."""
    assert plan.gradients
    G, edges = plan.gradients, plan.nodes.groups
    ordered = ordered or _ordered_level(A, edges, Graph(A.ptr, A.idx), edges.of, "natural", size)
    options = replace(options, parts=max(ordered.parts.size - 1, 1))
    first_ends, modes = groups_by_label(G.ends[:, 0], G.total), Modes(plan.known, 1, 1)
    yield Level(ordered, options, ordered.numbering, modes, first_ends, None)
    P, constant = gradient_prolongator(A, G)
    A, nodes = galerkin_product(A, P, size), scalar_nodes(G.total)
    ground_floating_parts(A, nodes.groups, constant, size)
    plan = plan._replace(nodes=nodes, known=constant, aggregates=plan.aggregates[1:])
    yield from _levels(A, None, _COARSE_SMOOTHER, plan, size, P)


def _levels(
    A: Matrix,
    ordered: OrderedMatrix | None,
    options: FactorOptions,
    plan: Coarsening,
    size: int,
    P: Prolongator | None = None,
) -> Iterator[Level]:
    """With a P, A is the second level already."""
    nodes, components, count = plan.nodes.groups, plan.components, 2 if P else 1
    if components is not None:
        nodes, plan = singletons(A.n), plan._replace(known=np.ones((A.n, 1)))
    modes, kept = starting_modes(A, plan.known, plan.learnt), iter(plan.aggregates)
    while count == 1 or (A.n > _SMALL if plan.levels is None else count < plan.levels):
        alike = A if components is None else within_components(A, components)
        c = couple(alike, nodes, modes.B[:, : modes.known], size)
        if options.pivot_range and has_tight_clusters(c):
            options = CCF_SMOOTHER
        known = next(kept, None), ordered
        aggregates, ordered = _aggregate_and_order(A, nodes, c, known, options, size)
        if count > 1 and not aggregates.n and A.n <= _SMALL:
            break
        options = replace(options, parts=max(ordered.parts.size - 1, 1))
        numbering = ordered.numbering
        level = Level(ordered, options, numbering, modes, aggregates if aggregates.n else None, P)
        yield level
        if not aggregates.n:
            return
        P, modes = _prolongator(alike, nodes, c, aggregates, level.modes, size)
        if components is not None:
            components = components[aggregates.members[aggregates.ptr[:-1]]]
        del c, level, alike
        A, nodes = galerkin_product(A, P, size), consecutive_groups(np.diff(P.first))
        if count == 1:
            ground_floating_parts(A, nodes, modes.B[:, : modes.known], size)
        ordered, options, count = None, default_smoother(plan, is_finest=False), count + 1
    ordered = by_amd(A)
    options = FactorOptions(A.n, shift="search", supernodal=True)
    yield Level(ordered, options, ordered.numbering, modes, None, P)
