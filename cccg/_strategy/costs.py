"""Counted work, in units of about a nanosecond of one core.

The weights are measured times of the kernels. No clock is read, so a decision repeats exactly.
"""

import math

from cccg._strategy.setup import Built
from cccg._system.matrix import Matrix

_PER_ENTRY = 0.6
"""Of A or of an incomplete factor, in one pass of a step."""
_PER_SWEPT_ENTRY = 1.0
"""Of a complete factor, forward and back."""
_SECOND_THREAD = 1.7
_PER_BLOCK_FLOP, _PER_SCALAR_FLOP = 0.035, 0.6
ITERATION = 1e6
"""The Python around an iteration: its start, its reviews, and the check of x."""
_PER_STAGE = 100_000
"""The Python around any new factor."""
_PER_CYCLE, _COARSENING = {False: 7, True: 9}, {False: 100, True: 290}
"""In scaled steps, by whether modes are learnt."""
_PYTHON_PER_CYCLE, _PYTHON_PER_HIERARCHY = 3e5, 3e6
_PANEL_DISCOUNT = 0.3
"""One more column of a 2-D b costs about this much of a separate solve."""


def systems_in(columns: int) -> float:
    return 1 + _PANEL_DISCOUNT * max(columns - 1, 0)


def _speedup(members: int) -> float:
    return _SECOND_THREAD ** math.log2(members)


def scaled_step(A: Matrix, members: int = 1) -> float:
    return (_PER_ENTRY * A.nnz + 2.5 * A.n) / _speedup(members)


def factored_step(A: Matrix, factor_nnz: float, members: int = 1) -> float:
    return (_PER_ENTRY * (0.7 * A.nnz + 2 * factor_nnz) + 8 * A.n) / _speedup(members)


def step(M: Built, threads: int) -> float:
    if M.ordered is None:
        return scaled_step(M.matrix, M.members(threads))
    if M.coarsening:
        return _PER_CYCLE[M.coarsening.learnt > 0] * scaled_step(M.matrix, M.members(threads))
    return factored_step(M.matrix, M.factor.nnz, M.members(threads))


def incomplete_factor(A: Matrix, factor_nnz: float, members: int = 1) -> float:
    column = factor_nnz / max(A.n, 1)
    arithmetic = factor_nnz * (16 + 0.6 * column) + 20 * A.n
    return _PER_STAGE + 2.5 * A.nnz + arithmetic / _speedup(members)


def with_mass_factor(A: Matrix, systems: float, members: int) -> float:
    """The factor without fill of a tensor mass matrix, and the five steps that it leaves."""
    return 9 * A.nnz / _speedup(members) + systems * 5 * factored_step(A, A.nnz / 2, members)


def multilevel(A: Matrix, cycles: float, members: int, learns: bool) -> float:
    """The set-up of coarse levels, and this many steps with them."""
    unit = scaled_step(A, members)
    building = _PYTHON_PER_HIERARCHY + _COARSENING[learns] * unit
    return building + cycles * (_PYTHON_PER_CYCLE + _PER_CYCLE[learns] * unit)


def ordering(A: Matrix) -> float:
    """AMD and the elimination tree."""
    return 6 * A.nnz + 400 * A.n


def analysis(A: Matrix) -> float:
    return _PER_STAGE + ordering(A)


def dissection(A: Matrix, nodes: int) -> float:
    """METIS on the graph of so many nodes, and the elimination tree."""
    return analysis(A) + 7000 * nodes + 400 * A.nnz * (nodes / A.n) ** 2


def scalar_factor(entries: float, flops: float) -> float:
    """What a complete factor by single columns costs, beyond an empty one."""
    return 16 * entries + _PER_SCALAR_FLOP * flops


def row_factor(A: Matrix, entries: int) -> float:
    """The complete factor a row at a time, if its columns are about equally long."""
    return _PER_STAGE + 2 * A.nnz + 6 * entries + _PER_SCALAR_FLOP * entries**2 / max(A.n, 1)


def block_arithmetic(flops: float, threads: int) -> float:
    return _PER_BLOCK_FLOP * flops / _speedup(threads)


def block_factor(A: Matrix, entries: float, flops: float, threads: int) -> float:
    """The complete factor by supernodes."""
    moving = 12 * entries / _speedup(threads)
    return _PER_STAGE + 5 * A.nnz + 60 * A.n + moving + block_arithmetic(flops, threads)


def direct_solve(A: Matrix, entries: float) -> float:
    """With a complete factor: a step for x, and one for its error."""
    return 2 * (scaled_step(A) + _PER_SWEPT_ENTRY * entries + 8 * A.n)
