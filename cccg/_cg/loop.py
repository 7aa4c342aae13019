"""The compiled loop of preconditioned conjugate gradients (Carmo 2005, Figures 2.7 and 3.1).

Every member of the team runs this loop on its shares of the rows. Each adds up the partial sums
itself, in the same order, so all take the same branches without a leader. The columns of a panel
advance together, and one that has finished is frozen by α = β = 0.
"""

from typing import Any

import numpy as np

from cccg._jit import fast_inline, fast_kernel
from cccg._jit.hints import keep_rolled
from cccg._jit.lanes import at, per_column, put, zero
from cccg._jit.member import Member, own_shares, rows_in
from cccg._system.passes import PP, PQ, RD, RR, RZ, Vectors, multiply, precondition, update
from cccg._types import Array

# Rows of a member's state. The first four, of which RR and RZ are sums too, are those of the log.
ALPHA, BETA = 0, 1
OUTCOME, STEPS, LIMIT, RR_TARGET, RZ_TARGET, RR_SAVED, CURVATURE, TAKE, KEEP = range(4, 13)
BEST_STEP, SAVES, RD_TARGET = 13, 14, 15

RUNNING, REACHED, EXHAUSTED, NOT_CURVED, INDEFINITE_M, REACHED_RD = range(6)
_FLAT = 0.05 * float(np.finfo(np.float64).eps)
_NEARLY_FLAT, _PATIENCE = 1e-14, 30
"""Once a direction was this flat, steps that stop improving are wandering in a null space."""


@fast_inline
def _total(sums: Array, row: int, column: int) -> float:
    total = 0.0
    for share in range(sums.shape[0]):
        keep_rolled()
        total += sums[share, row, column]
    return total


@fast_inline
def _any_running(state: Array) -> bool:
    running = False
    for column in range(state.shape[1]):
        running |= state[OUTCOME, column] == RUNNING
    return running


@fast_inline
def _set_beta(sums: Array, state: Array) -> None:
    for column in range(state.shape[1]):
        rz = _total(sums, RZ, column)
        if state[OUTCOME, column] == RUNNING and not rz > state[RZ_TARGET, column]:
            state[OUTCOME, column] = INDEFINITE_M if rz < 0 else REACHED
        continues = state[OUTCOME, column] == RUNNING and state[STEPS, column] > 0
        state[BETA, column] = rz / state[RZ, column] if continues else 0.0
        state[RZ, column] = rz


@fast_inline
def _set_alpha(sums: Array, state: Array) -> None:
    for column in range(state.shape[1]):
        state[ALPHA, column] = 0.0
        if state[OUTCOME, column] == RUNNING:
            pq, pp = _total(sums, PQ, column), _total(sums, PP, column)
            state[CURVATURE, column] = min(state[CURVATURE, column], pq / pp)
            if pq > _FLAT * pp:
                state[ALPHA, column] = state[RZ, column] / pq
            else:
                state[OUTCOME, column] = NOT_CURVED


@fast_inline
def _judge_step(sums: Array, state: Array) -> bool:
    """Count the step and test for the end. Returns whether a best iterate has just been left."""
    left_best = False
    for column in range(state.shape[1]):
        take = False
        if state[OUTCOME, column] == RUNNING:
            rr, before = _total(sums, RR, column), state[RR, column]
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
            elif _total(sums, RD, column) < state[RD_TARGET, column]:
                state[OUTCOME, column] = REACHED_RD
            elif state[STEPS, column] >= state[LIMIT, column]:
                state[OUTCOME, column] = EXHAUSTED
            elif is_stale and state[CURVATURE, column] < _NEARLY_FLAT:
                state[OUTCOME, column] = NOT_CURVED
        state[TAKE, column], state[KEEP, column] = take, not take
        left_best |= take
    return left_best


@fast_inline
def _save_previous(v: Vectors, state: Array, me: Member) -> None:
    """best ← x − αp in the columns where TAKE is 1 and KEEP is 0."""
    alpha, is_first = per_column(state[ALPHA], 0, v.r), state[SAVES, 0] == 0
    take, keep = per_column(state[TAKE], 0, v.r), per_column(state[KEEP], 0, v.r)
    for share in own_shares(me):
        for i in rows_in(me, share):
            kept = zero(v.r) if is_first else keep * at(v.best, i)
            put(v.best, i, kept + take * (at(v.x, i) - alpha * at(v.p, i)))
    state[SAVES, 0] += 1


@fast_kernel
def advance(passes: Any, v: Vectors, state: Array, log: Array, me: Member, fresh: bool) -> int:
    """Take one step for each row of the log, or until no column runs. Returns the steps taken.

    The log is [step, row, column]: α and β of each step, rᴴr after it, and rᴴz before it.
    """
    # Step −1 has α = 0: its update only prepares z and the sums.
    for step in range(-1 if fresh else 0, log.shape[0]):
        if step >= 0:
            precondition(passes, v, me)
            _set_beta(me.sums, state)
            if not _any_running(state):
                return step
            multiply(passes, v, per_column(state[BETA], 0, v.r), me)
            _set_alpha(me.sums, state)
        update(passes, v, per_column(state[ALPHA], 0, v.r), me)
        if step < 0:
            continue
        if _judge_step(me.sums, state):
            _save_previous(v, state, me)
        if me.rank == 0:
            for row in range(log.shape[1]):
                for column in range(state.shape[1]):
                    log[step, row, column] = state[row, column]
        if not _any_running(state):
            return step + 1
    return log.shape[0]
