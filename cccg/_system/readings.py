"""What a null space means for a load: whether it is balanced, and whether the reading of A matters.

Where entries were rounded, A has two readings: as a singular matrix, and as it is stored.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cccg._system.null_space import NullSpace
from cccg._system.system import System
from cccg._types import EPSILON, Array, Sparse

QUADRATURE = 1e-4
"""The net load along a null vector may be this share of the gross load on the same component."""
_ALL_NULL = 1e-13
"""What projection leaves of a load that lies in the null space."""
_NOTICEABLE, _DECISIVE = 1e-4, 0.1
"""Shares of x by which the two readings differ."""
_ONE_ROW = 0.9
"""Of the sizes of a component's row sums."""


class Balance(NamedTuple):
    b: Array
    """The loads to solve for."""
    net: Array
    """|zᴴb|, for each null vector z and each column."""
    gross: Array
    """|z|ᵀ|b|."""
    is_inconsistent: Array


def balance(system: System, b: Array) -> Balance:
    if (null := system.null) is None:
        nothing = np.zeros((0, b.shape[1]))
        return Balance(b, nothing, nothing, nothing > 0)
    free, sizes = system.fixed.lift(b) if system.fixed else b, abs(null.basis).T
    net, gross = abs(null.parts_of(free)), sizes @ abs(free)
    if (is_inconsistent := net > QUADRATURE * gross).any():
        # A component's load may be nothing but the rounding of A·x, for an x like that elsewhere.
        rows = system.gross[:, None] + 1e-300
        is_inconsistent &= net > 8 * EPSILON * (sizes @ rows) * (abs(b) / rows).max(axis=0)
    if null.is_anchored or (net > QUADRATURE * gross).any():
        balanced = null.without(free)
        balanced = null.without(np.where(abs(balanced) > _ALL_NULL * abs(free), balanced, 0))
        b = b - free + balanced
    return Balance(b, net, gross, is_inconsistent)


def _pull_of_a_leak(null: NullSpace, support: Sparse, x: Array) -> Array:
    """Where one row alone has a sum, that may be a leak. Under a balanced load nothing flows
    through it, so x is zero there, and the whole component moves by this much."""
    if null.mending is None or null.is_anchored:
        return np.zeros((support.shape[0], x.shape[1]))
    sums = support @ sp.diags_array(abs(null.mending))
    totals, largest = sums.sum(axis=1), sums.max(axis=1).toarray().ravel()
    return abs(sums @ x) / np.where(largest > _ONE_ROW * totals, totals, np.inf)[:, None]


def ambiguity(system: System, loads: Balance, x: Array) -> tuple[Array, Array]:
    """For each column: whether A as it is stored would give another x, and whether only that one
    can be meant.

    As it is stored, A gives a null vector z the energy e = zᴴAz. That adds z·(zᴴb)/e to x, and
    changes the rest of x as a shift of the diagonal by e / zᴴDz does.
    """
    null = system.null
    if null is None or not null.stored_energy.any():
        return np.zeros(x.shape[1], bool), np.zeros(x.shape[1], bool)
    sizes, diagonal = abs(null.basis).T, abs(system.given.diagonal)[:, None]
    energy, support, x_size = null.stored_energy[:, None], sizes.sign(), abs(x).max(axis=0)
    with np.errstate(all="ignore"):
        offset = loads.net / energy * sizes.max(axis=1).toarray().reshape(-1, 1) / x_size
        is_offset = (offset > _NOTICEABLE) & (loads.net > null.rounding[:, None] * loads.gross)
        x, b = x / x_size, loads.b / x_size
        is_offset |= _pull_of_a_leak(null, support, x) > _NOTICEABLE
        volume, work = support @ (diagonal * abs(x) ** 2), support @ (x.conj() * b).real
        change = energy / (sizes.power(2) @ diagonal) * volume / abs(work)
    is_decisive = (energy > 0) & (loads.is_inconsistent | (change > _DECISIVE))
    is_noticeable = (energy > 0) & (is_offset | (change > _NOTICEABLE))
    return is_noticeable.any(axis=0), is_decisive.any(axis=0)
