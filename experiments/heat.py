"""The adaptive η on implicit steps of the heat equation: python -m experiments.heat

Each step solves (I + τ·K)·u′ = u + source, with K the Poisson matrix and a source that moves.
"""

import time

import numpy as np
import scipy.sparse as sp

import cccg
from cccg._types import Array, Sparse
from experiments.common import show

STEPS, SETTLED = 200, 20
_FIXED = (0, 2, 4, 8, 16, 32, 64)
_CASES = (((150, 150), 50.0), ((150, 150), 2000.0), ((30, 30, 30), 20.0))


def _source(shape: tuple[int, ...], step: int) -> Array:
    axes = np.meshgrid(*(np.linspace(0, 1, size) for size in shape), indexing="ij", sparse=True)
    centre = 0.5 + 0.3 * np.sin(0.1 * step + np.arange(len(shape)))
    return np.exp(-50 * sum((axis - c) ** 2 for axis, c in zip(axes, centre, strict=True))).ravel()


def _march(A: Sparse, shape: tuple[int, ...]) -> tuple[list[cccg.Solver], Array]:
    """All solvers take each step in turn, so that noise hits them alike. Row 0 is the set-up."""
    solvers = [
        cccg.Solver(A, eta=eta, ordering="natural", n_systems=STEPS)
        for eta in ("adaptive", *_FIXED)
    ]
    seconds = np.zeros((STEPS + 1, len(solvers)))
    seconds[0] = [solver.timings.total for solver in solvers]
    u = np.zeros(A.shape[0])
    for step in range(1, STEPS + 1):
        b = u + _source(shape, step)
        for k, solver in enumerate(solvers):
            began = time.perf_counter()
            x = solver.solve(b, x0=u).x
            seconds[step, k] = time.perf_counter() - began
        u = x
    return solvers, seconds


def compare() -> str:
    cccg.Solver(cccg.gallery.poisson((9, 9)), eta=40, ordering="natural").solve(np.ones(81))
    rows = []
    for shape, tau in _CASES:
        K = cccg.gallery.poisson(shape)
        solvers, seconds = _march(sp.eye_array(K.shape[0]) + tau * K, shape)
        per_step, whole = np.median(seconds[SETTLED:], axis=0), seconds.sum(axis=0)
        best = 1 + int(per_step[1:].argmin())
        name = f"{' × '.join(map(str, shape))}, τ = {tau:g}"
        ratios = per_step[0] / per_step[best], whole[0] / whole[1:].min()
        rows.append(
            [name, solvers[0].factor.eta, solvers[best].factor.eta, 1000 * per_step[0], *ratios]
        )
    header = [
        "problem",
        "adaptive η",
        "best fixed η",
        "a step, ms",
        "a step ÷ best",
        "whole run ÷ best",
    ]
    return show(f"{STEPS} implicit heat steps", header, rows)


if __name__ == "__main__":
    compare()
