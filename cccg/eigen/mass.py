"""Whether M is definite, singular or indefinite, and its inverse."""

import contextlib
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.linalg import LinAlgWarning

from cccg._cg.stopping import CONVERGED, ROUNDED_ENTRIES, StoppingTest
from cccg._methods.contract import Task, random_load
from cccg._system.matrix import admit
from cccg._system.options import Options
from cccg._types import EPSILON, Array, Sparse
from cccg.eigen.dense import DENSE_ORDER
from cccg.eigen.pencil import Hermitian, Pencil
from cccg.errors import NotPositiveDefiniteError
from cccg.solver.path import Path
from cccg.solver.pivoted import ldl

_MOST_STEPS = 300
_UNNOTICED = 1e-4
"""A random load has a smaller part than this along a given mode once in ten thousand draws."""


def _solves_noise(M: Sparse, options: Options) -> bool:
    """With no negative curvature, CG cannot reduce a load along a mode that is not positive."""
    with contextlib.suppress(NotPositiveDefiniteError):
        path = Path(A := admit(M, options.threads), replace(options, call="solve", systems=1))
        test = StoppingTest(_UNNOTICED / A.n**0.5, 0.0, _MOST_STEPS)
        x, columns, *_ = path.solve(Task(load := random_load(1 / A.scale[:, None]), test))
        # In the plain norm, heavy rows could hide what is left in light ones.
        left = np.linalg.norm(A.scale[:, None] * (load - M @ x))
        return bool(columns[0].status == CONVERGED and left < 10 * _UNNOTICED)
    return False


def _signs(M: Sparse, options: Options) -> tuple[int, int]:
    """The numbers of negative and zero eigenvalues, for a positive diagonal."""
    if (n := M.shape[0]) <= DENSE_ORDER:
        scale = M.diagonal().real ** -0.5
        values = np.linalg.eigvalsh(M.toarray() * scale * scale[:, None])
        rounding = 4 * EPSILON * values[-1] * n**0.5
        return int((values < -rounding).sum()), int((abs(values) <= rounding).sum())
    if _solves_noise(M, options):
        return 0, 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LinAlgWarning)
        return ldl(M, threads=options.threads, max_memory=options.max_memory).inertia[1:]  # type: ignore[index]


def has_singular_mass(M: Hermitian, options: Options, name: str, advice: str) -> bool:
    """It raises if M has a negative eigenvalue that rounded entries do not explain."""
    refusal, is_massless = f"{name} is not positive semidefinite", M.gross == 0
    if (is_wrong := (M.diagonal <= 0) & ~is_massless).any():
        i = int(is_wrong.argmax())
        cause = f"{M.diagonal[i]:g}" if M.diagonal[i] else "0, but its row is not zero"
        raise NotPositiveDefiniteError(f"{refusal}: {name}[{i}, {i}] = {cause}{advice}")
    if (M.gross <= (2 - ROUNDED_ENTRIES) * M.diagonal).all():
        return bool(is_massless.any())
    rest = M.to_scipy()
    if is_massless.any():
        rest = rest[~is_massless][:, ~is_massless]
    negative, zero = _signs(rest, options)
    if negative:
        lifted = sp.csr_array(rest + ROUNDED_ENTRIES * sp.diags_array(rest.diagonal()))
        if count := _signs(lifted, options)[0]:
            raise NotPositiveDefiniteError(
                f"{refusal}: {count:,} of its eigenvalues are negative{advice}"
            )
    return bool(negative or zero or is_massless.any())


def mass_inverse(pencil: Pencil, options: Options) -> Callable[[Array], Array]:
    """For a definite M."""
    if (M := pencil.M).is_diagonal:
        return (lambda X: X) if M.is_identity else (lambda X: X / M.diagonal[:, None])
    return Path(admit(M.to_scipy()), replace(options, call="cholesky")).choice.inverse.apply
