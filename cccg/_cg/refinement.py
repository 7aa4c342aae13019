"""Further solves, for what a small residual leaves open: a probe of the spectrum, and corrections.

CG sees an eigenvalue only if the right-hand side has a part along its vector that is above the
tolerance. A random one has a part along all of them.
"""

import math
from typing import NamedTuple

import numpy as np

from cccg._cg.direct_step import direct_step
from cccg._cg.error import Corrector, bound_error, bound_from, echo_of
from cccg._cg.residual import norms
from cccg._cg.stopping import is_flat
from cccg._types import EPSILON, Array

LEAST_PROBE_STEPS = 1000
_UNSEEN = 0.005
"""The share of its usual size below which a mode's part of the probe may go unnoticed."""
_MOST_ROUNDS = 8
_CONTRACTION = 0.1
_DEEPEST = 1e-12
MARGIN = 10.0
"""Corrections aim this far below the goal: a region that weighs little in the norm of CG may have
lower eigenvalues than those seen."""
_OVERSHOOT = 3.0
"""At the rounding floor, a correction and the error that it leaves are of one size."""


class Goal(NamedTuple):
    """For each column."""

    error: Array
    """Infinite for one that is only to be judged."""
    residual: Array
    """The norm that a correction may leave, unless it clearly improves x."""
    least_size: Array
    """The largest entry of x among the fixed unknowns."""
    finest: float = np.inf
    """An error to pursue beyond `error`."""

    @property
    def aim(self) -> Array:
        return np.where(self.error < np.inf, np.minimum(self.error / MARGIN, self.finest), np.inf)

    def size_with(self, size: Array) -> Array:
        """That of x with its fixed unknowns."""
        return np.maximum(np.maximum(size, self.least_size), 1e-300)

    def relative(self, error: Array, size: Array) -> Array:
        with np.errstate(over="ignore"):
            return error / self.size_with(size)


class Refined(NamedTuple):
    x: Array
    error: Array
    """Estimates of max|x − exact| / max|x|. At least 1, unless the spectrum is sure."""
    ran_out: bool


def _norms(solver: Corrector, v: Array) -> Array:
    return np.sqrt(solver.gathered(np.einsum("ik,ik->k", v.conj(), v).real).sum(axis=0))


def probe(solver: Corrector, seed: int = 0) -> None:
    """Solve for a random load until every mode's part of it is gone. A sealed region's mode is of
    one sign, so the load leans to one sign too."""
    root = np.sqrt(solver.diagonal)[:, None]
    r = solver.project(root * np.random.default_rng(seed).uniform(-1.2, 2.2, root.shape))
    for _ in range(_MOST_ROUNDS):
        size = float(_norms(solver, r / root)[0])
        solver.spectrum.is_sure |= size <= 2 * _UNSEEN
        if solver.spectrum.is_sure or not size < np.inf:
            return
        r, ran_out = solver.left_of(r, _UNSEEN / size)
        r = solver.project(r)
        is_stuck = is_flat(solver.spectrum.curvature) and _norms(solver, r / root)[0] > size / 2
        if ran_out or is_stuck:
            return


def refine(solver: Corrector, x: Array, b: Array, r: Array, goal: Goal) -> Refined:
    """Add solutions of A·d = r while the error is too large, and they reduce it.

    The error of x + d has two bounds: its own, and one from d. Near the rounding floor only the
    second is of use, since the first takes all of the noise for the worst of modes.
    """

    (size, _, error), depth, ran_out = bound_error(solver, x, b, r), 0.1, False
    is_singular = not solver.spectrum.is_sure and is_flat(solver.spectrum.curvature)
    is_open = np.full(error.size, not is_singular)
    aim, relative = goal.aim, goal.relative
    for _ in range(_MOST_ROUNDS):
        is_open &= relative(error, size) > aim
        if ran_out or not is_open.any():
            break
        rtol = max(depth * (aim[is_open] / relative(error, size)[is_open]).min(), _DEEPEST)
        load = solver.project(solver.fine_residual(x, b) * is_open)
        d, ran_out = solver.solve(load, rtol, x)
        d = solver.project(d)
        of_d = bound_error(solver, d, load, solver.fine_residual(d, load))
        next_r = solver.fine_residual(next_x := x + d, b)
        own = bound_error(solver, next_x, b, next_r)
        next_error = np.minimum(own.error, own.z + _OVERSHOOT * of_d.x + of_d.error)
        error = np.maximum(error, of_d.x)
        has_halved = next_error < error / 2
        is_better = (has_halved | (of_d.error < of_d.x / 2)) & (next_error < own.x)
        is_open &= is_better | (_norms(solver, next_r) <= goal.residual)
        x = np.where(is_open, next_x, x)
        size, error = np.where(is_open, own.x, size), np.where(is_open, next_error, error)
        if (is_open & ~has_halved).any():  # Perhaps d was not solved for deeply enough.
            depth *= 1e-4
            is_open &= has_halved | ((of_d.error > of_d.x) & (rtol > _DEEPEST))
    return Refined(x, _estimate(solver, relative(error, size)), ran_out)


def _estimate(solver: Corrector, error: Array) -> Array:
    error = np.maximum(error, (error > 0) * (EPSILON if solver.spectrum.is_sure else 1.0))
    return np.where(error < 1 / EPSILON, error, np.inf)


class DirectCorrection(NamedTuple):
    x: Array
    is_corrected: list[bool]
    residuals: list[float]
    """Their norms, before it."""


def refine_directly(
    solver: Corrector, x: Array, b: Array, r: Array, goal: Goal, most_steps: int
) -> tuple[Refined, list[DirectCorrection]] | None:
    """For an M that is A but for rounding, on one rank. None unless the corrections shrink fast.

    From the second on, the rate at which they shrink tells what each leaves of the error.
    """
    echo, steps = echo_of(solver, x, b, r), list[DirectCorrection]()
    size, _, error = bound_from(solver, x, b, echo)
    allowed = goal.aim * goal.size_with(size)
    is_open = is_corrected = error > allowed
    left = last = size
    while any(opened := is_open.tolist()):
        r = solver.fine_residual(x, b)
        load = solver.project(r if all(opened) else r * is_open)
        d = solver.project(solver.precondition(load))
        if not steps:  # What is left of the echo is that of the noise, which no step removes.
            echo = echo._replace(r=echo.r - load, z=echo.z - d)
        x, latest, curvatures = direct_step(solver.diagonal, x, d, load)
        most = _CONTRACTION * last + 1e-300
        if len(steps) >= most_steps or not (latest <= most).all():
            return None
        if not steps:
            solver.spectrum.observe(math.inf, min(math.inf, *curvatures))
        left, last = np.where(is_open, latest * (latest / most) if steps else latest, left), latest
        steps.append(DirectCorrection(x, opened, norms(r).tolist()))
        is_open = is_open & (left > allowed)
    if steps:
        of_noise = bound_from(solver, x, b, echo).z
        error = np.where(is_corrected, of_noise + _OVERSHOOT * left, error)
    return Refined(x, _estimate(solver, goal.relative(error, size)), False), steps
