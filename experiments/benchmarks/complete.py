"""`cccg.cholesky` against CHOLMOD, on all the real SPD matrices at hand."""

import multiprocessing
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import LinAlgWarning
from threadpoolctl import threadpool_limits

import cccg
from cccg._types import Sparse
from cccg.study.cholmod import cholmod_factor
from experiments.benchmarks.peers import fit_cholmod_to_the_cores
from experiments.benchmarks.problems import LEAST_ORDER
from experiments.common import geometric_mean, listed_matrices, matrices_at_hand, settled, show

_TIMEOUT = 300
_HEADER = ["with a solve", "update", "inverse_diagonal ÷ cholesky", "÷ update"]


def _row(A: Sparse) -> list[float]:
    """CHOLMOD counts with the better of one BLAS thread and all."""
    A, b = sp.csc_matrix(A), np.ones(A.shape[0])
    C, theirs = cccg.cholesky(A), cholmod_factor(A)
    first, again = settled(lambda: cccg.cholesky(A).solve(b)), settled(lambda: C.update(A))
    factor, inverse = settled(lambda: cccg.cholesky(A)), settled(C.inverse_diagonal)
    peer = []
    for threads in (1, None):
        with threadpool_limits(threads):
            peer.append(
                [settled(lambda: cholmod_factor(A).solve(b)), settled(lambda: theirs.update(A))]
            )
    peer_first, peer_again = np.min(peer, axis=0)
    ratios = [peer_first / first, peer_again / again, inverse / factor, inverse / again]
    return [A.shape[0], 1e3 * first, 1e3 * again, *ratios]


def _prepare() -> None:
    fit_cholmod_to_the_cores()
    warnings.simplefilter("ignore", LinAlgWarning)  # A singular matrix is among them.


def run(out: Path) -> str:
    with multiprocessing.get_context("spawn").Pool(1, _prepare) as pool:
        matrices = matrices_at_hand(listed_matrices("spd"))
        rows: list[Any] = [
            [name, *pool.apply_async(_row, (A,)).get(_TIMEOUT)] for name, A in matrices
        ]
    summary = []
    for least in (0, LEAST_ORDER):
        ratios = np.array([row[4:] for row in rows if row[1] >= least])
        means = [*map(geometric_mean, ratios.T[:2]), *ratios.T[2:].max(axis=1)]
        summary.append([least, len(ratios), *means])
    header = ["matrix", "n", "cholesky and solve, ms", "update, ms", *_HEADER]
    title = "Geometric means of the speed-ups, and the most that inverse_diagonal costs"
    return show("Speed-up over CHOLMOD", header, rows) + show(
        title, ["least n", "matrices", *_HEADER], summary
    )
