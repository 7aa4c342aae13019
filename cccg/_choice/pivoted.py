"""The ordering of a pivoted factor: the caller's, or the one predicted to cost least."""

from importlib.util import find_spec

from cccg._choice import costs
from cccg._jit.team import run_each
from cccg._methods.ldl import Ldl
from cccg._output.timings import phase
from cccg._system.options import Options
from cccg._system.symmetric import SymmetricMatrix
from cccg.factor.ordered import OrderedMatrix
from cccg.orderings.applied import by_amd, ordered_by
from cccg.orderings.nd import nested_dissection
from cccg.orderings.pairs import paired_graph


def pivoted_method(A: SymmetricMatrix, options: Options) -> Ldl:
    if not options.chooses_ordering:
        return Ldl(ordered_by(A, options.ordering))
    graph, planes = paired_graph(A), 1 + A.is_complex

    def cost(ordered: OrderedMatrix) -> float:
        size = planes * ordered.tree.nnz, planes**2 * ordered.tree.flops
        return costs.supernodal_factor(A, options.threads, *size)

    def by_priority(k: int) -> OrderedMatrix:
        return by_amd(A, ("degree", "fill")[k], graph)

    best = min(run_each(by_priority, 2, 2 * costs.amd(A), options.threads), key=cost)
    # Nested dissection about halves the work of a large factor.
    if not A.n or cost(best) / 2 < costs.dissection(A, A.n) or not find_spec("pymetis"):
        return Ldl(best)
    with phase("reorder"):
        dissected = OrderedMatrix(A, "nd", nested_dissection(graph))
    vars(dissected)["graph"] = graph
    return Ldl(min(best, dissected, key=cost))
