"""Matrices for which "auto" needs no forecast, since making one would cost as much as solving."""

from cccg._check.memory import fits
from cccg._strategy.setup import Plan, Setup
from cccg.factor.options import FactorOptions
from cccg.factor.ordered import OrderedMatrix
from cccg.factor.simplicial import analyse_envelope
from cccg.factor.storage import factor_bytes

OBVIOUS = "A is diagonal, or a very narrow band"
_WIDEST = 5
"""The complete factor of a band this wide costs about ten steps of scaling alone."""


def obvious_plan(setup: Setup) -> Plan | None:
    A, asked = setup.matrix, setup.asked
    is_free = asked.chooses_ordering and not asked.refinements and A.symmetric_pattern
    if not is_free:
        return None
    if A.nnz == A.n:
        return Plan(None, FactorOptions(-A.n))
    if not (rows := analyse_envelope(A, _WIDEST * (_WIDEST + 1) * A.n)):
        return None
    ordered = OrderedMatrix(A, "natural", rows.perm)
    ordered.by_rows, options = rows, FactorOptions(A.n, shift="search", by_rows=True)
    size = factor_bytes(ordered, options)
    return Plan(ordered, options) if fits(size, asked.max_memory) and fits(3 * size) else None
