"""The complete factor V + (1 + σ)I + Vᵀ = L·D·Lᵀ, left-looking over supernodes.

Threads draw tasks from one queue: whole subtrees first, then the supernodes above them one by
one, each waiting for the sources it needs. Updates are applied in a fixed order, so the factor
does not depend on the number of threads.
"""

from typing import NamedTuple

import numpy as np

from cccg._jit import fused_inline, fused_kernel, kernel
from cccg._jit.hints import keep_rolled, prefetch
from cccg._jit.member import aborted, release, signal_abort, wait_for
from cccg._jit.team import Team, is_aborted, run_team
from cccg._system.rows import Rows, rows_of
from cccg._types import EPSILON, NONE, Array
from cccg.factor.blocks import OVERREAD, Block, Target, Workspace, subtract_product, workspace
from cccg.factor.columns import Columns
from cccg.factor.ordered import Numbering, OrderedMatrix
from cccg.factor.schedule import WORK_BETWEEN_INTERRUPTS, Queue, draw_task
from cccg.factor.supernodes import Supernodes

PER_FLOP = 0.05
"""Nanoseconds."""


class Source(NamedTuple):
    """A, as the supernodes take their entries from it."""

    rows: Rows
    numbering: Numbering
    supernodes: Supernodes


@fused_inline
def fetch_rows(A: Source, j: int) -> None:
    """The next columns come from rows that lie anywhere in A."""
    (ptr, idx, entries, _), perm = A.rows, A.numbering.perm
    prefetch(ptr, perm[min(j + 8, perm.size - 1)])
    soon = perm[min(j + 3, perm.size - 1)]
    for p in range(ptr[soon], ptr[soon + 1] + 7, 8):
        keep_rolled()
        prefetch(idx, p)
        prefetch(entries, p)


@fused_inline
def _load_block(A: Source, values: Array, d: Array, w: Workspace, s: int, T: Block) -> None:
    """Entries above the diagonal land on it, and are then overwritten."""
    (ptr, idx, entries, _), (perm, position, scale), S = A
    for p in range(T.base, T.base + T.n_rows * T.n_columns):
        values[p] = 0.0
    for r in range(T.n_rows):
        w.local_row[S.rows[S.row_ptr[s] + r]] = r
    for c in range(T.n_columns):
        j, column = S.first[s] + c, T.base + c * T.stride
        fetch_rows(A, j)
        own = scale[perm[j]]
        for p in range(ptr[perm[j]], ptr[perm[j] + 1]):
            keep_rolled()
            row = w.local_row[max(position[idx[p]], j)]
            values[column + row] = entries[p] * (own * scale[idx[p]])
        values[column + c] = d[j]


@fused_inline
def _apply_update(S: Supernodes, values: Array, d: Array, w: Workspace, u: int, T: Block) -> None:
    source, offset = S.source[u], S.source_offset[u]
    height = S.row_ptr[source + 1] - S.row_ptr[source]
    width = S.first[source + 1] - S.first[source]
    B = Block(values, S.value_ptr[source] + offset, height, height - offset, width)
    n_columns = 0
    for r in range(B.n_rows):
        w.rel[r] = w.local_row[S.rows[S.row_ptr[source] + offset + r]]
        n_columns += w.rel[r] < T.n_columns
    target = Target(values, T.base, T.stride, w.rel, n_columns, 1)
    subtract_product(d[S.first[source] :], w, B, target)


@fused_inline
def _factor_block(values: Array, d: Array, w: Workspace, T: Block) -> bool:
    """Dense LDLᵀ, four columns at a time. `d` starts at T's first column."""
    if T.n_columns > 4:
        for r in range(T.n_rows):
            w.rel[r] = r
    for panel in range(0, T.n_columns, 4):
        width, height = min(4, T.n_columns - panel), T.n_rows - panel
        if panel:
            done = Block(values, T.base + panel, T.stride, height, panel)
            corner = T.base + panel * T.stride + panel
            subtract_product(d, w, done, Target(values, corner, T.stride, w.rel, width, 1))
        for c in range(panel, panel + width):
            column = T.base + c * T.stride
            for k in range(panel, c):
                earlier = T.base + k * T.stride
                multiplier = values[earlier + c] * d[k]
                for r in range(c, T.n_rows):
                    values[column + r] -= values[earlier + r] * multiplier
            d[c] = values[column + c]
            if not d[c] > EPSILON:
                return False
            inverse = 1.0 / d[c]
            for r in range(c + 1, T.n_rows):
                values[column + r] *= inverse
    return True


@fused_kernel
def _work_through_queue(
    A: Source, values: Array, d: Array, queue: Queue, w: Workspace, signals: Array, turns: tuple
) -> tuple[int, int]:
    """Finish ``order[turn:end]`` and draw more. Returns where to go on, or NONE at the end."""
    S, (turn, end), work = A.supernodes, turns, 0.0
    while work < WORK_BETWEEN_INTERRUPTS:
        if turn == end:
            turn, end = draw_task(queue)
            if turn == NONE:
                break
        s = queue.order[turn]
        height = S.row_ptr[s + 1] - S.row_ptr[s]
        T = Block(values, S.value_ptr[s], height, height, S.first[s + 1] - S.first[s])
        _load_block(A, values, d, w, s, T)
        for u in range(S.update_ptr[s], S.update_ptr[s + 1]):
            wait_for(queue.done, S.source[u], 1, signals)
            _apply_update(S, values, d, w, u, T)
        if not _factor_block(values, d[S.first[s] :], w, T):
            signal_abort(signals)
        if aborted(signals):
            return NONE, NONE
        release(queue.done, s, 1)
        work += queue.work[s]
        turn += 1
    return turn, end


@kernel
def _address_columns(S: Supernodes, L: Columns) -> None:
    for s in range(S.parent.size):
        height = S.row_ptr[s + 1] - S.row_ptr[s]
        for c in range(S.first[s + 1] - S.first[s]):
            j = S.first[s] + c
            L.start[j] = S.value_ptr[s] + c * height + c + 1
            L.row_start[j] = S.row_ptr[s] + c + 1
            L.length[j] = height - c - 1


def factor_supernodal(
    ordered: OrderedMatrix, threads: int, shift: float
) -> tuple[Columns, Array] | None:
    """L and the pivots, or None if one was not positive."""
    S, (numbering, d) = ordered.supernodes, ordered.scaled_for_complete(shift)
    A, values = Source(rows_of(ordered.matrix), numbering, S), np.empty(S.value_ptr[-1] + OVERREAD)
    queue, size, work, tallest = ordered.schedule(threads)

    def member(team: Team) -> Array:
        w, turns = workspace(d.size, tallest), (0, 0)
        while turns[0] != NONE:
            turns = _work_through_queue(A, values, d, queue, w, team.signals, turns)
        return team.signals

    if is_aborted(run_team(size, member, PER_FLOP * work)):
        return None
    start, row_start = np.empty((2, d.size), np.int64)
    L = Columns(start, row_start, np.empty(d.size, np.int32), S.rows, values)
    _address_columns(S, L)
    return L, d
