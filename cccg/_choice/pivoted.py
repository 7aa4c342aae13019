"""The ordering of a pivoted factor: the caller's, or the one predicted to cost least."""

from importlib.util import find_spec
from typing import NamedTuple

from cccg._choice import costs
from cccg._graph.etree import EliminationTree
from cccg._jit.team import run_each
from cccg._methods.ldl import Ldl
from cccg._output.timings import phase
from cccg._system.options import Options
from cccg._system.symmetric import SymmetricMatrix
from cccg.factor.ordered import OrderedMatrix
from cccg.orderings.applied import by_amd, ordered_by
from cccg.orderings.nd import nested_dissection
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


def _priced(ordered: OrderedMatrix, pairing: Pairing, threads: int) -> _Priced:
    A, (parent, counts), planes = ordered.matrix, ordered.tree, 1 + ordered.matrix.is_complex
    delayed = counts + _ROWS_PER_DELAY * pairing.least_delays(ordered.perm, ordered.tree)
    plain, cost = (
        costs.supernodal_factor(A, threads, planes * tree.nnz, planes**2 * tree.flops)
        for tree in (ordered.tree, EliminationTree(parent, delayed))
    )
    return _Priced(cost, cost - plain, ordered, pairing)


def _by_minimum_degree(A: SymmetricMatrix, pairing: Pairing, threads: int) -> _Priced:
    def by_priority(k: int) -> _Priced:
        return _priced(by_amd(A, ("degree", "fill")[k], pairing.graph), pairing, threads)

    return _cheapest(*run_each(by_priority, 2, 2 * costs.amd(A), threads))


def _by_dissection(A: SymmetricMatrix, pairing: Pairing, threads: int) -> _Priced:
    with phase("reorder"):
        ordered = OrderedMatrix(A, "nd", nested_dissection(pairing.graph))
    vars(ordered)["graph"] = pairing.graph
    return _priced(ordered, pairing, threads)


def _cheapest(*rivals: _Priced) -> _Priced:
    return min(rivals, key=lambda each: each.cost)


def pivoted_method(A: SymmetricMatrix, options: Options, factorizations: int = 1) -> Ldl:
    """Each further ordering is tried only if so many factorizations would repay its cost."""
    name, threads = options.ordering if isinstance(options.ordering, str) else None, options.threads
    if name not in ("auto", "amd", "nd"):
        return Ldl(ordered_by(A, options.ordering))
    by_name = _by_dissection if name == "nd" else _by_minimum_degree
    best = by_name(A, pair_up(A), threads)
    if factorizations * best.for_delays > costs.amd(A) / 2:
        best = _cheapest(best, by_name(A, pair_up(A, with_sound=True), threads))
    # Nested dissection about halves the work of a large factor.
    saving = factorizations * best.cost / 2
    if name == "auto" and A.n and saving > costs.dissection(A, A.n) and find_spec("pymetis"):
        best = _cheapest(best, _by_dissection(A, best.pairing, threads))
    return Ldl(best.ordered)
