"""What can be told of a matrix before it is solved, and how many steps that lets one expect."""

import math
from typing import NamedTuple

import numpy as np

from cccg._cached import cached_property
from cccg._cg.recurrence import Progress
from cccg._cg.ritz import extreme_ritz_values
from cccg._graph.levels import front_width
from cccg._jit import kernel
from cccg._jit.hints import keep_rolled
from cccg._multilevel.coarsening import Coarsening, with_coordinates, with_gradients, with_nodes
from cccg._multilevel.gradients import need_a_level, sampled_curvatures
from cccg._multilevel.nodes import Nodes, find_nodes, scalar_nodes
from cccg._output.timings import phase
from cccg._system.matrix import Matrix, sampled_rows
from cccg._system.options import Options
from cccg._system.rows import Rows, rows_of
from cccg._types import EPSILON, Array
from cccg.orderings.banded import is_local_reach

MOST = 0.9
"""The share of the rows, or of the weight, from which a property counts as that of the matrix."""
_SAMPLED_ROWS, _TIGHTEST_ROWS = 512, 0.02
_NEGLIGIBLE = 1e-3
"""A row's sum, as a share of its diagonal entry."""
_BALANCED_ROWS = 0.3
"""The share of rows that sum to nothing in a mesh, where they are differences of neighbours."""
_SECOND_ORDER = 0.76
"""The share of negative weight. Stencils of fourth order have less, and quadratic elements more."""
_HUB = 4
"""Times the mean length of a row, which no node of a mesh exceeds."""
_STEPS_PER_CELL = 5
"""With an incomplete factor, for each cell of a mesh's length. A second-order equation takes 2."""
_MOST_GAIN = 8
"""Steps of scaling alone that one with an incomplete factor replaces."""
EASY_STEPS, HARD_STEPS = 30, 250
"""Of scaling alone on a matrix that shows no mesh: at best, and if it has proved to be slow."""


@kernel
def _describe_rows(A: Rows, rows: Array, out: Array) -> None:
    """For each: its sum and the sum of its sizes over its diagonal entry, the square of its largest
    scaled entry, and the distance from its first entry to the diagonal."""
    for k in range(rows.size):
        i, net, gross, square = rows[k], 0.0, 0.0, 0.0
        for p in range(A.ptr[i], A.ptr[i + 1]):
            keep_rolled()
            share, j = A.values[p] / A.diagonal[i], A.idx[p]
            net, gross = net + share.real, gross + abs(share)
            square = max(square, abs(share) * (abs(A.values[p]) / A.diagonal[j]) * (j != i))
        out[0, k], out[1, k], out[2, k], out[3, k] = net, gross, square, i - A.idx[A.ptr[i]]


def width_without_hubs(A: Matrix) -> int:
    """The width of its graph for a complete factor, whose ordering leaves hubs to the end."""
    return front_width(A.ptr, A.idx, A.n // 2, _HUB * A.nnz // A.n)


class _Sample(NamedTuple):
    is_dominant: bool
    is_mesh: bool
    negative: float
    """The share of the weight beside the diagonal that is negative."""
    ground: float
    """The mean sum of a row, over its diagonal entry."""
    reach: float
    tightness: float
    """A scaled entry that few rows exceed."""


def _sample(A: Matrix) -> _Sample:
    rows = sampled_rows(A, _SAMPLED_ROWS)
    _describe_rows(rows_of(A), rows, described := np.empty((4, rows.size)))
    (net, gross, squares, _), count = described, max(rows.size, 1)
    ground, weight, _, reach = (described.sum(axis=1) / count).tolist()
    is_dominant = np.count_nonzero(gross <= 2 + _NEGLIGIBLE) > MOST * count
    is_mesh = np.count_nonzero(abs(net) <= _NEGLIGIBLE) > _BALANCED_ROWS * count
    negative = (weight - ground) / 2 / max(weight - 1, EPSILON)
    tightness = math.sqrt(np.sort(squares)[-1 - int(_TIGHTEST_ROWS * count) :][:1].sum())
    return _Sample(bool(is_dominant), bool(is_mesh), negative, ground, reach, tightness)


class Forecast:
    """Each property is found when it is first needed, mostly from a sample of the rows."""

    def __init__(self, A: Matrix, options: Options) -> None:
        self.A, self.options = A, options

    @cached_property
    def _rows(self) -> _Sample:
        return _sample(self.A)

    @property
    def is_dominant(self) -> bool:
        return self._rows.is_dominant

    @property
    def is_mesh(self) -> bool:
        return self._rows.is_mesh

    @property
    def is_second_order(self) -> bool:
        """For one unknown a node, this means that smooth error is locally constant."""
        return self._rows.negative > _SECOND_ORDER and (self.is_mesh or self.is_dominant)

    @property
    def is_diffusion(self) -> bool:
        return self.is_second_order and self._rows.negative > MOST

    @property
    def is_laplacian(self) -> bool:
        return self.is_diffusion and self.is_dominant

    @property
    def reach(self) -> float:
        return self._rows.reach

    @property
    def is_local(self) -> bool:
        return is_local_reach(self.reach, self.A.n)

    @cached_property
    def width(self) -> float:
        """The unknowns in a cut across the graph."""
        A = self.A
        front = math.inf if self.is_local else front_width(A.ptr, A.idx, A.n // 2, A.n)
        return max(min(self.reach, front), 1.0)

    @cached_property
    def separator(self) -> float:
        """The width for a complete factor."""
        A = self.A
        if self.is_local or np.diff(A.ptr).max() <= _HUB * A.nnz // A.n:
            return self.width
        return min(self.width, width_without_hubs(A))

    @property
    def length(self) -> float:
        """In cells. That of a network is about 2."""
        return max(self.A.n / self.width, 1.0)

    @property
    def gain(self) -> float:
        """Scaling moves a load by one cell a step, so a factor gains at most the length."""
        return min(_MOST_GAIN, self.length)

    @property
    def mesh_steps(self) -> float:
        """With scaling alone, if A is as ill conditioned as a mesh of its length. In a Laplacian
        whose rows have the mean sum g, a load dies away within 1/g cells."""
        is_grounded = self.is_laplacian and self._rows.ground * self.length > 1
        length = 1 / self._rows.ground if is_grounded else self.length
        return self.gain * (2 if self.is_second_order else _STEPS_PER_CELL) * length

    @property
    def scaled_steps(self) -> float:
        """A few scaled steps cost little, so a matrix that shows no mesh is taken to be easy,
        unless some scaled entries ρ are large: they put eigenvalues beyond 1 − ρ and 1 + ρ."""
        if self.is_mesh or self.options.has_modes:
            return self.mesh_steps
        rate = math.acosh(max(1 / max(self._rows.tightness, EPSILON), 1 + EPSILON))
        return min(max(-math.log(EPSILON) / 2 / rate, EASY_STEPS), HARD_STEPS)

    @cached_property
    def nodes(self) -> Nodes:
        return scalar_nodes(self.A.n) if self.A.is_complex else find_nodes(self.A)

    @cached_property
    def gradient_curvatures(self) -> Array:
        """Of a sample. They are not looked for if A has shown other modes."""
        is_other = self.is_mesh or self.is_dominant or self.options.has_modes or self.A.is_complex
        return np.empty(0) if is_other else sampled_curvatures(self.A)

    @property
    def has_gradients(self) -> bool:
        return need_a_level(self.gradient_curvatures)

    @cached_property
    def coarsening(self) -> Coarsening:
        """The nodes and the modes that coarse levels would get."""
        A, points, given = self.A, self.options.coordinates, self.options.near_null_space
        with phase("precondition"):
            if points is not None and (rigid := with_coordinates(A, points, given)):
                return rigid
            if self.has_gradients:
                return with_gradients(A)
            nodes = scalar_nodes(A.n) if self.is_diffusion else self.nodes
            return with_nodes(A, nodes, given, self.is_second_order)


def steps_at_recent_rate(column: Progress) -> float:
    """What a running column still needs, at its rate over the latter half of its steps."""
    energy, half = column.energy, (column.energy.size - 1) // 2
    rate = math.log(energy[: half + 1].min() / energy.min()) / (energy.size - 1 - half)
    return max(math.log(column.remaining) / rate, 0.0) if rate > 0 else math.inf


def slowdown(column: Progress) -> float:
    """How much longer the rest will take than that.

    Until the Ritz values have found the low end of the spectrum, their spread grows as the square
    of the steps, and convergence keeps slowing. Once it levels off, the rate can be trusted.
    """
    spreads = []
    for steps in (column.alpha.size // 2, column.alpha.size):
        low, high = extreme_ritz_values(column.alpha[:steps], column.beta[:steps])
        spreads.append(high / max(low, EPSILON * high))
    return min(max(spreads[1] / spreads[0] / 2, 1.0), 2.0) ** 2
