"""CCF(η): V + (1 + σ)I + Vᴴ = L·D·Lᴴ + R, keeping the largest entries of each column.

Figure 3.2 of Carmo (2005), left-looking and sparse. Column k waits in a linked list at the row of
its next unused entry, so column j finds the columns that update it without a search. Pivots are
updated as columns finish; they only fall, so a breakdown shows long before its column is reached.
"""

from typing import NamedTuple

import numpy as np

from cccg._jit import inline, kernel
from cccg._jit.hints import keep_rolled
from cccg._jit.team import Team, abort, is_aborted, run_team
from cccg._types import EPSILON, NONE, Array
from cccg.factor.columns import Columns, entry_arrays
from cccg.factor.options import FactorOptions
from cccg.factor.ordered import OrderedMatrix, Triangle
from cccg.factor.selection import Scratch, choose_largest, firm_threshold, scratch_for
from cccg.factor.storage import column_quota

BROKE_DOWN = -1
_WORK_BETWEEN_INTERRUPTS = 50_000_000
_PER_ENTRY = 16
"""Nanoseconds, at the least."""


class _Shared(NamedTuple):
    """Indexed by row or column. Parts touch different rows, so their threads can share it."""

    quota: Array
    d: Array
    column: Array
    """The column being computed, dense; zero between columns."""
    seen_in: Array
    waiting_at: Array
    next_waiting: Array
    used: Array
    scale: Array


class _Rule(NamedTuple):
    drop_tol: float
    relax: float
    intermediate: int


@inline
def _wait(s: _Shared, k: int, row: int) -> None:
    s.next_waiting[k] = s.waiting_at[row]
    s.waiting_at[row] = k


@inline
def _subtract(s: _Shared, candidates: Array, count: int, j: int, i: int, amount: complex) -> int:
    """Take `amount` from row i, and list the row if it is new. Returns the new count."""
    is_new = s.seen_in[i] != np.int32(j)
    s.column[i] -= amount
    s.seen_in[i] = j
    candidates[count] = i
    return count + is_new


@inline
def _accumulate(
    V: Triangle, L: Columns, firm: Array | None, s: _Shared, candidates: Array, j: int
) -> tuple[int, int]:
    """column ← V[:, j] − Σₖ L[:, k]·dₖ·conj(L[j, k]). Returns the rows touched and the work."""
    count = work = 0
    for p in range(V.ptr[j], V.ptr[j + 1]):
        keep_rolled()
        i = V.rows[p]
        s.column[i], s.seen_in[i], candidates[count] = V.values[p], j, i
        count += 1
    k = s.waiting_at[j]
    while k != NONE:
        following = s.next_waiting[k]
        here, end = L.start[k] + s.used[k], L.start[k] + L.length[k]
        multiplier = L.values[here].conjugate() * s.d[k]
        values = L.values
        if firm is not None and firm[here] == 0:
            values = firm
        if here + 1 < end:
            s.used[k] += 1
            _wait(s, k, L.rows[here + 1])
            p = here + 1
            if (end - p) & 1:
                count = _subtract(s, candidates, count, j, L.rows[p], values[p] * multiplier)
                p += 1
            while p < end:
                keep_rolled()
                count = _subtract(s, candidates, count, j, L.rows[p], values[p] * multiplier)
                p += 1
                count = _subtract(s, candidates, count, j, L.rows[p], values[p] * multiplier)
                p += 1
        work += end - here
        k = following
    return count, work


@inline
def _compensate(s: _Shared, candidates: Array, count: int, j: int, relax: float) -> None:
    """Empty the column, moving a share of it onto the diagonal to keep the row sums of A."""
    moved = 0.0
    own_share = relax / s.scale[j]
    for k in range(count):
        keep_rolled()
        i = candidates[k]
        dropped = s.column[i].real
        s.column[i] = 0.0
        s.d[i] += own_share * dropped * s.scale[i]
        moved += dropped / s.scale[i]
    s.d[j] += relax * moved * s.scale[j]


@inline
def _mark_firm(L: Columns, firm: Array, sizes: Array, j: int, quota: int) -> None:
    """Copy the `quota` largest entries to `firm`. The others only update later columns."""
    first = L.start[j]
    for k in range(L.length[j]):
        sizes[k] = abs(L.values[first + k])
    smallest, ties = firm_threshold(sizes, L.length[j], quota)
    for k in range(L.length[j]):
        tied = sizes[k] == smallest and ties > 0
        firm[first + k] = L.values[first + k] if tied or sizes[k] > smallest else 0.0
        ties -= tied


@kernel
def _factor_columns(
    V: Triangle, L: Columns, firm: Array | None, s: _Shared, t: Scratch, rule: _Rule, span: tuple
) -> int:
    """Compute columns from `first` on, into storage from `free`. Returns the next to do."""
    (first, end, free), column, d = span, s.column, s.d
    guess, work = 0.0, 0
    for j in range(first, end):
        if work > _WORK_BETWEEN_INTERRUPTS:
            return j
        count, column_work = _accumulate(V, L, firm, s, t.candidates, j)
        work += column_work + 8 * count
        floor = rule.drop_tol * np.sqrt(d[j]) if rule.drop_tol > 0 else 0.0
        quota = s.quota[j] + rule.intermediate
        kept, guess = choose_largest(column, t, count, quota, floor, guess, L.rows[free:])
        L.start[j], L.length[j], s.used[j] = free, kept, 0
        for p in range(free, free + kept):
            keep_rolled()
            L.values[p] = column[L.rows[p]]
        if rule.relax > 0:
            for p in range(free, free + kept):
                keep_rolled()
                column[L.rows[p]] = 0.0
            _compensate(s, t.candidates, count, j, rule.relax)
        else:
            for k in range(count):
                keep_rolled()
                column[t.candidates[k]] = 0.0
        pivot = d[j]
        healthy = pivot > EPSILON
        if firm is not None:
            _mark_firm(L, firm, t.sizes, j, s.quota[j])
        inverse = 1.0 / pivot
        for p in range(free, free + kept):
            keep_rolled()
            L.values[p] *= inverse
            entry = L.values[p]
            if firm is not None:
                firm[p] *= inverse
                entry = firm[p]
            i = L.rows[p]
            d[i] -= (entry * pivot * entry.conjugate()).real
            healthy &= d[i] > EPSILON
        if not healthy:
            return BROKE_DOWN
        if kept:
            _wait(s, j, L.rows[free])
        free += kept
    return end


@kernel
def _keep_firm(L: Columns, firm: Array, rows: Array, values: Array) -> None:
    size = 0
    for j in range(L.length.size):
        first = L.start[j]
        L.start[j] = size
        for p in range(first, first + L.length[j]):
            if firm[p] != 0:
                rows[size], values[size] = L.rows[p], firm[p]
                size += 1
        L.length[j] = size - L.start[j]


def factor_controlled(
    ordered: OrderedMatrix, options: FactorOptions, quota: Array, threads: int, shift: float
) -> tuple[Columns, Array] | None:
    """L and the pivots, or None if one was not positive. Column j keeps ``quota[j]`` entries."""
    A, V, n, extra = ordered.matrix, ordered.triangle, ordered.matrix.n, options.intermediate
    rule = _Rule(options.drop_tol, options.relax, min(extra, n))
    bounds = [*ordered.parts.tolist(), n]
    room = column_quota(ordered, options.eta, extra) if extra else quota
    offsets = [int(room[:bound].sum(dtype=np.int64)) for bound in bounds]
    start, dtype, tail = np.empty(n, np.int64), options.value_dtype(A.is_complex), len(bounds) - 2
    L = Columns(start, start, np.empty(n, np.int32), *entry_arrays(offsets[-1], dtype))
    firm = np.empty(offsets[-1], dtype) if extra else None
    d, column = np.full(n, 1.0 + shift), np.zeros(n, A.values.dtype)
    scale = A.scale[ordered.perm] if rule.relax else A.scale
    seen_in, waiting_at, next_waiting, used = np.full((4, n), NONE, np.int32)
    shared = _Shared(quota, d, column, seen_in, waiting_at, next_waiting, used, scale)

    def factor_part(part: int, signals: Array) -> None:
        scratch, j, end, free = scratch_for(n), bounds[part], bounds[part + 1], offsets[part]
        while j < end and not is_aborted(signals):
            j = _factor_columns(V, L, firm, shared, scratch, rule, (j, end, free))
            if j == BROKE_DOWN:
                return abort(signals)
            free = int(L.start[j - 1] + L.length[j - 1])

    def factor_parts(team: Team) -> Array:
        for part in range(team.rank, tail, team.size):
            factor_part(part, team.signals)
        return team.signals

    signals = run_team(max(1, min(threads, tail)), factor_parts, _PER_ENTRY * offsets[-1])
    factor_part(tail, signals)
    if is_aborted(signals):
        return None
    if firm is not None:
        rows, values = entry_arrays(int(quota.sum(dtype=np.int64)), dtype)
        _keep_firm(L, firm, rows, values)
        L = L._replace(rows=rows, values=values)
    return L, d
