"""How many steps to expect: from the shape of the mesh, or from the steps so far."""

import math

import numpy as np

from cccg._cached import cached_property
from cccg._cg.recurrence import Progress
from cccg._cg.ritz import extreme_ritz_values
from cccg._graph.front import front_width
from cccg._strategy.evidence import examine
from cccg._system.matrix import Matrix

_SCALED_PER_FACTORED, _THICKEST_LINE, _LONGEST_NETWORK = 8, 10, 4
_HUB = 4
"""Times the mean length of a row, which no node of a mesh exceeds."""
_STEPS_PER_CELL_OF_DIFFUSION, _STEPS_PER_CELL = 2, 5
"""With an incomplete factor, under a smooth load, for each cell of a mesh's length."""
_COMPENSATED_STEPS = 3.3
"""On a uniform grid, times the square root of its length (Gustafsson 1978)."""
_THIN, _WALLS = 0.2, 6
"""A slab or bar with over this share of its rows at a wall is as easy as a cube with that share."""


def _steps_within(radius: float) -> float:
    """For eight digits, if the eigenvalues fill the interval 1 ± radius."""
    if not radius < 1:
        return math.inf
    return 1 + math.log(2e8) / math.acosh(1 / radius) if radius > 0 else 1.0


class Forecast:
    """What is known before the first step."""

    def __init__(self, A: Matrix) -> None:
        self._A, self.seen = A, examine(A)

    @cached_property
    def width(self) -> float:
        """The unknowns in a cut across the graph."""
        A, reach = self._A, self.seen.reach
        if not self.seen.is_local:
            reach = min(reach, front_width(A.ptr, A.idx, A.n // 2, A.n))
        return max(reach, 1.0)

    @cached_property
    def separator(self) -> float:
        """The width for a complete factor, whose ordering leaves hubs to the end."""
        A = self._A
        longest = _HUB * A.nnz // max(A.n, 1)
        if self.seen.is_local or np.diff(A.ptr).max() <= longest:
            return self.width
        return min(self.width, front_width(A.ptr, A.idx, A.n // 2, longest))

    @property
    def length(self) -> float:
        """In cells. That of a network is about 2."""
        return max(self._A.n / self.width, 1.0)

    @property
    def is_planar(self) -> bool:
        """Whether a cut is a line rather than a surface. A wide stencil makes a thick line."""
        row = self._A.nnz / max(self._A.n, 1)
        return self.width < max(_THICKEST_LINE, row / 2) * self.length

    @property
    def is_tensor_mass(self) -> bool:
        """The mass matrix of bricks or splines is nearly a Kronecker product of bands, for which
        the factor without fill is exact. Scaling is slow on it, and a factor with fill breaks down.

        Simplices have lighter rows, kernels have tighter entries, and normal equations are short.
        """
        seen = self.seen
        is_heavy = seen.negative < 0.01 and seen.dominant < 0.5 and seen.radius > 2
        return is_heavy and seen.tightness < 0.7 and self.length > _LONGEST_NETWORK

    @property
    def gain(self) -> float:
        """The steps of scaling alone that one with an incomplete factor replaces. Scaling moves a
        load by one cell a step, so the gain is at most the length."""
        return min(_SCALED_PER_FACTORED, self.length)

    @property
    def least_scaled_steps(self) -> float:
        """An entry ρ of the scaled matrix puts eigenvalues beyond 1 − ρ and 1 + ρ."""
        return _steps_within(self.seen.tightness)

    @property
    def most_scaled_steps(self) -> float:
        return _steps_within(self.seen.radius)

    @property
    def factored_steps(self) -> float:
        """With an incomplete factor, if A is as ill conditioned as a mesh of its length."""
        seen, length = self.seen, self.length
        if seen.is_laplacian and seen.grounded > _THIN:
            length = min(length, _WALLS / seen.grounded)
        if seen.is_uniform_grid:
            return _COMPENSATED_STEPS * math.sqrt(length)
        return (_STEPS_PER_CELL_OF_DIFFUSION if seen.is_second_order else _STEPS_PER_CELL) * length


def _slowdown(column: Progress) -> float:
    """How much longer the rest will take than the recent rate promises.

    Until the Ritz values have found the low end of the spectrum, their spread grows as the square
    of the steps, and convergence keeps slowing. Once it levels off, the rate can be trusted.
    """
    spreads = []
    for steps in (column.alpha.size // 2, column.alpha.size):
        low, high = extreme_ritz_values(column.alpha[:steps], column.beta[:steps])
        spreads.append(high / max(low, 1e-300))
    return float(np.interp(spreads[1] / spreads[0], (2.55, 3.0), (1.2, 4.0)))


def _steps_at_recent_rate(column: Progress) -> float:
    energy = column.energy
    half = (energy.size - 1) // 2
    rate = math.log(energy[: half + 1].min() / energy.min()) / (energy.size - 1 - half)
    return math.log(column.remaining) / rate if rate > 0 else math.inf


def is_done_within(running: list[Progress], steps: int) -> bool:
    """Whether the recent rate ends every column in so many more."""
    return all(_steps_at_recent_rate(column) <= steps for column in running)


def steps_to_go(running: list[Progress], is_scaling: bool) -> float:
    """What the slowest column still needs, from its rate over the latter half of its steps."""
    slowest = max(reversed(running), key=_steps_at_recent_rate)
    slowdown = _slowdown(slowest) if is_scaling else min(_slowdown(slowest), 1.8)
    return slowdown * max(_steps_at_recent_rate(slowest), 0)
