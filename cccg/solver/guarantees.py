"""What the entries of A say of the error, so that no probe need be solved."""

import numpy as np

from cccg._strategy.driver import Strategy
from cccg._strategy.evidence import Evidence, examine
from cccg._system.sealed import has_false_ground, has_sealed_region
from cccg._system.survey import CROWDED, OVERDRAWN, SIGNED
from cccg._types import EPSILON, Array
from cccg.solver.reduction import Reduction

_SEALED, _SEALED_FROM_LEVELS = 1e-3, 1e-9
"""A region with less energy for its volume may hide from one level, or from several."""
_WORKING_LEVELS, _MILD_CONTRAST = 0.03, 1e6
"""Levels with no Ritz value below this follow the regions, and miss none at such a contrast."""


def bound_by_dominance(reduction: Reduction, x: Array, r: Array, least_size: Array) -> Array | None:
    """Of the relative error of each column, if the diagonal dominates."""
    rows = reduction.rows
    if rows.slack <= 0 or reduction.null or not x.size:
        return None
    x_size, r_size = abs(x).max(axis=0), abs(r).max(axis=0)
    with np.errstate(all="ignore"):
        bound = (r_size + 4 * EPSILON * rows.norm * x_size) / rows.slack
        return np.where(bound > 0, bound / np.maximum(x_size, least_size), 0.0)


def _explains_odd_rows(seen: Evidence) -> bool:
    """A mesh with positive entries has a few such rows even in natural units."""
    return seen.is_mesh and seen.negative <= 0.999


def _is_open(reduction: Reduction, limit: float, threads: int) -> bool:
    """Floods look for regions of constant x. Those are the low modes only in natural units."""
    A, rows, null = reduction.matrix, reduction.rows, reduction.null
    odd = rows.counts[OVERDRAWN] + rows.counts[CROWDED]
    if odd > 0.2 * A.n or (odd and not _explains_odd_rows(examine(A))):
        return False
    if null is None and rows.ground < limit / 10:
        return False
    if rows.counts[SIGNED] and has_false_ground(A, rows.kinds, threads):
        return False
    is_mild = limit == _SEALED_FROM_LEVELS and rows.contrast < _MILD_CONTRAST
    if rows.is_even or is_mild or rows.hold > limit:
        return True
    return not has_sealed_region(A, limit, null.anchors if null else np.empty(0, int), threads)


def hides_nothing(
    strategy: Strategy, reduction: Reduction, lowest: float, notes: dict[str, float]
) -> bool:
    """Whether M⁻¹A can have no isolated eigenvalue far below the `lowest` Ritz value."""
    if strategy.preconditioner.is_exact:
        return True
    has_levels = getattr(strategy.preconditioner, "coarsening", None) is not None
    limit = _SEALED_FROM_LEVELS if has_levels and lowest >= _WORKING_LEVELS else _SEALED
    if (key := f"open to {limit}") not in notes:
        notes[key] = _is_open(reduction, limit, strategy.setup.asked.threads)
    return bool(notes[key])
