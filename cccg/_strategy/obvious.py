"""Matrices for which "auto" needs no forecast, since making one would cost as much as solving."""

import numpy as np

from cccg._check.memory import fits
from cccg._strategy.setup import Plan, Setup
from cccg.factor.options import FactorOptions
from cccg.factor.ordered import OrderedMatrix
from cccg.factor.simplicial import analyse_rows
from cccg.factor.storage import factor_bytes

OBVIOUS = "A is diagonal, or has next to no fill"
_WIDEST = 5
"""The complete factor of a band this wide costs about ten steps of scaling alone."""


def obvious_plan(setup: Setup) -> Plan | None:
    A, asked = setup.matrix, setup.asked
    is_free = asked.chooses_ordering and not asked.refinements and A.symmetric_pattern
    if not is_free or A.nnz > (2 * _WIDEST + 1) * A.n:
        return None
    if A.nnz == A.n:
        return Plan(None, FactorOptions(-A.n))
    ordered = OrderedMatrix(A, "natural", np.arange(A.n, dtype=np.int32))
    with setup.clock.phase("precondition"):
        ordered.by_rows = analyse_rows(A, ordered.perm, _WIDEST * (_WIDEST + 2) * A.n)
    options = FactorOptions(A.n, shift="search", by_rows=True)
    if not ordered.by_rows:
        return None
    size = factor_bytes(ordered, options)
    return Plan(ordered, options) if fits(size, asked.max_memory) and fits(3 * size) else None
