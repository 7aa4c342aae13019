"""Memory bandwidth, many right-hand sides, and ten million unknowns."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numba
import numpy as np

import cccg
from cccg._types import Array, Sparse
from experiments.benchmarks.memory import reset_peak, resident
from experiments.benchmarks.problems import GENERATED
from experiments.common import race, random_rhs, show, timed

_VECTOR_TRAFFIC = 8 * (8 + 2 + 6)
"""Bytes a row: the update reads five vectors and writes three, the forward solve reads and writes
z, and the backward solve with the product reads and writes z, p and q."""
_OFFSET_TRAFFIC = 2 * 12 + 8 + 8
"""L's start and count twice, the triangle's offset, and 1/d."""


@numba.njit(nogil=True, fastmath=True)
def _stream(values: Array) -> float:
    total = 0.0
    for k in range(values.size):
        total += values[k]
    return total


def _streaming_bandwidth(count: int) -> float:
    pieces = np.split(np.ones(2**27), count)
    with ThreadPoolExecutor(count) as pool:
        return 2**30 / timed(lambda: list(pool.map(_stream, pieces)), 5)[0]


def _bytes_per_step(A: Sparse, F: cccg.Factor) -> float:
    n = A.shape[0]
    entry = 8 if F.refinements.get("storage") == "float32" else 12
    return 2 * entry * (F.nnz - n) + 12 * (A.nnz - n) / 2 + (_VECTOR_TRAFFIC + _OFFSET_TRAFFIC) * n


def bandwidth(out: Path) -> str:
    A = cccg.gallery.poisson((140, 140, 140))
    b, rows = random_rhs(A), []
    settings: list[dict[str, Any]] = [
        {"eta": 10, "ordering": "natural", "threads": 1},
        {"threads": 1},
        {"threads": 2},
    ]
    for keywords in settings:
        r = min((cccg.solve(A, b, **keywords) for _ in range(3)), key=lambda r: r.timings.iterate)
        moved = _bytes_per_step(A, r.factor) * r.iterations / r.timings.iterate
        stream = _streaming_bandwidth(keywords["threads"])
        setting = str(keywords.get("eta", "auto"))
        rows.append(
            [setting, keywords["threads"], moved / 1e9, stream / 1e9, f"{moved / stream:.0%}"]
        )
    header = ["η", "threads", "iteration, GB/s", "plain sum, GB/s", "share"]
    return show("Bandwidth out of cache, 3-D Poisson 140³", header, rows)


def _one_by_one(solver: cccg.Solver, columns: Array) -> None:
    for b in columns:
        solver.solve(b)


def many(out: Path) -> str:
    rows = []
    for name in GENERATED:
        A = cccg.gallery.from_name(name)
        B = random_rhs(A, 16)
        for eta in (10, "auto"):
            solver = cccg.Solver(A, eta=eta, levels=1)
            solver.solve(B)
            together, apart = race(
                partial(solver.solve, B), partial(_one_by_one, solver, B.T.copy()), rounds=2
            )
            rows.append([name, f"{eta}", together, apart, together / apart])
    return show(
        "16 right-hand sides with one factor",
        ["problem", "η", "at once, s", "one by one, s", "ratio"],
        rows,
    )


def _large_solve(side: int) -> list[Any]:
    small = cccg.gallery.poisson((40, 40, 40))
    cccg.solve(small, random_rhs(small))
    A = cccg.gallery.poisson((side,) * 3)
    b = random_rhs(A)
    before = reset_peak()
    r = cccg.solve(A, b)
    peak = resident("VmHWM") - before
    estimate = cccg.estimate_memory(A, levels="auto", whole_solve=True)
    timings = [r.timings, *(cccg.solve(A, b).timings for _ in range(2))]
    setup, step = (
        min(t.total - t.iterate for t in timings),
        min(t.iterate for t in timings) / r.iterations,
    )
    return [
        A.shape[0],
        r.converged,
        r.iterations,
        setup,
        1000 * step,
        peak / 1e6,
        estimate / 1e6,
        peak / estimate,
    ]


def scaling(out: Path) -> str:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        rows = list(pool.map(_large_solve, (100, 216)))
    rows.append(
        ["growth", None, None, rows[1][3] / rows[0][3], rows[1][4] / rows[0][4], None, None, None]
    )
    header = [
        "unknowns",
        "converged",
        "iterations",
        "set-up, s",
        "a step, ms",
        "peak, MB",
        "estimate, MB",
        "ratio",
    ]
    return show("3-D Poisson from one million unknowns to ten", header, rows)
