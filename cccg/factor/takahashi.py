"""Z = (L·D·Lᵀ)⁻¹ on the pattern of L, last supernode first (Takahashi, Fagan and Chin 1973).

For a supernode with columns J and rows R below them, Z[R, R] lies in later supernodes, and

    Y = [I; −L[R, J]]·L[J, J]⁻¹,    W = [D⁻¹·Y[J]; Z[R, R]·Y[R]],
    Z[R, J] = W[R],                 Z[J, J] = Yᵀ·W.

Z is stored as L is, but each block by rows, and with both triangles of Z[J, J].
"""

from typing import Any, NamedTuple

import numpy as np

from cccg._jit import fused_inline, fused_kernel
from cccg._jit.hints import keep_rolled
from cccg._jit.lanes import WIDTH, load, store, zero_lanes
from cccg._jit.member import aborted, release, take_tickets, wait_for
from cccg._jit.team import Team, run_team
from cccg._types import NONE, Array
from cccg.factor.schedule import WORK_BETWEEN_INTERRUPTS, Queue, schedule
from cccg.factor.supernodes import MAX_WIDTH, Supernodes

_PANEL = 2 * WIDTH
"""Y and W are cut into panels of this many columns, each stored by rows."""
_PER_FLOP = 0.1
"""Nanoseconds."""


class _Problem(NamedTuple):
    S: Supernodes
    owner: Array
    """The supernode of each column."""
    L: Array
    d: Array
    Z: Array
    diagonal: Array


class _Workspace(NamedTuple):
    Y: Array
    W: Array
    gathered: Array
    """A block of Z[R, R], or one panel of Z[J, J]."""
    rel: Array
    """For some rows of R, their places in a later supernode."""


class _Strided(NamedTuple):
    """Entry (i, k) of this matrix is at ``base + i·down + k·across``."""

    base: int
    down: int
    across: int
    n_rows: int
    n_columns: int


@fused_inline
def _plus_multiple(sums: Any, g: float, row: Any) -> Any:
    return sums[0] + g * row[0], sums[1] + g * row[1]


@fused_inline
def _panel_row(panel: Array, place: int) -> Any:
    return load(panel, place), load(panel, place + WIDTH)


@fused_inline
def _set_row(panel: Array, place: int, row: Any) -> None:
    store(panel, place, row[0])
    store(panel, place + WIDTH, row[1])


@fused_inline
def _add_product(
    out: Array, o: int, sign: float, g: Array, G: _Strided, panel: Array, p: int
) -> None:
    """out[o:] ← out[o:] + sign·G·panel[p:], four rows at a time. G's entries are in `g`."""
    for i in range(0, G.n_rows, 4):
        keep_rolled()
        s0 = s1 = s2 = s3 = (zero_lanes(), zero_lanes())
        here, last = G.base + i * G.down, G.n_rows - 1 - i
        one, two, three = min(1, last) * G.down, min(2, last) * G.down, min(3, last) * G.down
        for k in range(G.n_columns):
            keep_rolled()
            row = _panel_row(panel, p + k * _PANEL)
            s0 = _plus_multiple(s0, g[here], row)
            s1 = _plus_multiple(s1, g[here + one], row)
            s2 = _plus_multiple(s2, g[here + two], row)
            s3 = _plus_multiple(s3, g[here + three], row)
            here += G.across
        for r in range(4):
            if r <= last:
                place, sums = o + (i + r) * _PANEL, (s0, s1, s2, s3)[r]
                _set_row(out, place, _plus_multiple(_panel_row(out, place), sign, sums))


@fused_inline
def _start_panels(problem: _Problem, w: _Workspace, s: int, height: int, width: int) -> None:
    """Y, and W without Z[R, R]·Y[R]. Both are zero above the diagonal."""
    base, nothing = problem.S.value_ptr[s], (zero_lanes(), zero_lanes())
    for c in range(0, width, _PANEL):
        top = c * height
        for i in range(c, height):
            keep_rolled()
            _set_row(w.Y, top + i * _PANEL, nothing)
            _set_row(w.W, top + i * _PANEL, nothing)
        for i in range(c, width):
            keep_rolled()
            place = top + i * _PANEL
            if i < c + _PANEL:
                w.Y[place + i - c] = 1.0
            row = _panel_row(w.Y, place)
            for k in range(c, i):
                keep_rolled()
                earlier = _panel_row(w.Y, top + k * _PANEL)
                row = _plus_multiple(row, -problem.L[base + k * height + i], earlier)
            _set_row(w.Y, place, row)
            inverse = 1.0 / problem.d[problem.S.first[s] + i]
            _set_row(w.W, place, _plus_multiple(nothing, inverse, row))
        below = _Strided(base + c * height + width, 1, height, height - width, width - c)
        _add_product(w.Y, top + width * _PANEL, -1.0, problem.L, below, w.Y, top + c * _PANEL)


@fused_inline
def _find_rows(S: Supernodes, rel: Array, s: int, start: int, t: int) -> None:
    """The rows of s from `start` on are all among those of t, and both lists ascend."""
    p = S.row_ptr[t] + S.rows[S.row_ptr[s] + start] - S.first[t]
    for r in range(start, S.row_ptr[s + 1] - S.row_ptr[s]):
        while S.rows[p] != S.rows[S.row_ptr[s] + r]:
            p += 1
        rel[r] = p - S.row_ptr[t]


@fused_inline
def _multiply_by_later(
    problem: _Problem, w: _Workspace, t: int, start: int, end: int, height: int, width: int
) -> None:
    """W gains the part of Z[R, R]·Y[R] that supernode t holds: the columns start … end − 1 from
    the diagonal down, and their mirror image."""
    S, count = problem.S, end - start
    for first in range(start, height, MAX_WIDTH):
        last = min(first + MAX_WIDTH, height)
        for r in range(first, last):
            row = S.value_ptr[t] + w.rel[r] * (S.first[t + 1] - S.first[t])
            for k in range(count):
                keep_rolled()
                w.gathered[(r - first) * count + k] = problem.Z[row + w.rel[start + k]]
        below = max(first, end)
        block = _Strided(0, count, 1, last - first, count)
        mirror = _Strided((below - first) * count, 1, count, count, last - below)
        for top in range(0, width * height, _PANEL * height):
            own = top + start * _PANEL
            _add_product(w.W, top + first * _PANEL, 1.0, w.gathered, block, w.Y, own)
            _add_product(w.W, own, 1.0, w.gathered, mirror, w.Y, top + below * _PANEL)


@fused_inline
def _store_block(problem: _Problem, w: _Workspace, s: int, height: int, width: int) -> None:
    Z, base = problem.Z, problem.S.value_ptr[s]
    for c in range(0, width, _PANEL):
        count = min(_PANEL, width - c)
        for i in range(width, height):
            for k in range(count):
                keep_rolled()
                Z[base + i * width + c + k] = w.W[c * height + i * _PANEL + k]
        for r in range(c, width, _PANEL):
            rows = _Strided(r * height + r * _PANEL, 1, _PANEL, min(_PANEL, width - r), height - r)
            for i in range(rows.n_rows):
                keep_rolled()
                _set_row(w.gathered, i * _PANEL, (zero_lanes(), zero_lanes()))
            _add_product(w.gathered, 0, 1.0, w.Y, rows, w.W, c * height + r * _PANEL)
            for i in range(r, r + rows.n_rows):
                for j in range(c, c + count):
                    keep_rolled()
                    entry = w.gathered[(i - r) * _PANEL + j - c]
                    Z[base + i * width + j] = Z[base + j * width + i] = entry
    for j in range(width):
        keep_rolled()
        problem.diagonal[problem.S.first[s] + j] = Z[base + j * width + j]


@fused_kernel
def _work_back_through_queue(
    problem: _Problem, queue: Queue, w: _Workspace, signals: Array, begin: int, turn: int
) -> tuple[int, int]:
    """Finish ``order[begin:turn]`` and draw more. Returns where to go on, or NONE at the end."""
    S, work = problem.S, 0.0
    while work < WORK_BETWEEN_INTERRUPTS:
        if turn == begin:
            task = queue.bounds.size - 2 - take_tickets(queue.next_task, 0, 1)
            if task < 0:
                return NONE, NONE
            begin, turn = queue.bounds[task], queue.bounds[task + 1]
        turn -= 1
        s = queue.order[turn]
        rows, width = S.row_ptr[s], S.first[s + 1] - S.first[s]
        end = height = S.row_ptr[s + 1] - rows
        _start_panels(problem, w, s, height, width)
        while end > width:  # The parent comes last, since another thread may still be at it.
            t, start = problem.owner[S.rows[rows + end - 1]], end - 1
            while S.rows[rows + start - 1] >= S.first[t]:
                start -= 1
            _find_rows(S, w.rel, s, start, t)
            wait_for(queue.done, t, 1, signals)
            _multiply_by_later(problem, w, t, start, end, height, width)
            end = start
        _store_block(problem, w, s, height, width)
        if aborted(signals):
            return NONE, NONE
        release(queue.done, s, 1)
        work += 2 * queue.work[s]
    return begin, turn


def diagonal_of_inverse(S: Supernodes, L: Array, d: Array, threads: int) -> Array:
    """`L` holds the blocks of the supernodes. It takes as much memory again."""
    owner = np.repeat(np.arange(S.parent.size, dtype=np.int32), np.diff(S.first))
    problem = _Problem(S, owner, L, d, np.empty(L.size), np.empty(d.size))
    queue, size, work, tallest = schedule(S, threads)

    def member(team: Team) -> None:
        Y, W = np.empty((2, tallest * MAX_WIDTH))
        w = _Workspace(Y, W, np.empty(MAX_WIDTH * MAX_WIDTH), np.empty(tallest, np.int32))
        begin = turn = 0
        while turn != NONE:
            begin, turn = _work_back_through_queue(problem, queue, w, team.signals, begin, turn)

    run_team(size, member, _PER_FLOP * work)
    return problem.diagonal
