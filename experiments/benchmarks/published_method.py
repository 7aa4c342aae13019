"""The pieces of plain CCCG(η) against their nearest peers."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

import cccg
from cccg._types import Array, Sparse
from cccg.orderings import complete_fill, profile
from experiments.benchmarks import peers
from experiments.common import (
    geometric_mean,
    listed_matrices,
    matrices_at_hand,
    race,
    random_rhs,
    show,
)


def _suitesparse_amd(A: Sparse) -> partial[Array]:
    import cvxopt
    import cvxopt.amd

    lower = sp.tril(A).tocoo()
    return partial(
        cvxopt.amd.order, cvxopt.spmatrix(lower.data, lower.row.tolist(), lower.col.tolist())
    )


def _icholt_converges(A: Sparse, b: Array) -> bool:
    try:
        x = peers.ilupp_icholt(A, b, peers.RTOL, maxiter=3000)
    except Exception:
        return False
    return bool(np.linalg.norm(b - A @ x) <= 1.05 * peers.RTOL * np.linalg.norm(b))


def pieces(out: Path) -> str:
    quality: list[list[float]] = []
    rows: list[list[Any]] = []
    for name, A in matrices_at_hand(listed_matrices("spd")):
        A.eliminate_zeros()
        theirs = _suitesparse_amd(A)
        reference = complete_fill(A, np.ravel(theirs()))
        fills = [complete_fill(A, cccg.order(A, ours)) / reference for ours in ("amd", "md", "mmd")]
        profiles = profile(A, cccg.order(A, "rcm")), profile(A, reverse_cuthill_mckee(A, True))
        quality.append([*fills, (1 + profiles[0]) / (1 + profiles[1])])
        if A.shape[0] < 10_000:
            continue
        b = random_rhs(A)
        our_amd, their_amd = race(partial(cccg.order, A, "amd"), theirs)
        rows.append([name, our_amd / their_amd, None])
        if _icholt_converges(A, b):
            ours, ilupp = race(
                partial(cccg.solve, A, b, eta=10, ordering="natural", stop="residual"),
                partial(peers.ilupp_icholt, A, b, peers.RTOL),
            )
            rows[-1][2] = ilupp / ours
    means = [geometric_mean(row[k] for row in rows if row[k]) for k in (1, 2)]
    header = ["matrix", "AMD time ÷ SuiteSparse's", "ICholT time ÷ CCCG(10)'s"]
    names = (
        "AMD fill ÷ SuiteSparse's",
        "MD fill ÷ SuiteSparse AMD's",
        "MMD fill ÷ SuiteSparse AMD's",
        "RCM profile ÷ SciPy's",
    )
    ratios = [
        [name, geometric_mean(v), max(v)]
        for name, v in zip(names, zip(*quality, strict=True), strict=False)
    ]
    return (
        show("The published method, n ≥ 10,000", header, [*rows, ["geometric mean", *means]])
        + "\n"
        + show(
            f"Quality of the orderings, {len(quality)} matrices",
            ["ratio", "geometric mean", "largest"],
            ratios,
        )
    )
