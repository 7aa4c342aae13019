"""How far x is from A⁻¹b, judged by z = M⁻¹r: the error is (M⁻¹A)⁻¹z, so about max|z| / λ at most.

Here λ is the smallest eigenvalue of M⁻¹A. The residual gets some noise first, since rounding may
have hidden that much of it.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from cccg._jit import fast_kernel, fast_step, kernel
from cccg._jit.sizes import bits_of, size_of
from cccg._types import EPSILON, Array

TELLING_FALL = 1e3
"""From a guess, the residual must fall this far before the Ritz values say much."""
_NOISE = 2 * EPSILON
_MARGIN = 2.0
_Z, _ENERGY, _VOLUME, _SCATTER = range(4)


@dataclass
class Spectrum:
    """What the steps so far have shown of its low end."""

    lowest: float = math.inf
    """The smallest Ritz value of M⁻¹A."""
    curvature: float = math.inf
    """The least pᴴAp / pᴴDp."""
    is_sure: bool = False
    """Whether no much smaller eigenvalue can be hiding."""

    def observe(self, lowest: float, curvature: float) -> None:
        self.lowest, self.curvature = min(self.lowest, lowest), min(self.curvature, curvature)


class Corrector(Protocol):
    """A solver, as far as judging and improving its x needs it. Vectors are this rank's rows."""

    diagonal: Array
    spectrum: Spectrum

    def residual(self, x: Array, b: Array) -> Array: ...

    def fine_residual(self, x: Array, b: Array) -> Array:
        """With less rounding, at more cost."""
        return self.residual(x, b)

    def precondition(self, r: Array) -> Array: ...

    def solve(self, r: Array, rtol: float, x: Array | None) -> tuple[Array, bool]:
        """A⁻¹r, to `rtol` in the norm of M⁻¹, and whether the steps ran out. `spectrum` observes
        them. They count as iterations if the result is to correct an `x`."""

    def left_of(self, r: Array, rtol: float) -> tuple[Array, bool]:
        """As `solve`, for a load of which only the residual is wanted."""
        y, ran_out = self.solve(r, rtol, None)
        return self.residual(y, r.astype(y.dtype)), ran_out

    def project(self, v: Array) -> Array:
        """v without its part in the known null space."""
        return v

    def gathered(self, values: Array) -> Array:
        """Those of every rank, along a new first axis."""
        return values[None]


class Echo(NamedTuple):
    """A noisy residual, and z = M⁻¹r."""

    r: Array
    z: Array
    x_size: Array
    jacobi: Array
    """max|x| and max|D⁻¹r| of each column, over all ranks."""


class Bound(NamedTuple):
    """Largest entries, for each column."""

    x: Array
    z: Array
    error: Array


@fast_step
def _noise(own: float, x: complex, b: complex) -> float:
    return _NOISE * (own * abs(x) + abs(b))


@fast_kernel
def _add_noise(diagonal: Array, x: Array, b: Array, r: Array, out: Array, largest: Array) -> None:
    for k in range(x.shape[1]):
        x_size = jacobi = 0
        for i in range(diagonal.size):
            mixed = (i + 1) * 0x2545F491 & 0xFFFFFFFF
            sign = ((mixed ^ mixed >> 15) * 0x5851F42D >> 24 & 2) - 1.0
            out[i, k] = r[i, k] + sign * _noise(diagonal[i], x[i, k], b[i, k])
            x_size = max(x_size, bits_of(abs(x[i, k])))
            jacobi = max(jacobi, bits_of(abs(r[i, k]) / diagonal[i]))
        largest[0, k], largest[1, k] = size_of(x_size), size_of(jacobi)


@fast_kernel
def _weigh(diagonal: Array, x: Array, b: Array, echo: Echo, found: Array) -> None:
    r, z, x_size = echo.r, echo.z, echo.x_size
    for k in range(x.shape[1]):
        z_size, energy, volume, scatter = 0, 0.0, 0.0, 0.0
        unit = 1 / x_size[k] if x_size[k] > 1e-300 else 1.0
        for i in range(diagonal.size):
            scaled = z[i, k] * unit
            z_size = max(z_size, bits_of(abs(z[i, k])))
            energy += (scaled.conjugate() * r[i, k]).real
            volume += abs(scaled) * diagonal[i] * abs(z[i, k])
            scatter += (abs(scaled) * _noise(diagonal[i], x[i, k], b[i, k])) ** 2
        found[_Z, k], found[_ENERGY, k] = size_of(z_size), energy
        found[_VOLUME, k], found[_SCATTER, k] = volume, scatter


@kernel
def _conclude(ranks: Array, echo: Echo, lowest: float, out: Array) -> None:
    """From what `_weigh` found on each rank: max|z|, and the error."""
    for k in range(out.shape[1]):
        z_size = energy = volume = scatter = 0.0
        for rank in range(ranks.shape[0]):
            z_size, energy = max(z_size, ranks[rank, _Z, k]), energy + ranks[rank, _ENERGY, k]
            volume, scatter = volume + ranks[rank, _VOLUME, k], scatter + ranks[rank, _SCATTER, k]
        # Where one mode fills z, this noise may have missed it by luck. Other noise would not.
        if np.sqrt(scatter) > abs(energy):
            z_size *= np.sqrt(scatter) / abs(energy)
        # If z has no energy beyond rounding, M⁻¹ says nothing of A⁻¹ there.
        if abs(energy) < EPSILON * volume:
            z_size = max(z_size, echo.x_size[k])
        error = _MARGIN * z_size / lowest
        is_number = error == error and energy == energy
        out[0, k], out[1, k] = z_size, max(error, echo.jacobi[k]) if is_number else np.inf


def echo_of(solver: Corrector, x: Array, b: Array, r: Array) -> Echo:
    largest, noisy = np.empty((2, x.shape[1])), np.empty_like(r)
    _add_noise(solver.diagonal, x, b, r, noisy, largest)
    z = solver.project(solver.precondition(noisy := solver.project(noisy)))
    ranks = solver.gathered(largest)
    largest = ranks.max(axis=0) if len(ranks) > 1 else largest
    return Echo(noisy, z, largest[0], largest[1])


def bound_from(solver: Corrector, x: Array, b: Array, echo: Echo) -> Bound:
    found, out = np.empty((4, x.shape[1])), np.empty((2, x.shape[1]))
    _weigh(solver.diagonal, x, b, echo, found)
    lowest = solver.spectrum.lowest
    _conclude(solver.gathered(found), echo, max(lowest, 1e-300) if lowest < math.inf else 1.0, out)
    return Bound(echo.x_size, out[0], out[1])


def bound_error(solver: Corrector, x: Array, b: Array, r: Array) -> Bound:
    return bound_from(solver, x, b, echo_of(solver, x, b, r))
