"""Threshold pivoting within one front (Duff and Reid 1983; Ashcraft, Grimes and Lewis 1998).

A pivot is taken only if no entry of L exceeds 1/u. A candidate column is brought up to date in a
copy, so a refusal changes nothing. The other columns get their updates from several pivots at once.
"""

from typing import Any, NamedTuple

from cccg._jit import fused_inline
from cccg._jit.hints import keep_rolled
from cccg._jit.lanes import WIDTH, larger_sizes, largest_lane, load, store, zero_lanes
from cccg._system.symmetric import size_of
from cccg._types import EPSILON, Array
from cccg.factor.blocks import Workspace
from cccg.factor.ldl.front import (
    Panel,
    Pivots,
    entry,
    mirror,
    multiplier,
    pivots_from,
    planes,
    set_entry,
    start,
    subtract_pivots,
)

THRESHOLD = 0.01
"""The least u with which a pivot is taken, unless the factor proves inaccurate."""
STRICT = 0.1
"""The u that is tried first. A front without a parent always has a pivot that passes it."""
SMALL = 1e-8
"""A smaller column of the scaled matrix may be rounding noise."""
MOST_PENDING = 16
"""Real columns of L whose updates wait to be applied together."""
_NOTHING = 2 * EPSILON


class Search(NamedTuple):
    """The state of one front's factorization."""

    F: Panel
    D: Pivots
    copies: Panel
    """Two columns: a candidate, and its partner in a 2×2 pivot."""
    multipliers: Array
    applied: int
    done: int
    """So many columns are finished, and the first `applied` of them have updated the rest."""


@fused_inline
def _copy_column(s: Search, j: int, copy: int) -> None:
    """Column j of the Schur complement. Only the lower triangle is stored."""
    F, D, out = s.F, s.D, s.copies
    for part in range(planes(D)):
        source, target = start(F, D, j) + part * F.stride, start(out, D, copy) + part * out.stride
        for row in range(j, F.n_rows + WIDTH, WIDTH):
            keep_rolled()
            store(out.values, target + row, load(F.values, source + row))
    for row in range(s.done, j):
        keep_rolled()
        set_entry(out, D, row, copy, mirror(D, entry(F, D, j, row)))
    for k in range(s.applied, s.done):
        keep_rolled()
        s.multipliers[k - s.applied] = multiplier(F, D, k, j)
    target = start(out, D, copy)
    for row in range(s.done, F.n_rows if s.applied < s.done else 0, WIDTH):
        keep_rolled()
        real, imaginary = load(out.values, target + row), zero_lanes()
        for k in range(s.applied, s.done):
            keep_rolled()
            m, source = s.multipliers[k - s.applied], start(F, D, k) + row
            real -= m.real * load(F.values, source)
            if planes(D) == 2:
                real += m.imag * load(F.values, source + F.stride)
                imaginary += m.imag * load(F.values, source)
                imaginary += m.real * load(F.values, source + F.stride)
        store(out.values, target + row, real)
        if planes(D) == 2:
            place = target + out.stride + row
            store(out.values, place, load(out.values, place) - imaginary)


@fused_inline
def _take_out(s: Search, row: int, copy: int) -> Any:
    value = entry(s.copies, s.D, row, copy)
    set_entry(s.copies, s.D, row, copy, 0.0)
    return value


@fused_inline
def _take_diagonal(s: Search, row: int, copy: int) -> Any:
    """Rounding leaves an imaginary part on that of a Hermitian matrix."""
    value = _take_out(s, row, copy)
    return 0.5 * (value + mirror(s.D, value))


@fused_inline
def _largest(s: Search, copy: int) -> float:
    sizes = zero_lanes()
    for part in range(planes(s.D)):
        first = start(s.copies, s.D, copy) + part * s.copies.stride
        for row in range(s.done, s.F.n_rows, WIDTH):
            keep_rolled()
            sizes = larger_sizes(sizes, load(s.copies.values, first + row))
    return largest_lane(sizes)


@fused_inline
def _best_partner(s: Search, j: int) -> int:
    """The candidate with the largest entry in the first copy; j if they all have zero."""
    best, largest = j, 0.0
    for row in range(s.done, s.F.n_columns):
        keep_rolled()
        size = size_of(entry(s.copies, s.D, row, 0))
        if size > largest:
            best, largest = row, size
    return best


@fused_inline
def _swap_rows(F: Panel, n_real_columns: int, i: int, j: int) -> None:
    for first in range(F.base, F.base + n_real_columns * F.stride, F.stride):
        keep_rolled()
        F.values[first + i], F.values[first + j] = F.values[first + j], F.values[first + i]


@fused_inline
def _bring_forward(s: Search, j: int, k: int) -> None:
    """Unknowns j and k < j change places. Column k is left stale, since L overwrites it."""
    F, D = s.F, s.D
    D.unknowns[k], D.unknowns[j] = D.unknowns[j], D.unknowns[k]
    _swap_rows(F, planes(D) * k, k, j)
    _swap_rows(s.copies, planes(D) * 2, k, j)
    set_entry(F, D, j, j, entry(F, D, k, k))
    for row in range(k + 1, j):
        keep_rolled()
        set_entry(F, D, j, row, mirror(D, entry(F, D, row, k)))
    for part in range(planes(D)):
        source, target = start(F, D, k) + part * F.stride, start(F, D, j) + part * F.stride
        for row in range(j + 1, F.n_rows, WIDTH):
            keep_rolled()
            store(F.values, target + row, load(F.values, source + row))


@fused_inline
def _set_column(s: Search, k: int, first: Any, second: Any, other: int) -> None:
    """Column k of L is these multiples of the first copy and of the `other` one."""
    F, D, values, stride = s.F, s.D, s.copies.values, s.copies.stride
    one, two, target = start(s.copies, D, 0), start(s.copies, D, other), start(F, D, k)
    for row in range(s.done, F.n_rows, WIDTH):
        keep_rolled()
        a, c = load(values, one + row), load(values, two + row)
        real = first.real * a + second.real * c
        if planes(D) == 2:
            b, d = load(values, one + stride + row), load(values, two + stride + row)
            real -= first.imag * b + second.imag * d
            imaginary = first.imag * a + first.real * b + (second.imag * c + second.real * d)
            store(F.values, target + F.stride + row, imaginary)
        store(F.values, target + row, real)


@fused_inline
def _reciprocal(value: Any) -> Any:
    return value.conjugate() * (1 / (value.real * value.real + value.imag * value.imag))


@fused_inline
def _try_single(s: Search, j: int, a: Any, largest: float, u: float) -> bool:
    """A column that holds nothing but rounding gives a zero pivot."""
    is_null = size_of(a) <= _NOTHING and largest <= _NOTHING
    if not (is_null or size_of(a) >= u * largest):
        return False
    if j != s.done:
        _bring_forward(s, j, s.done)
    _set_column(s, s.done, 0 * a if is_null else _reciprocal(a), 0 * a, 0)
    s.D.diagonal[s.done], s.D.below[s.done] = 0 * a if is_null else a, 0
    return True


@fused_inline
def _try_pair(s: Search, j: int, a: Any, u: float) -> bool:
    """The pivot [[a, b̄], [b, c]] must not lose its determinant to cancellation."""
    D, k, partner = s.D, s.done, _best_partner(s, j)
    if partner == j:
        return False
    _copy_column(s, partner, 1)
    b, c = _take_out(s, partner, 0), _take_diagonal(s, partner, 1)
    _take_out(s, j, 1)
    determinant, own, other = a * c - mirror(D, b) * b, _largest(s, 0), _largest(s, 1)
    worst = max(size_of(c) * own + size_of(b) * other, size_of(b) * own + size_of(a) * other)
    if not size_of(determinant) > max(u * worst, 0.25 * size_of(b) * size_of(b), _NOTHING**4):
        return False
    for place, source in ((k, j), (k + 1, j if partner == k else partner)):
        if source != place:
            _bring_forward(s, source, place)
    inverse = _reciprocal(determinant)
    _set_column(s, k, c * inverse, -b * inverse, 1)
    _set_column(s, k + 1, -mirror(D, b) * inverse, a * inverse, 1)
    D.diagonal[k], D.diagonal[k + 1], D.below[k], D.below[k + 1] = a, c, b, 0
    return True


@fused_inline
def _eliminate(s: Search, j: int, threshold: float) -> int:
    """Returns the order of the pivot that column j has given, or 0."""
    _copy_column(s, j, 0)
    a = _take_diagonal(s, j, 0)
    largest = _largest(s, 0)
    u = STRICT if largest < SMALL else threshold
    if _try_single(s, j, a, largest, u):
        return 1
    return 2 if _try_pair(s, j, a, u) else 0


@fused_inline
def _apply_pending(w: Workspace, s: Search, rows: Array) -> None:
    F, D = s.F, s.D
    first, count = start(F, D, s.applied) + s.done, s.done - s.applied
    L = Panel(F.values, first, F.stride, F.n_rows - s.done, count)
    subtract_pivots(w, L, pivots_from(D, s.applied), F, rows[s.done :], F.n_columns - s.done)


@fused_inline
def factor_front(w: Workspace, s: Search, rows: Array, threshold: float) -> int:
    """Returns how many columns were eliminated. The others follow them, with all their updates.

    The candidates are tried in a circle, and under `threshold` only once all have failed the strict
    test. `rows` counts from 0.
    """
    F, j, refusals, u = s.F, 0, 0, STRICT
    applied = done = 0
    while applied < F.n_columns:
        s = Search(F, s.D, s.copies, s.multipliers, applied, done)
        is_over = refusals >= F.n_columns - done
        if is_over and u > threshold and done < F.n_columns:
            refusals, u = 0, threshold
        elif is_over or planes(s.D) * (done - applied) >= MOST_PENDING:
            _apply_pending(w, s, rows)
            applied = F.n_columns if is_over else done
        else:
            order = _eliminate(s, j, u)
            done, refusals = done + order, 0 if order else refusals + 1
            j = max(j + 1, done) if j + 1 < F.n_columns else done
    return done
