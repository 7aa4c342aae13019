"""A shift just under the spectrum, for the lowest eigenvalues. It is only a guess: LOBPCG does not
depend on it, and the inertia of a factor corrects it."""

import numpy as np
import scipy.sparse as sp

from cccg._types import EPSILON
from cccg.eigen.lanczos import BlockLanczos
from cccg.eigen.operators import Move
from cccg.eigen.pencil import Pencil, hermitian_of
from cccg.eigen.problem import Problem

_TRIAL_STEPS = 24
_NEARLY_ZERO = 1e-6
"""As a share of a typical eigenvalue. Rounded entries leave a zero one about this large."""


def _lowest_ritz_value(problem: Problem) -> tuple[float, float]:
    """With its residual. The diagonal stands in for M, which changes no sign."""
    K, mass, start = problem.pencil.K, problem.pencil.M.diagonal, problem.noise(1)
    lumped = hermitian_of(sp.diags_array(mass, format="csr").astype(K.values.dtype), K.threads)
    lanczos = BlockLanczos(
        Pencil(K, lumped), lambda X: K @ X / mass[:, None], start[:, :0], start, _TRIAL_STEPS
    )
    while lanczos.width and not lanczos.is_full:
        lanczos.step()
    values, _, residuals = lanczos.ritz()
    return values[0], residuals[0]


def guess_floor(problem: Problem) -> Move:
    """K is taken to be semidefinite, unless a few steps of Lanczos show otherwise."""
    pencil, K = problem.pencil, problem.pencil.K
    nudge, excess = pencil.nudge(0.0), 2 * K.diagonal - K.gross
    if pencil.is_mass_singular:
        return Move(-nudge, -nudge)
    by_discs = (excess / pencil.M.diagonal).min() if pencil.M.is_diagonal else -np.inf
    if (excess >= -100 * EPSILON * K.gross).all():
        floor = float(max(by_discs, 0.0))
        return Move(floor - pencil.nudge(floor), -nudge)
    (value, residual), zero = _lowest_ritz_value(problem), _NEARLY_ZERO * pencil.typical
    retreat = max(residual, abs(value) / 1000, nudge)
    floor = max(value - retreat, by_discs - nudge)
    if floor < 0 and value > -zero and (K.diagonal >= 0).all():
        return Move(-nudge, -zero)
    return Move(float(floor), -float(retreat))
