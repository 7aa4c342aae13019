"""One pass over A that sorts its rows into kinds, so that an ordinary matrix needs no other."""

from typing import Any, NamedTuple

import numpy as np

from cccg._jit import fast_kernel, fast_step
from cccg._jit.hints import keep_rolled
from cccg._system.matrix import SYMMETRY_TOLERANCE, Matrix
from cccg._system.product import Rows, rows_of
from cccg._types import Array

COUPLED, BALANCED, OVERDRAWN, CROWDED, HELD, LONE = range(6)
"""A BALANCED row sums to nothing, to six digits, and an OVERDRAWN one to less. The diagonal is a
small part of a CROWDED row, nearly all of a HELD one, and all of a LONE one."""
_OVERDRAFT, _CROWD, _HOLD = 1e-3, 8.0, 1e-4


class Survey(NamedTuple):
    kinds: Array
    counts: list[int]
    """Of each kind."""
    may_float: bool
    """Whether a balanced row could be the first of its component."""
    ground: float
    """1ᵀA1 / 1ᵀD1, over the rows that are not held or lone, with those taken as ground."""


@fast_step
def pull(value: Any) -> float:
    """An entry as it counts in a row's sum. Any phase may be the one that a mode follows."""
    return value.real if value.imag == 0 else -abs(value)


@fast_kernel
def _sort_rows(A: Rows, kinds: Array, counts: Array) -> tuple[bool, float]:
    may_float, energy, volume = False, 0.0, 0.0
    for i in range(kinds.size):
        own, total, others = A.diagonal[i], 0.0, 0.0
        for p in range(A.ptr[i], A.ptr[i + 1]):
            keep_rolled()
            total += pull(A.values[p])
            others += abs(A.values[p])
        others -= own
        kind = COUPLED
        if others <= _HOLD * own:
            kind = HELD if A.ptr[i + 1] - A.ptr[i] > 1 else LONE
            energy += others
        else:
            energy, volume = energy + total, volume + own
            if abs(total) <= SYMMETRY_TOLERANCE * (own + others):
                kind = BALANCED
                may_float |= A.idx[A.ptr[i]] == i
            elif others > _CROWD * own:
                kind = CROWDED
            elif total < -_OVERDRAFT * own:
                kind = OVERDRAWN
        kinds[i] = kind
        counts[kind] += 1
    return may_float, energy / volume if volume else 1.0


def survey(A: Matrix) -> Survey:
    kinds, counts = np.empty(A.n, np.int8), np.zeros(LONE + 1, np.int64)
    may_float, ground = _sort_rows(rows_of(A), kinds, counts)
    return Survey(kinds, counts.tolist(), may_float, ground)
