"""Which factor smooths a level, unless the user shapes it."""

from cccg._multilevel.coarsening import Coarsening
from cccg._multilevel.pivot_smoother import SAFE_PIVOT
from cccg.factor.options import FactorOptions

_FINEST_SMOOTHER = FactorOptions(0, pivot_range=(0.5, 1.0))
_COARSE_SMOOTHER = FactorOptions(0, pivot_range=(SAFE_PIVOT, SAFE_PIVOT))
"""Nearly all the fill of a coarse row's small entries is dropped. Low pivots make up for it."""
CCF_SMOOTHER = FactorOptions(0, drop_tol=0.015, storage="float32")
"""Small entries of L serve smooth error, which is the business of the next level."""


def default_smoother(plan: Coarsening, is_finest: bool) -> FactorOptions:
    """Modes are learnt from what the smoother leaves, so there the stronger one pays."""
    if plan.learnt:
        return CCF_SMOOTHER
    return _FINEST_SMOOTHER if is_finest else _COARSE_SMOOTHER
