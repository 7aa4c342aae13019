"""All pairs by LAPACK, for a small matrix or for a large share of the spectrum."""

import numpy as np
import scipy.linalg as la

from cccg._check.memory import require_memory
from cccg.eigen.pairs import Goal, Pairs, measure
from cccg.eigen.pencil import Pencil
from cccg.eigen.wanted import Wanted

DENSE_ORDER = 300
"""Up to it, dense algebra takes less time than the Python around an iteration."""
_DENSE_SHARE = 0.2
"""Of the eigenvalues. A Lanczos basis for more would be nearly as large as a dense matrix."""


def _all_pairs(pencil: Pencil) -> Pairs:
    needed = 5 * pencil.dtype.itemsize * pencil.n**2
    require_memory("so large a share of the spectrum", needed, "ask for fewer eigenvalues")
    K, M, scale = pencil.K.to_scipy().toarray(), pencil.M, pencil.M.diagonal[:, None] ** -0.5
    mass = None if M.is_diagonal else M.to_scipy().toarray() * scale * scale.T
    vectors = la.eigh(K * scale * scale.T, mass, driver="evd" if mass is None else "gvd")[1]
    return measure(pencil, scale * vectors)


def dense_pairs(pencil: Pencil, requests: list[Wanted], goal: Goal) -> Pairs | None:
    """None if it does not pay, or if any pair is unsound, as under penalties. A wrong one that is
    not chosen may still have taken the place of a wanted one."""
    is_few = sum(wanted.number for wanted in requests) <= _DENSE_SHARE * pencil.n
    if pencil.is_mass_singular or (is_few and pencil.n > DENSE_ORDER):
        return None
    try:
        pairs = _all_pairs(pencil)
    except la.LinAlgError:
        return None
    if not (pairs.backward_errors <= goal.backward_error).all():
        return None
    left, places = np.arange(pencil.n), []
    for wanted in requests:
        chosen = wanted.taking_in(pairs.values, pairs.roundings).among(pairs.values[left])
        places.append(left[chosen])
        left = np.delete(left, chosen)
    return pairs.take(np.concatenate(places))
