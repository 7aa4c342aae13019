"""The ordering of a pivoted factor: the caller's, or the one predicted to cost least."""

from functools import cache, partial
from typing import NamedTuple

from cccg._choice import costs
from cccg._choice.dissection import Dissection
from cccg._choice.forecast import width_without_hubs
from cccg._graph.etree import EliminationTree
from cccg._jit.team import run_each
from cccg._methods.ldl import Ldl
from cccg._system.matrix import Matrix
from cccg._system.options import Options
from cccg._system.symmetric import SymmetricMatrix
from cccg.factor.ordered import OrderedMatrix
from cccg.orderings.applied import by_amd, by_dissection, ordered_by
from cccg.orderings.dissection.clusters import equal_rows
from cccg.orderings.dissection.weighted import with_unit_weights
from cccg.orderings.pairs import Pairing, pair_up

_ROWS_PER_DELAY = 8
"""Rows of a column that cost as much as one unknown that is sure to be delayed past it. That one is
a row and a column, it is tried again in every front, and more are delayed than are sure to be."""


class _Priced(NamedTuple):
    cost: float
    for_delays: float
    """The part of it that they cause."""
    ordered: OrderedMatrix
    pairing: Pairing


def _factor_cost(A: Matrix, threads: int, entries: float, flops: float) -> float:
    planes = 1 + A.is_complex
    return costs.supernodal_factor(A, threads, planes * entries, planes**2 * flops)


def _priced(ordered: OrderedMatrix, pairing: Pairing, threads: int) -> _Priced:
    parent, counts = ordered.tree
    delayed = counts + _ROWS_PER_DELAY * pairing.least_delays(ordered.perm, ordered.tree)
    plain, cost = (
        _factor_cost(ordered.matrix, threads, tree.nnz, tree.flops)
        for tree in (ordered.tree, EliminationTree(parent, delayed))
    )
    return _Priced(cost, cost - plain, ordered, pairing)


def _by_minimum_degree(A: SymmetricMatrix, threads: int, pairing: Pairing) -> _Priced:
    def by_priority(k: int) -> _Priced:
        return _priced(by_amd(A, ("degree", "fill")[k], pairing.graph), pairing, threads)

    return _cheapest(*run_each(by_priority, 2, 2 * costs.amd(A), threads))


def _cheapest(*rivals: _Priced) -> _Priced:
    return min(rivals, key=lambda each: each.cost)


def pivoted_method(A: SymmetricMatrix, options: Options, factorizations: int = 1) -> Ldl:
    """Each further ordering is tried only if so many factorizations would repay its cost."""
    name, threads = options.ordering if isinstance(options.ordering, str) else None, options.threads
    if name not in ("auto", "amd", "nd"):
        return Ldl(ordered_by(A, options.ordering))
    pairing = pair_up(A)
    nodes = cache(lambda: equal_rows(with_unit_weights(pairing.graph), threads))
    dissection = Dissection(
        A,
        threads,
        lambda *size: factorizations * _factor_cost(A, threads, *size),
        lambda: nodes().n,
    )

    def dissected(pairs: Pairing) -> _Priced:
        ordered = by_dissection(A, threads, pairs.graph, nodes() if pairs is pairing else None)
        return _priced(ordered, pairs, threads)

    if name == "auto" and A.n and dissection.is_surely_repaid(width_without_hubs(A)):
        name = "nd"
    by_name = dissected if name == "nd" else partial(_by_minimum_degree, A, threads)
    best = by_name(pairing)
    if factorizations * best.for_delays > costs.amd(A) / 2:
        best = _cheapest(best, by_name(pair_up(A, with_sound=True)))
    if name == "auto" and dissection.is_repaid(best.ordered.tree.nnz, best.ordered.tree.flops):
        best = _cheapest(best, dissected(best.pairing))
    return Ldl(best.ordered)
