"""Cheap facts about a matrix, for "auto" to decide on."""

import math
from typing import NamedTuple

import numpy as np

from cccg._jit import kernel
from cccg._jit.hints import keep_rolled
from cccg._system.matrix import Matrix, sampled_rows
from cccg._types import Array
from cccg.orderings.banded import is_local_reach

_SAMPLED_ROWS = 512


class Evidence(NamedTuple):
    dominant: float
    """The share of rows whose diagonal is at least the sum of the rest, in size."""
    balanced: float
    """The share of rows that sum to nothing, as in a Laplacian."""
    negative: float
    """The share of the off-diagonal weight that is negative."""
    reach: float
    """The mean distance from a row's first entry to the diagonal."""
    tightness: float
    """A size that one row in fifty has an entry of, when the diagonal is scaled to 1."""
    radius: float
    """The largest of Gershgorin's discs about the scaled diagonal."""
    grounded: float
    """The share of coupled rows that sum to a good part of their diagonal, as at a fixed wall."""
    is_uniform: bool
    """Whether most of the diagonal is one number, and none of it far from that."""
    n: int

    @property
    def is_dominant(self) -> bool:
        return self.dominant > 0.98

    @property
    def is_laplacian(self) -> bool:
        return self.dominant > 0.9 and self.negative > 0.98

    @property
    def is_uniform_grid(self) -> bool:
        return self.is_laplacian and self.is_uniform

    @property
    def is_mesh(self) -> bool:
        """Rows that sum to nothing come from differences of neighbours."""
        return self.balanced > 0.3

    @property
    def is_second_order(self) -> bool:
        """For one unknown a node: whether smooth error is locally constant. The stencils of fourth
        order have 0.73 or less of negative weight, and quadratic elements more."""
        return self.negative > 0.76 and (self.is_mesh or self.dominant > 0.9)

    @property
    def is_diffusion(self) -> bool:
        """No solid has this little positive weight."""
        return self.is_second_order and self.negative > 0.88

    @property
    def is_local(self) -> bool:
        return is_local_reach(self.reach, self.n)


@kernel
def _sample(
    ptr: Array, idx: Array, values: Array, diagonal: Array, rows: Array, out: Array, largest: Array
) -> None:
    count, weight = rows.size, 1e-300
    for k in range(count):
        i = rows[k]
        size = signed = square = 0.0
        for p in range(ptr[i], ptr[i + 1]):
            keep_rolled()
            share = abs(values[p]) / diagonal[i]
            size += share
            signed += values[p].real / diagonal[i]
            square = max(square, abs(values[p]) / diagonal[idx[p]] * share * (idx[p] != i))
        largest[k] = square
        out[0] += (size <= 2.001) / count
        out[1] += (abs(signed) <= 1e-3) / count
        out[2] += (size - signed) / 2
        out[3] += (i - idx[ptr[i]]) / count
        out[4] = max(out[4], size - 1)
        out[5] += (signed >= 0.1) * (size > 1.1) / count
        weight += size - 1
    out[2] /= weight


def examine(A: Matrix) -> Evidence:
    rows, out = sampled_rows(A, _SAMPLED_ROWS), np.zeros(6)
    squares = np.zeros(rows.size + 1)
    _sample(A.ptr, A.idx, A.values, A.diagonal, rows, out, squares)
    squares.sort()
    tightness = math.sqrt(squares[rows.size - rows.size // 50])
    dominant, balanced, negative, reach, radius, grounded = out.tolist()
    some = np.sort(A.diagonal[rows])
    low, high = some.size // 8, some.size - 1 - some.size // 8
    is_uniform = bool(A.n and some[high] < 1.01 * some[low] and some[-1] < 4 * some[0])
    shares = dominant, balanced, negative
    return Evidence(*shares, reach, tightness, radius, grounded, is_uniform, A.n)
