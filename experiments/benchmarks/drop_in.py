"""`cccg.spsolve` against SciPy's, with b = 1."""

import multiprocessing
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

import cccg
from cccg._types import Array, Sparse
from experiments.common import (
    geometric_mean,
    listed_matrices,
    matrices_at_hand,
    race,
    show,
    timed,
)

_GRIDS = {
    "1-D": ["poisson:1000", "poisson:3000", "poisson:30000", "poisson:300000"],
    "2-D": ["poisson:32x32", "poisson:10x100", "poisson:100x100", "poisson:400x400"],
    "3-D": ["poisson:10x10x10", "poisson:20x20x20", "elasticity:7x7x7"],
}
_LARGE = ["poisson:37x37x37", "poisson:20x20x125", "elasticity:25x25x25", "elasticity:100x12x12"]
_SMALL = [f"poisson:{shape}" for shape in ("5x5", "15x15", "31x31", "999", "9x9x9")]
_SMALL += ["elasticity:5x5x5", "wathen:8x8"]
_ROD = "poisson:10x10x500"
_TIMEOUT, _SECONDS_OF_TURNS = 90.0, 1.0


def _forms(A: Sparse) -> Iterator[tuple[str, Sparse]]:
    is_fixed = np.arange(A.shape[0]) % 97 == 0
    unit = sp.diags_array(1.0 * is_fixed)
    yield "", A
    yield ", negative CSC", sp.csc_array(-A)
    yield ", unit rows", sp.csr_array(sp.diags_array(1.0 * ~is_fixed) @ A + unit).sorted_indices()
    yield ", penalty", sp.csr_array(A + 1e30 * unit)


def _problems() -> Iterator[tuple[str, str, Sparse]]:
    for kind, names in _GRIDS.items():
        for name in names:
            for form, A in _forms(cccg.gallery.from_name(name)):
                yield kind, name + form, A
    for name, A in matrices_at_hand(listed_matrices("spd", 1000)):
        yield "real matrices", name, A
    for name in _LARGE:
        yield "3-D, 50,000 unknowns", name, cccg.gallery.from_name(name)
    yield "a rod, 50,000 unknowns", _ROD, cccg.gallery.from_name(_ROD)


def _scipys(A: Sparse, b: Array) -> tuple[float, Array]:
    return timed(lambda: spsolve(A, b), 1)


def _row(A: Sparse) -> list[Any]:
    """Where SciPy is stopped, the speed-up is a lower bound."""
    b = np.ones(A.shape[0])
    cccg.spsolve(A, b)
    ours, x = timed(lambda: cccg.spsolve(A, b))
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            theirs, y = pool.apply_async(_scipys, (A, b)).get(_TIMEOUT)
        except multiprocessing.TimeoutError:
            return [b.size, 1e3 * ours, "stopped", None, _TIMEOUT / ours]
    if rounds := min(int(_SECONDS_OF_TURNS / theirs), 50):
        ours, theirs = race(lambda: cccg.spsolve(A, b), lambda: spsolve(A, b), rounds=rounds)
    return [
        b.size,
        1e3 * ours,
        1e3 * theirs,
        f"{abs(x - y).max() / abs(y).max():.0e}",
        theirs / ours,
    ]


def run(out: Path) -> str:
    # Once it has freed a large block, glibc keeps smaller ones. SuperLU is then twice as fast on
    # the smallest systems, as it is in a program that has run for a while.
    np.ones(3_000_000)
    rows: list[list[Any]] = []
    speedups: dict[str, list[float]] = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cccg.ConvergenceWarning)  # One matrix is singular.
        for kind, name, A in _problems():
            rows.append([name, *_row(A)])
            speedups.setdefault(kind, []).append(rows[-1][-1])
    header = ["problem", "n", "cccg, ms", "SciPy, ms", "difference of x", "speed-up"]
    summary = [[kind, len(s), geometric_mean(s), min(s)] for kind, s in speedups.items()]
    return show("Against SciPy's spsolve", header, rows) + show(
        "Speed-ups", ["kind", "systems", "geometric mean", "least"], summary
    )


def small(out: Path) -> str:
    """Below a thousand unknowns, where what counts is the cost of the checks."""
    np.ones(3_000_000)
    problems = [(name, cccg.gallery.from_name(name)) for name in _SMALL]
    problems += matrices_at_hand(
        sorted(set(listed_matrices("spd")) - set(listed_matrices("spd", 1000)))
    )
    rows: list[list[Any]] = []
    for name, A in problems:
        b = np.ones(A.shape[0])
        calls = partial(cccg.spsolve, A, b), partial(spsolve, A, b)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cccg.ConvergenceWarning)
            ours, theirs = (1e3 * seconds for seconds in race(*calls, rounds=100))
        rows.append([name, b.size, ours, theirs, ours - theirs])
    extra = [row[-1] for row in rows]
    rows += [[f.__name__, None, None, None, float(f(extra))] for f in (np.median, np.max)]
    return show("Small systems", ["problem", "n", "cccg, ms", "SciPy, ms", "more, ms"], rows)
