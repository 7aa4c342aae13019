"""The triangular solves of a complete factor on several threads.

A column of L touches only the rows of its ancestors in the elimination tree. So each thread sweeps
some whole subtrees, its branch, and one sweeps the trunk above them. Every branch adds its updates
of the trunk into a vector of its own, so x does not depend on how many threads take part.
"""

from typing import Any, NamedTuple

import numpy as np

from cccg._check.vectors import places_in_runs
from cccg._jit import kernel
from cccg._jit.lanes import as_lanes
from cccg._jit.team import run_each
from cccg._system.panels import aligned_array
from cccg._types import NONE, Array
from cccg.factor.columns import Columns
from cccg.factor.supernodes import Shapes, subtree_sums
from cccg.factor.sweeps import sweep_back, sweep_forward

_PER_ENTRY, _PER_COLUMN = 0.6, 10.0
"""Nanoseconds of one sweep."""
_LEAST_WORK_PER_BRANCH = 1e6
_GRAINS = (1.0, 0.7, 0.4, 0.2)
"""The largest subtrees that are tried, as shares of one thread's work. Smaller ones are easier to
balance, but leave a larger trunk."""
_LEAST_GAIN = 1.2
_MOST_RUNS = 1000
"""So their memory is negligible, and each is long enough to be prefetched."""
_TRUNK = -1


class Branches(NamedTuple):
    """Each branch, and the trunk, as runs of columns."""

    runs: list[Array]
    trunk: Array
    work: float
    """That of one sweep through all branches."""


@kernel
def _deal_subtrees(parent: Array, below: Array, roots: Array, loads: Array, branch: Array) -> None:
    """Each root in turn goes to the branch with the least load, and its descendants with it."""
    for turn in range(roots.size):
        lightest = 0
        for k in range(loads.size):
            lightest = k if loads[k] < loads[lightest] else lightest
        branch[roots[turn]] = lightest
        loads[lightest] += below[roots[turn]]
    for s in range(parent.size - 1, -1, -1):
        if branch[s] == _TRUNK and parent[s] != NONE:
            branch[s] = branch[parent[s]]


def _split(parent: Array, below: Array, grain: float, count: int) -> tuple[Array, Array]:
    """The branch of each supernode, and the load of each branch."""
    is_small = below <= grain
    roots = np.flatnonzero(is_small & ((parent == NONE) | ~is_small[parent]))
    loads, branch = np.zeros(count), np.full(parent.size, _TRUNK, np.int64)
    _deal_subtrees(parent, below, roots[np.argsort(-below[roots], kind="stable")], loads, branch)
    return branch, loads


def _runs(first: Array, is_member: Array) -> Array:
    edges = np.flatnonzero(np.diff(is_member, prepend=False, append=False))
    return first[edges].astype(np.int64).reshape(-1, 2)


def find_branches(parent: Array, S: Shapes, threads: int) -> Branches | None:
    """None if threads would not gain: the factor is small, or its tree like a chain."""
    total = _PER_ENTRY * float(S.value_ptr[-1]) + _PER_COLUMN * float(S.first[-1])
    if (count := min(threads, int(total / _LEAST_WORK_PER_BRANCH))) < 2:
        return None
    own = _PER_ENTRY * np.diff(S.value_ptr) + _PER_COLUMN * np.diff(S.first)
    below = subtree_sums(parent, own)
    splits = (_split(parent, below, grain * total / count, count) for grain in _GRAINS)
    branch, loads = max(splits, key=lambda split: split[1].sum() - split[1].max())
    if _LEAST_GAIN * (total - loads.sum() + loads.max()) > total:
        return None
    if np.count_nonzero(np.diff(branch)) > _MOST_RUNS:
        return None
    runs = [_runs(S.first, branch == k) for k in range(count)]
    return Branches(runs, _runs(S.first, branch == _TRUNK), float(loads.sum()))


def solve_by_branches(
    L: Columns, B: Branches, perm: Array, scale: Array, W: Any, r: Array
) -> Array:
    """S·Pᵀ·L⁻ᴴ·W·L⁻¹P·S·r, for a contiguous block of a compiled width."""
    count, top = len(B.runs), places_in_runs(B.trunk[:, 0], B.trunk[:, 1] - B.trunk[:, 0])
    z, x, unknowns = aligned_array((count, *r.shape), r.dtype), np.empty_like(r), perm[top]

    def forward(runs: Array, load: Array, k: int) -> None:
        sweep_forward(L, runs, perm, scale, as_lanes(load), as_lanes(z[k]))

    def forward_in_branch(k: int) -> Array:
        z[k, top] = 0  # Its own thread is the first to touch these pages.
        forward(B.runs[k], r, k)
        return z[k, top]

    def back(runs: Array, k: int) -> None:
        sweep_back(L, runs, perm, scale, W, as_lanes(z[k]), as_lanes(x))

    updates = np.sum(run_each(forward_in_branch, count, B.work, count), axis=0)
    # Until it is solved for, the trunk's part of x holds the load that the branches leave to it.
    x[unknowns] = r[unknowns] + updates / scale[unknowns, None]
    forward(B.trunk, x, 0)
    back(B.trunk, 0)
    z[1:, top] = z[0, top]
    run_each(lambda k: back(B.runs[k], k), count, B.work, count)
    return x
