"""From an ordered matrix to a factor of V + (1 + σ)I + Vᴴ, with the first shift σ that works.

The shifts are unbounded, and one that makes the matrix diagonally dominant succeeds.
"""

import math
from collections.abc import Iterator

from cccg._check.memory import require_memory
from cccg._types import Array
from cccg.errors import NotPositiveDefiniteError
from cccg.factor.branches import find_branches
from cccg.factor.ccf import Elimination
from cccg.factor.columns import Columns
from cccg.factor.operator import Factor, Numeric
from cccg.factor.options import FactorOptions, check_supernodal
from cccg.factor.ordered import OrderedMatrix
from cccg.factor.pivots import PivotElimination
from cccg.factor.simplicial import factor_by_rows
from cccg.factor.storage import column_quota, factor_bytes, workspace_bytes
from cccg.factor.supernodal import SupernodalElimination, scale_for
from cccg.factor.thin import ThinFactor

_ADVICE = 'use a smaller eta, ordering="amd" or eta="auto"'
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


def _require_room(
    ordered: OrderedMatrix, options: FactorOptions, max_memory: int | None, quota: Array | None
) -> None:
    what = f"the factor with eta={options.eta}"
    needed = factor_bytes(ordered, options, quota)
    if max_memory is not None:
        require_memory(what, needed, _ADVICE, max_memory)
    require_memory(what, needed + workspace_bytes(ordered, options), _ADVICE)


def _by_rows(ordered: OrderedMatrix, options: FactorOptions, limit: int | None) -> Factor | None:
    """None if it needs a shift."""
    if not (A := ordered.matrix).n or not ordered.by_rows:
        return None
    _require_room(ordered, options, limit, None)
    found = factor_by_rows(A, ordered.by_rows)
    return found and ThinFactor(options, ordered.name, A, ordered.perm, found)


def _allocate(
    ordered: OrderedMatrix,
    options: FactorOptions,
    threads: int,
    max_memory: int | None,
) -> Elimination | SupernodalElimination | PivotElimination:
    if options.supernodal:
        check_supernodal(options, ordered.matrix.n, ordered.matrix.is_complex)
    quota = (
        None if options.supernodal or options.pivot_range else column_quota(ordered, options.eta)
    )
    _require_room(ordered, options, max_memory, quota)
    if options.pivot_range:
        return PivotElimination(ordered, options.pivot_range, threads)
    if quota is None:
        return SupernodalElimination(ordered, threads)
    extra = options.intermediate
    room = column_quota(ordered, options.eta, extra) if extra else quota
    return Elimination(ordered, options, quota, room, threads)


def _finished(
    ordered: OrderedMatrix,
    options: FactorOptions,
    result: tuple[Columns, int],
    d: Array,
    shift: float,
    restarts: int,
    threads: int,
) -> Factor:
    A = ordered.matrix
    scale = scale_for(A, shift) if options.supernodal else A.scale
    branches = find_branches(ordered.supernodes, threads) if options.supernodal else None
    numeric = Numeric(*result, d, ordered.perm, scale, shift, restarts, branches)
    return Factor(options, ordered.name, A, numeric)


def build_factor(
    ordered: OrderedMatrix,
    options: FactorOptions,
    threads: int = 1,
    max_memory: int | None = None,
    least_shift: float = 0.0,
    most_shift: float = math.inf,
) -> Factor:
    if options.by_rows and (F := _by_rows(ordered, options, max_memory)):
        return F
    elimination = _allocate(ordered, options, threads, max_memory)
    for restarts, added in enumerate(growing_shifts(options.shift == "search", most_shift)):
        shift = least_shift + added
        if (d := elimination.attempt(shift)) is not None:
            return _finished(ordered, options, elimination.result(), d, shift, restarts, threads)
    raise NotPositiveDefiniteError(
        "A is not positive definite: an entry so exceeds the diagonal that no shift helps"
    )


def exact_factor(ordered: OrderedMatrix, threads: int, shift: float = 0.0) -> Factor | None:
    """The complete factor of a real matrix, with no other shift. None if a pivot fails."""
    elimination, A = SupernodalElimination(ordered, threads), ordered.matrix
    if (d := elimination.attempt(shift)) is None:
        return None
    options = FactorOptions(A.n, supernodal=True)
    return _finished(ordered, options, elimination.result(), d, shift, 0, threads)
