"""The compiled loop of preconditioned conjugate gradients (Carmo 2005, Figures 2.7 and 3.1).

Every member of the team runs this loop on its share of the rows. Each adds up the partial sums
itself, in the same order, so all take the same branches without a leader. The columns of a panel
advance together, and one that has finished is frozen by α = β = 0.
"""

from typing import Any, NamedTuple

import numpy as np

from cccg._cg.passes import (
    Factored,
    Scaled,
    Vectors,
    factored_product,
    factored_update,
    save_previous,
    scaled_direction,
    scaled_product,
    scaled_update,
)
from cccg._jit import fast_kernel, fast_step
from cccg._jit.lanes import per_column, store
from cccg._jit.team import barrier
from cccg._types import Array
from cccg.factor.columns import forward

# Rows of `Control.state`. The first four are also the rows of the log.
ALPHA, BETA, RR, RZ = range(4)
OUTCOME, STEPS, LIMIT, RR_TARGET, RZ_TARGET, RR_SAVED, CURVATURE, TAKE, KEEP = range(4, 13)
BEST_STEP, SAVES = 13, 14
N_STATES = 16
PQ, PP = 0, 1
N_SUMS = 16

RUNNING, REACHED, EXHAUSTED, NOT_CURVED = range(4)
_FLAT = 0.05 * float(np.finfo(np.float64).eps)
_NEARLY_FLAT, _PATIENCE = 1e-14, 30
"""Once a direction was this flat, a run that stops improving is wandering in a null space."""


class Control(NamedTuple):
    state: Array
    """[member, row, column]; every member's copy holds the same numbers."""
    sums: Array
    """[member, row, column]: the partial sums PQ, PP, RR and RZ."""
    shares: Array
    log: Array
    """[step, row, column]: α and β of each step, rᴴr after it, and rᴴz before it."""


class Member(NamedTuple):
    rank: int
    size: int
    signals: Array


@fast_step
def _meet(me: Member) -> None:
    barrier(me.signals, me.rank, me.size)


@fast_step
def _total(c: Control, row: int, column: int) -> float:
    total = 0.0
    for member in range(c.sums.shape[0]):
        total += c.sums[member, row, column]
    return total


@fast_step
def _any_running(state: Array) -> bool:
    running = False
    for column in range(state.shape[1]):
        running |= state[OUTCOME, column] == RUNNING
    return running


@fast_step
def _own_parts(A: Factored, me: Member) -> tuple[int, int]:
    count = A.parts.size - 1
    return A.parts[me.rank * count // me.size], A.parts[(me.rank + 1) * count // me.size]


@fast_step
def _update(
    scaled: Scaled | None, factored: Factored | None, v: Vectors, c: Control, me: Member
) -> None:
    first, end = c.shares[me.rank], c.shares[me.rank + 1]
    alpha = per_column(c.state[me.rank, ALPHA], 0, v.r)
    if scaled is not None:
        rr, rz = scaled_update(scaled, v, alpha, first, end)
        store(c.sums[me.rank, RR], 0, rr)
        store(c.sums[me.rank, RZ], 0, rz)
    if factored is not None:
        store(c.sums[me.rank, RR], 0, factored_update(factored, v, alpha, first, end))
    _meet(me)


@fast_step
def _forward(A: Factored, v: Vectors, c: Control, me: Member) -> None:
    first, end = _own_parts(A, me)
    rz: Any = forward(A.L, A.inverse_d, v.z, first, end)
    _meet(me)
    if me.rank == 0:
        rz += forward(A.L, A.inverse_d, v.z, A.parts[A.parts.size - 1], A.inverse_d.size)
    store(c.sums[me.rank, RZ], 0, rz)
    _meet(me)


@fast_step
def _multiply(
    scaled: Scaled | None, factored: Factored | None, v: Vectors, c: Control, me: Member
) -> None:
    beta = per_column(c.state[me.rank, BETA], 0, v.r)
    if scaled is not None:
        first, end = c.shares[me.rank], c.shares[me.rank + 1]
        pp = scaled_direction(scaled, v, beta, first, end)
        _meet(me)
        store(c.sums[me.rank, PQ], 0, scaled_product(scaled, v, first, end))
        store(c.sums[me.rank, PP], 0, pp)
    if factored is not None:
        n = factored.inverse_d.size
        tail = factored.parts[factored.parts.size - 1] if me.rank == 0 else n
        tail_pq, tail_pp = factored_product(factored, v, beta, tail, n)
        _meet(me)
        first, end = _own_parts(factored, me)
        pq, pp = factored_product(factored, v, beta, first, end)
        store(c.sums[me.rank, PQ], 0, pq + tail_pq)
        store(c.sums[me.rank, PP], 0, pp + tail_pp)
    _meet(me)


@fast_step
def _set_beta(c: Control, state: Array) -> None:
    for column in range(state.shape[1]):
        rz = _total(c, RZ, column)
        if state[OUTCOME, column] == RUNNING and not rz > state[RZ_TARGET, column]:
            state[OUTCOME, column] = REACHED
        continues = state[OUTCOME, column] == RUNNING and state[STEPS, column] > 0
        state[BETA, column] = rz / state[RZ, column] if continues else 0.0
        state[RZ, column] = rz


@fast_step
def _set_alpha(c: Control, state: Array) -> None:
    for column in range(state.shape[1]):
        state[ALPHA, column] = 0.0
        if state[OUTCOME, column] == RUNNING:
            pq, pp = _total(c, PQ, column), _total(c, PP, column)
            state[CURVATURE, column] = min(state[CURVATURE, column], pq / pp)
            if pq > _FLAT * pp:
                state[ALPHA, column] = state[RZ, column] / pq
            else:
                state[OUTCOME, column] = NOT_CURVED


@fast_step
def _judge_step(c: Control, state: Array) -> bool:
    """Count the step and test for the end. Returns whether a best iterate has just been left."""
    left_best = False
    for column in range(state.shape[1]):
        take = False
        if state[OUTCOME, column] == RUNNING:
            rr, before = _total(c, RR, column), state[RR, column]
            take = before < min(rr, state[RR_SAVED, column])
            if take:
                state[RR_SAVED, column] = before
            state[RR, column] = rr
            state[STEPS, column] += 1
            if rr < min(before, state[RR_SAVED, column]):
                state[BEST_STEP, column] = state[STEPS, column]
            is_stale = state[STEPS, column] > 2 * state[BEST_STEP, column] + _PATIENCE
            if not rr > state[RR_TARGET, column]:
                state[OUTCOME, column] = REACHED
            elif state[STEPS, column] >= state[LIMIT, column]:
                state[OUTCOME, column] = EXHAUSTED
            elif is_stale and state[CURVATURE, column] < _NEARLY_FLAT:
                state[OUTCOME, column] = NOT_CURVED
        state[TAKE, column], state[KEEP, column] = take, not take
        left_best |= take
    return left_best


@fast_kernel
def advance(
    scaled: Scaled | None,
    factored: Factored | None,
    v: Vectors,
    c: Control,
    me: Member,
    fresh: bool,
) -> int:
    """Take one step for each row of the log, or until no column runs. Returns the steps taken."""
    state = c.state[me.rank]
    # Step −1 has α = 0: its update only prepares z and the sums.
    for step in range(-1 if fresh else 0, c.log.shape[0]):
        if step >= 0:
            if factored is not None:
                _forward(factored, v, c, me)
            _set_beta(c, state)
            if not _any_running(state):
                return step
            _multiply(scaled, factored, v, c, me)
            _set_alpha(c, state)
        _update(scaled, factored, v, c, me)
        if step < 0:
            continue
        if _judge_step(c, state):
            alpha = per_column(state[ALPHA], 0, v.r)
            take, keep = per_column(state[TAKE], 0, v.r), per_column(state[KEEP], 0, v.r)
            first, end = c.shares[me.rank], c.shares[me.rank + 1]
            save_previous(v, alpha, take, keep, state[SAVES, 0] == 0, first, end)
            state[SAVES, 0] += 1
        if me.rank == 0:
            for row in range(c.log.shape[1]):
                for column in range(state.shape[1]):
                    c.log[step, row, column] = state[row, column]
        if not _any_running(state):
            return step + 1
    return c.log.shape[0]
