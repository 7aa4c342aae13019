"""The numeric factorization, left-looking over the supernodes of the Cholesky factor.

A column that gives no stable pivot is delayed: it joins the front of the parent, whose rows include
its own. It has had all updates by then, so the lists of rows and of updates stay as they are.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cccg._check.memory import require_memory
from cccg._jit import fused_inline, fused_kernel, kernel
from cccg._jit.hints import keep_rolled
from cccg._jit.lanes import WIDTH, store, zero_lanes
from cccg._jit.member import aborted, release, signal_abort, wait_for
from cccg._jit.team import Team, is_aborted, run_team
from cccg._system.panels import aligned_array
from cccg._types import NONE, Array
from cccg.factor.blocks import OVERREAD, Workspace, workspace
from cccg.factor.ldl.front import (
    Panel,
    Pivots,
    entry,
    mirror,
    pivots_from,
    planes,
    room_for_pivots,
    set_entry,
    start,
    subtract_pivots,
)
from cccg.factor.ldl.pivoting import MOST_PENDING, Search, factor_front
from cccg.factor.ldl.pools import DELAYED, FINISHED, FRONT, PIVOTS, Pools, claim, grown, new_pools
from cccg.factor.schedule import WORK_BETWEEN_INTERRUPTS, Queue, draw_task, schedule
from cccg.factor.supernodal import PER_FLOP, Source, fetch_rows
from cccg.factor.supernodes import MAX_WIDTH, Supernodes

_PADDING = 2 * WIDTH
"""Zeros after each column of a front, so that whole registers can be read and written."""


class Settings(NamedTuple):
    threshold: float
    """The least u with which a pivot is taken, sooner than delayed."""
    threads: int
    max_memory: int | None
    on_progress: Callable[[float], object] | None


class _Problem(NamedTuple):
    A: Source
    first_child: Array
    sibling: Array
    threshold: float


class _Own(NamedTuple):
    """What one thread works in."""

    w: Workspace
    front: Array
    D: Pivots
    copies: Array
    multipliers: Array
    counting: Array
    """0, 1, 2 and so on."""
    chunks: Array


@fused_inline
def _first_below(S: Supernodes, s: int) -> int:
    """Where the rows of a supernode under its own columns start."""
    return S.row_ptr[s] + S.first[s + 1] - S.first[s]


@fused_inline
def _empty_front(own: _Own, base: int, n_rows: int, n_columns: int) -> Panel:
    stride = (n_rows + _PADDING + WIDTH - 1) // WIDTH * WIDTH
    for place in range(base, base + planes(own.D) * n_columns * stride, WIDTH):
        store(own.front, place, zero_lanes())
    return Panel(own.front, base, stride, n_rows, n_columns)


@fused_inline
def _assemble(A: Source, own: _Own, s: int) -> Panel:
    """The supernode's columns of the scaled matrix, from the diagonal down."""
    (ptr, idx, entries, _), (perm, position, scale), S = A
    F = _empty_front(own, 0, S.row_ptr[s + 1] - S.row_ptr[s], S.first[s + 1] - S.first[s])
    for r in range(F.n_rows):
        own.w.local_row[S.rows[S.row_ptr[s] + r]] = r
    for c in range(F.n_columns):
        j = own.D.unknowns[c] = S.first[s] + c
        fetch_rows(A, j)
        for p in range(ptr[perm[j]], ptr[perm[j] + 1]):
            keep_rolled()
            i = position[idx[p]]
            if i >= j:
                value = entries[p] * scale[perm[j]] * scale[idx[p]]
                set_entry(F, own.D, own.w.local_row[i], c, mirror(own.D, value))
    return F


@fused_inline
def _apply_update(S: Supernodes, P: Pools, own: _Own, u: int, F: Panel) -> None:
    source, w, n_columns = S.source[u], own.w, 0
    rows = S.rows[S.row_ptr[source] + S.source_offset[u] : S.row_ptr[source + 1]]
    for r in range(rows.size):
        w.rel[r] = w.local_row[rows[r]]
        n_columns += w.rel[r] < F.n_columns
    height = P.width[source] + S.row_ptr[source + 1] - _first_below(S, source)
    first = P.place[source, FINISHED] + height - rows.size
    L = Panel(P.finished, first, height, rows.size, P.eliminated[source])
    subtract_pivots(w, L, pivots_from(P.pivots, P.place[source, PIVOTS]), F, w.rel, n_columns)


@fused_inline
def _copy(source: Array, first: int, target: Array, place: int, count: int) -> None:
    for k in range(count):
        target[place + k] = source[first + k]


@fused_inline
def _widened(own: _Own, F: Panel, count: int) -> Panel:
    """With so many rows and columns of zeros put in after its own columns."""
    D, width = own.D, F.n_columns
    wide = _empty_front(own, start(F, D, width), F.n_rows + count, width + count)
    for c in range(planes(D) * width):
        old, new = c * F.stride, wide.base + c * wide.stride
        _copy(F.values, old, F.values, new, width)
        _copy(F.values, old + width, F.values, new + width + count, F.n_rows - width)
    return wide


@fused_inline
def _adopt_delayed(problem: _Problem, P: Pools, own: _Own, s: int, F: Panel, count: int) -> Panel:
    S, D, width, child = problem.A.supernodes, own.D, F.n_columns, problem.first_child[s]
    F, first = _widened(own, F, count), width
    while child != NONE:
        rows = S.rows[_first_below(S, child) : S.row_ptr[child + 1]]
        n = P.width[child] - P.eliminated[child]
        C = Panel(P.delayed, P.place[child, DELAYED], n + rows.size, n + rows.size, n)
        for c in range(n):
            D.unknowns[first + c] = P.pivots.unknowns[
                P.place[child, PIVOTS] + P.eliminated[child] + c
            ]
            for r in range(c, n):
                keep_rolled()
                set_entry(F, D, first + r, first + c, entry(C, D, r, c))
            for r in range(rows.size):
                keep_rolled()
                row, value = own.w.local_row[rows[r]], entry(C, D, n + r, c)
                if row < width:
                    set_entry(F, D, first + c, row, mirror(D, value))
                else:
                    set_entry(F, D, row + count, first + c, value)
        first, child = first + n, problem.sibling[child]
    return F


@fused_inline
def _keep(P: Pools, own: _Own, s: int, F: Panel, done: int) -> bool:
    """Copies the factored front into the pools, if they have room."""
    D, parts = own.D, planes(own.D)
    sizes = parts * done * F.n_rows, parts * (F.n_columns - done) * (F.n_rows - done), F.n_columns
    for pool in range(3):
        P.place[s, pool] = claim(P, own.chunks, pool, sizes[pool])
        if P.place[s, pool] < 0:
            return False
    for c in range(parts * done):
        place = P.place[s, FINISHED] + c * F.n_rows
        _copy(F.values, F.base + c * F.stride, P.finished, place, F.n_rows)
    for c in range(parts * (F.n_columns - done)):
        first, length = start(F, D, done) + c * F.stride + done, F.n_rows - done
        _copy(F.values, first, P.delayed, P.place[s, DELAYED] + c * length, length)
    kept = pivots_from(P.pivots, P.place[s, PIVOTS])
    for c in range(F.n_columns):
        keep_rolled()
        kept.unknowns[c], kept.diagonal[c], kept.below[c] = D.unknowns[c], D.diagonal[c], D.below[c]
    P.width[s], P.eliminated[s] = F.n_columns, done
    return True


@fused_inline
def _factor_supernode(
    problem: _Problem, P: Pools, own: _Own, s: int, done: Array, signals: Array
) -> bool:
    """False if the team was aborted, or something lacks room."""
    S, F = problem.A.supernodes, _assemble(problem.A, own, s)
    for u in range(S.update_ptr[s], S.update_ptr[s + 1]):
        wait_for(done, S.source[u], 1, signals)
        if aborted(signals):
            return False
        _apply_update(S, P, own, u, F)
    child, delayed = problem.first_child[s], 0
    while child != NONE:
        wait_for(done, child, 1, signals)
        delayed, child = delayed + P.width[child] - P.eliminated[child], problem.sibling[child]
    if aborted(signals):
        return False
    if delayed > P.room[FRONT]:
        P.used[FRONT] = delayed
        return False
    if delayed:
        F = _adopt_delayed(problem, P, own, s, F, delayed)
    search = Search(F, own.D, Panel(own.copies, 0, F.stride, F.n_rows, 2), own.multipliers, 0, 0)
    return _keep(P, own, s, F, factor_front(own.w, search, own.counting, problem.threshold))


@fused_kernel
def _work_through_queue(
    problem: _Problem, P: Pools, queue: Queue, own: _Own, signals: Array, turns: tuple
) -> tuple[int, int]:
    """Finish ``order[turn:end]`` and draw more. Returns where to go on, or NONE at the end."""
    (turn, end), work = turns, 0.0
    while work < WORK_BETWEEN_INTERRUPTS:
        if turn == end:
            turn, end = draw_task(queue)
            if turn == NONE:
                break
        s = queue.order[turn]
        if not queue.done[s]:
            if not _factor_supernode(problem, P, own, s, queue.done, signals):
                signal_abort(signals)
                return NONE, NONE
            release(queue.done, s, 1)
            work += queue.work[s] + float(P.width[s]) ** 3
        turn += 1
    return turn, end


@kernel
def _list_children(parent: Array, first_child: Array, sibling: Array) -> None:
    for s in range(parent.size):
        if parent[s] != NONE:
            sibling[s], first_child[parent[s]] = first_child[parent[s]], s


def _own(P: Pools, n: int, tallest: int, threads: int) -> _Own:
    """The array of the front holds it twice: as it is assembled, and widened for delays."""
    kind, most_delayed = P.pivots.diagonal.dtype, int(P.room[FRONT])
    rows, columns = tallest + most_delayed + _PADDING + WIDTH, MAX_WIDTH + most_delayed
    size = kind.itemsize // 8 * rows * (MAX_WIDTH + columns) + OVERREAD
    require_memory("the fronts of the LDLᵀ factor", 8 * size * threads, "use fewer threads")
    front, D = aligned_array((size,), make=np.zeros), room_for_pivots(columns, P.pivots)
    search = np.zeros(4 * rows), np.zeros(MOST_PENDING + 2, kind), np.arange(rows, dtype=np.int32)
    return _Own(workspace(n, tallest), front, D, *search, np.zeros((3, 2), np.int64))


def factor_with_pivoting(A: Source, is_hermitian: bool, settings: Settings) -> Pools:
    threshold, threads, max_memory, on_progress = settings
    S, n, none = A.supernodes, A.numbering.perm.size, A.rows.values[:0]
    children = np.full((2, S.parent.size), NONE, np.int32)
    _list_children(S.parent, *children)
    problem = _Problem(A, children[0], children[1], threshold)
    queue, size, work, tallest = schedule(S, threads)
    P = new_pools(S, Pivots(none, none, none, -1.0 if is_hermitian else 1.0), max_memory)

    def member(team: Team) -> Array:
        own, turns = _own(P, n, tallest, team.size), (0, 0)
        while turns[0] != NONE:
            turns = _work_through_queue(problem, P, queue, own, team.signals, turns)
            if on_progress and not team.rank:
                on_progress(float((queue.work * queue.done).sum()) / max(work, 1.0))
        return team.signals

    # A team that lacks room is aborted. The next one skips the supernodes that are done.
    while is_aborted(run_team(size, member, PER_FLOP * work)):
        P, queue.next_task[0] = grown(P, S, queue.done > 0, max_memory), 0
    return P
