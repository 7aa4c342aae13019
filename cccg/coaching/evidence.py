"""Cheap facts about a matrix, and about a run on it, for "auto" to decide on."""

import math
from typing import NamedTuple

import numpy as np

from cccg._check.matrix import Matrix
from cccg._jit import kernel
from cccg._types import Array
from cccg.iterate import loop
from cccg.iterate.run import Run

_SAMPLED_ROWS = 512
_GOLDEN = (math.sqrt(5) - 1) / 2
_OPTIMISM = 1.6
"""Convergence usually slows before it ends, so the recent rate promises too much."""


class Evidence(NamedTuple):
    dominant: float
    """The share of rows whose diagonal is at least the sum of the rest, in size."""
    balanced: float
    """The share of rows that sum to nothing, as in a Laplacian."""
    negative: float
    """The share of the off-diagonal weight that is negative."""
    reach: float
    """The mean distance from a row's first entry to the diagonal."""


@kernel
def _sample(ptr: Array, idx: Array, values: Array, diagonal: Array, out: Array) -> None:
    """Rows are drawn at golden-ratio steps, which no period of a grid can fall in with."""
    n = diagonal.size
    count = min(n, _SAMPLED_ROWS)
    weight = 1e-300
    for k in range(count):
        i = k if count == n else int((k * _GOLDEN - np.floor(k * _GOLDEN)) * n)
        size = signed = 0.0
        for p in range(ptr[i], ptr[i + 1]):
            size += abs(values[p]) / diagonal[i]
            signed += values[p].real / diagonal[i]
        out[0] += (size <= 2.001) / count
        out[1] += (abs(signed) <= 1e-3) / count
        out[2] += (size - signed) / 2
        out[3] += (i - idx[ptr[i]]) / count
        weight += size - 1
    out[2] /= weight


def examine(A: Matrix) -> Evidence:
    out = np.zeros(4)
    _sample(A.ptr, A.idx, A.values, A.diagonal, out)
    return Evidence(*out.tolist())


def steps_to_go(run: Run) -> float:
    """Steps that the slowest column still needs, at its rate over the latter half of the run."""
    log, state = run.log, run.state
    half = (run.steps - 1) // 2
    slowest = 0.0
    for column in np.flatnonzero(state[loop.OUTCOME] == loop.RUNNING):
        energies = log[:, loop.RZ, column]
        rate = math.log(energies[: half + 1].min() / energies.min()) / (run.steps - 1 - half)
        watched, target = (
            (loop.RZ, loop.RZ_TARGET) if state[loop.RZ_TARGET, column] else (loop.RR, loop.RR_TARGET)
        )
        distance = math.log(state[watched, column] / max(state[target, column], 1e-300))
        slowest = max(slowest, _OPTIMISM * distance / rate if rate > 0 else math.inf)
    # A plateau predicts nothing; assume it lasts some multiple of the steps it has already taken.
    return min(slowest, 150 + 4 * run.steps)
