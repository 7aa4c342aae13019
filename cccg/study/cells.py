"""The tasks of a study. They take and return plain values, so that any executor can run them."""

import functools
import math
import time
import warnings
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from cccg import gallery, orderings
from cccg._check.memory import fits
from cccg._system.matrix import check_matrix
from cccg._types import Array, Sparse
from cccg.errors import ConvergenceWarning
from cccg.factor.operator import Factor
from cccg.orderings.registry import OrderingLike
from cccg.solver.calls import solve
from cccg.study.cholmod import cholmod_factor
from cccg.study.row import FAILED

Fields = dict[str, Any]
_ENTRIES_AT_ONCE = 2_000_000
_LARGEST_REFERENCE = 300_000_000


class Protocol(NamedTuple):
    """How every cell is solved, from x₀ = 0."""

    rtol: float
    stop: str
    maxiter: int | None
    rhs: str


def describe(error: BaseException) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())


@functools.cache
def _warm_ordering(name: str) -> None:
    """Compile, so that no timing includes it. The problem is large enough to reach every kernel."""
    orderings.order(gallery.poisson((30, 30)), name)


@functools.cache
def _warm_solver(is_complex: bool, stop: str) -> None:
    A = gallery.poisson((6, 6)) * (1 + 0j if is_complex else 1)
    solve(A, np.ones(36), eta=36, ordering=np.arange(36), stop=stop)


def order_task(A: Sparse, ordering: OrderingLike) -> tuple[Array | None, Fields]:
    """The permutation, or None; and the fields that all its cells share."""
    try:
        _warm_ordering(ordering if isinstance(ordering, str) else "natural")
        began = time.perf_counter()
        perm = orderings.order(A, ordering)
        seconds = time.perf_counter() - began
    except Exception as error:
        return None, {"status": FAILED + describe(error)}
    return perm, {
        "reorder_s": seconds,
        "bandwidth": orderings.bandwidth(A, perm),
        "profile": orderings.profile(A, perm),
        "complete_fill": orderings.complete_fill(A, perm),
    }


def reference_task(A: Sparse, rhs: str) -> Fields:
    """CHOLMOD's fill and its time to order, factor and solve; nothing if it cannot."""
    try:
        fill = orderings.complete_fill(A, orderings.order(A, "amd"))
        if fill > _LARGEST_REFERENCE or not fits(24 * fill):
            return {}
        cholmod_factor(gallery.poisson(3))
        columns, b = A.tocsc(), right_hand_side(A, rhs)
        began = time.perf_counter()
        factor = cholmod_factor(columns)
        factor.solve(b)
        seconds = time.perf_counter() - began
        fill = orderings.complete_fill(A, factor.permutation())
        return {"cholmod_nnz": fill, "cholmod_s": seconds}
    except Exception:  # The cells will say what is wrong with the matrix.
        return {}


def right_hand_side(A: Sparse, rhs: str) -> Array:
    n = A.shape[1]
    return A @ (np.ones(n) if rhs == "ones" else np.random.default_rng(0).standard_normal(n))


def remainder_norm(A: Sparse, F: Factor) -> float:
    """The product is formed some rows at a time: it can be far denser than L."""
    S = sp.diags_array(F.scale)
    scaled = (S @ A @ S).tocsr()[F.perm][:, F.perm]
    L = F.L
    left, right = (L @ sp.diags_array(F.d)).tocsr(), L.conj().T
    n = A.shape[0]
    rows = max(1, _ENTRIES_AT_ONCE * n // max(10 * F.nnz, 1))
    blocks = (scaled[i : i + rows] - left[i : i + rows] @ right for i in range(0, n, rows))
    return math.sqrt(sum(float(np.square(abs(block.data)).sum()) for block in blocks))


def cell_task(A: Sparse, perm: Array, eta: int, protocol: Protocol, reorder_s: float) -> Fields:
    try:
        _warm_solver(A.dtype.kind == "c", protocol.stop)
        check_matrix(A)  # A cell is of A itself, so no constraint may be taken out of it.
        b = right_hand_side(A, protocol.rhs)
        limits = {"rtol": protocol.rtol, "stop": protocol.stop, "maxiter": protocol.maxiter}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            r = solve(A, b, eta=eta, ordering=perm, threads=1, **limits)  # type: ignore[arg-type]
        remainder = remainder_norm(A, r.factor)
    except Exception as error:
        return {"status": FAILED + describe(error)}
    return {
        "status": r.status,
        "converged": r.converged,
        "nnz_l": r.factor.nnz,
        "iterations": r.iterations,
        "shift": r.factor.shift,
        "restarts": r.factor.restarts,
        "residual": r.residual,
        "condition_estimate": r.condition_estimate if r.iterations else None,
        "remainder_norm": remainder,
        "precondition_s": r.timings.precondition,
        "iterate_s": r.timings.iterate,
        "total_s": reorder_s + r.timings.precondition + r.timings.iterate,
    }
