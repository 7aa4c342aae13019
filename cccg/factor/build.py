"""From an ordered matrix to a factor of V + (1 + σ)I + Vᴴ, with the first shift σ that works.

The shifts are unbounded, and one that makes the matrix diagonally dominant succeeds.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from cccg._check.memory import require_memory
from cccg._types import Array
from cccg.errors import NotPositiveDefiniteError
from cccg.factor.branches import find_branches
from cccg.factor.ccf import factor_controlled
from cccg.factor.columns import Columns
from cccg.factor.operator import Factor, Numeric
from cccg.factor.options import FactorOptions, check_supernodal
from cccg.factor.ordered import OrderedMatrix
from cccg.factor.pivots import factor_pivots
from cccg.factor.simplicial import factor_simplicial
from cccg.factor.storage import column_quota, factor_bytes, workspace_bytes
from cccg.factor.supernodal import factor_supernodal

NEGATIVE_PIVOT = "A is not positive definite: a Cholesky pivot is negative, or zero within rounding"
_ADVICE = 'use a smaller eta, ordering="amd", or cccg.solve with eta="auto"'
_FIRST_SHIFT = 5e-4
_TINY_SHIFTS = (1e-14, 1e-12, 1e-10, 1e-8, 1e-6)
"""A complete factor breaks down only if A is singular to rounding, or indefinite."""


def growing_shifts(from_tiny: bool, most: float = math.inf) -> Iterator[float]:
    yield 0.0
    if from_tiny:
        yield from (shift for shift in _TINY_SHIFTS if shift <= most)
    shift = _FIRST_SHIFT
    while shift < most:
        yield shift
        shift *= 8 if from_tiny else 2


def _elimination(
    ordered: OrderedMatrix, options: FactorOptions, threads: int, max_memory: int | None
) -> Callable[[float], tuple[Columns, Array] | None]:
    """A function of the shift. It raises if the factor would not fit."""
    if options.supernodal:
        check_supernodal(options, ordered.matrix.n, ordered.matrix.is_complex)
    is_ccf = not (options.supernodal or options.simplicial or options.pivot_range)
    quota = column_quota(ordered, options.eta) if is_ccf else None
    what = f"the factor with eta={options.eta}" if is_ccf else "the complete factor"
    needed = factor_bytes(ordered, options, quota)
    if max_memory is not None:
        require_memory(what, needed, _ADVICE, max_memory)
    require_memory(what, needed + workspace_bytes(ordered, options), _ADVICE)
    if quota is not None:
        return partial(factor_controlled, ordered, options, quota, threads)
    if options.pivot_range:
        return partial(factor_pivots, ordered, options.pivot_range, threads)
    if options.supernodal:
        return partial(factor_supernodal, ordered, threads)
    return partial(factor_simplicial, ordered)


def build_factor(
    ordered: OrderedMatrix,
    options: FactorOptions,
    threads: int = 1,
    max_memory: int | None = None,
    least_shift: float = 0.0,
    most_shift: float = math.inf,
) -> Factor:
    A, eliminate = ordered.matrix, _elimination(ordered, options, threads, max_memory)
    for restarts, added in enumerate(growing_shifts(options.shift == "search", most_shift)):
        if not (found := eliminate(shift := least_shift + added)):
            continue
        is_exactly_scaled = (options.supernodal or options.simplicial) and not shift
        (L, d), scale = found, A.exact_scale if is_exactly_scaled else A.scale
        nnz = ordered.tree.nnz if options.supernodal else A.n + int(L.length.sum(dtype=np.int64))
        branches = None
        if options.supernodal:
            branches = find_branches(ordered.supernodes.parent, ordered.shapes, threads)
        numeric = Numeric(L, nnz, d, ordered.perm, scale, shift, restarts, branches)
        return Factor(options, ordered.name, A, numeric)
    raise NotPositiveDefiniteError(f"{NEGATIVE_PIVOT}; cccg.ldl takes any symmetric matrix")
