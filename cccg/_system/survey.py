"""One pass over A that sorts its rows into kinds, so that an ordinary matrix needs no other."""

from typing import Any, NamedTuple

import numpy as np

from cccg._jit import fast_kernel, fast_step
from cccg._jit.hints import keep_rolled
from cccg._jit.team import share_out
from cccg._system.matrix import Matrix
from cccg._system.mirrors import SYMMETRY_TOLERANCE
from cccg._system.rows import Rows, rows_of
from cccg._types import Array

COUPLED, BALANCED, OVERDRAWN, CROWDED, SIGNED, HELD, LONE = range(7)
"""A BALANCED row sums to nothing, to six digits, and an OVERDRAWN one to less. The diagonal is a
small part of a CROWDED row, nearly all of a HELD one, and all of a LONE one. A SIGNED row would
sum to nothing, or less, if its positive entries were negative."""
_OVERDRAFT, _CROWD, _HOLD, _EVEN = 1e-3, 8.0, 1e-4, 0.02
_HUGE = 1e308


class Survey(NamedTuple):
    kinds: Array
    counts: list[int]
    """Of each kind."""
    may_float: bool
    """Whether a balanced row could be the first of its component."""
    ground: float
    """1ᵀA1 / 1ᵀD1, over the rows that are not held or lone, with those taken as ground."""
    norm: float
    """‖A‖∞."""
    slack: float
    """The least excess of a diagonal entry over the rest of its row. If it is positive, it bounds
    1/‖A⁻¹‖∞ from below (Varah 1975)."""
    hold: float
    """The least share of a diagonal entry that the negative entries of its row leave. No region
    has less energy for its volume."""
    contrast: float
    """Of the diagonal, over the same rows as `ground`."""
    is_even: bool
    """Whether those rows have no entry that is weak beside their largest diagonal entry."""


@fast_step
def pull(value: Any) -> float:
    """An entry as it counts in a row's sum. Any phase may be the one that a mode follows."""
    return value.real if value.imag == 0 else -abs(value)


@fast_kernel
def _sort_rows(A: Rows, kinds: Array, counts: Array, first: int, end: int) -> tuple:
    """Returns what is to be summed over all rows, maximized, and minimized."""
    may_float, energy, volume, norm, largest = False, 0.0, 0.0, 0.0, 0.0
    slack = hold = least = weakest = _HUGE
    for i in range(first, end):
        own, total, others, weak = A.diagonal[i], 0.0, 0.0, _HUGE
        for p in range(A.ptr[i], A.ptr[i + 1]):
            keep_rolled()
            total += pull(A.values[p])
            others, weak = others + abs(A.values[p]), min(weak, abs(A.values[p]))
        norm, slack = max(norm, others), min(slack, 2 * own - (1 + 1e-14) * others)
        others -= own
        kind, positive = COUPLED, (total + others - own) / 2
        hold = min(hold, (total - positive) / own)
        if others <= _HOLD * own:
            kind = HELD if A.ptr[i + 1] - A.ptr[i] > 1 else LONE
            energy += others
        else:
            energy, volume = energy + total, volume + own
            least, largest, weakest = min(least, own), max(largest, own), min(weakest, weak)
            if abs(total) <= SYMMETRY_TOLERANCE * (own + others):
                kind = BALANCED
                may_float |= A.idx[A.ptr[i]] == i
            elif others > _CROWD * own:
                kind = CROWDED
            elif total < -_OVERDRAFT * own:
                kind = OVERDRAWN
            elif own - others <= _OVERDRAFT * own and positive > SYMMETRY_TOLERANCE * own:
                kind = SIGNED
        kinds[i] = kind
        counts[kind] += 1
    return (energy, volume), (may_float, norm, largest), (slack, hold, least, weakest)


def survey(A: Matrix, threads: int = 1) -> Survey:
    kinds = np.empty(A.n, np.int8)

    def of_rows(first: int, end: int) -> tuple:
        counts = np.zeros(LONE + 1, np.int64)
        found = _sort_rows(rows_of(A), kinds, counts, first, end)
        return counts.tolist(), *found

    found = share_out(of_rows, A.n, A.nnz + 4 * A.n, threads)
    each, sums, most, least = (list(zip(*kind, strict=True)) for kind in zip(*found, strict=True))
    (energy, volume), (may_float, norm, largest) = map(sum, sums), map(max, most)
    slack, hold, smallest, weakest = map(min, least)
    ground, is_even = energy / volume if volume else 1.0, weakest >= _EVEN * largest
    counts = list(map(sum, each))
    return Survey(kinds, counts, may_float, ground, norm, slack, hold, largest / smallest, is_even)
