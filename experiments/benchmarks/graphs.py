"""How the envelope orderings and the colourings scale, and Newton's method against SciPy's."""

import contextlib
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.optimize
import scipy.sparse as sp
from scipy.optimize._numdiff import group_columns

import cccg
from cccg._types import Array, Sparse
from cccg.coloring import color
from experiments.common import geometric_mean, matrices_at_hand, published, race, show, shuffled
from experiments.minimal_surface import MinimalSurface

_GRADIENT = 1e-8
_GIVE_UP_FACTOR = 12


def envelope_scaling(out: Path) -> str:
    names, rows = ("rcm", "sloan", "spectral"), []
    for small, large in (((316, 316), (1000, 1000)), ((46, 46, 47), (100, 100, 100))):
        meshes = [shuffled(cccg.gallery.poisson(shape)) for shape in (small, large)]
        before, after = (
            race(*(partial(cccg.order, A, name) for name in names), rounds=3) for A in meshes
        )
        for k, name in enumerate(names):
            rows.append(
                [
                    f"{name}, {len(large)}-D",
                    before[k],
                    after[k],
                    after[k] / before[k],
                    after[k] / after[0],
                ]
            )
    header = ["ordering", "10⁵ nodes, s", "10⁶ nodes, s", "growth", "÷ RCM"]
    return show("Randomly permuted meshes", header, rows)


def band_with_dense_lines(n: int) -> Sparse:
    band = sp.diags_array([1.0] * 5, offsets=range(-2, 3), shape=(n, n))
    rows = np.repeat(np.arange(5) * (n // 5) + n // 10, n)
    dense = sp.csr_array((np.ones(5 * n), (rows, np.tile(np.arange(n), 5))), shape=(n, n))
    return (band + dense + dense.T).tocsr()


def coloring(out: Path) -> str:
    rows: list[list[Any]] = []
    for name, A in matrices_at_hand(row["matrix"] for row in published("gower_column_coloring")):
        ours, theirs = race(
            partial(color, A, method="natural"), partial(group_columns, A), rounds=3
        )
        rows.append([name, theirs / ours, int(group_columns(A).max()) + 1, color(A).n_groups])
    rows.append(["geometric mean", geometric_mean(row[1] for row in rows), None, None])
    header = ["pattern", "SciPy's time ÷ natural's", "SciPy's colours", "best's colours"]
    bands, growth = [band_with_dense_lines(n) for n in (25_000, 100_000, 400_000)], []
    for partition, method in (
        ("symmetric", "star"),
        ("bidirectional", "rlf"),
        ("bidirectional", "best"),
    ):
        seconds = race(*(partial(color, A, partition, method) for A in bands), rounds=3)
        growth.append(
            [f"{partition}, {method}", color(bands[1], partition, method).n_groups, *seconds]
        )
    return (
        show("Against SciPy's group_columns", header, rows)
        + "\n"
        + show(
            "A band with five dense rows and columns, seconds",
            ["colouring", "groups", "25,000", "100,000", "400,000"],
            growth,
        )
    )


def _minimize(surface: MinimalSurface, method: Any, limit: float, **options: Any) -> list[Any]:
    """Every method is stopped from outside, at the first gradient that is small enough."""
    began, calls, least = time.perf_counter(), 0, np.inf

    def gradient(x: Array) -> Array:
        nonlocal calls, least
        g = surface.gradient(x)
        calls, least = calls + 1, min(least, abs(g).max())
        if least <= _GRADIENT or time.perf_counter() - began > limit:
            raise TimeoutError
        return g

    hess = "2-point" if method == "trust-ncg" else None
    with contextlib.suppress(TimeoutError):
        scipy.optimize.minimize(
            surface.area, surface.start(), jac=gradient, hess=hess, method=method, options=options
        )
    return [time.perf_counter() - began, calls, float(least)]


def newton(out: Path) -> str:
    for side in (120, 500):
        surface = MinimalSurface(side)
        ours = _minimize(surface, cccg.newton, np.inf, sparsity=surface.pattern(), gtol=0.0)
    rows = [["cccg.newton", *ours, 1.0]]
    for method, options in (
        ("Newton-CG", {"xtol": 1e-30}),
        ("trust-ncg", {"gtol": 0.0}),
        ("L-BFGS-B", {"gtol": 0.0, "ftol": 0.0, "maxiter": 10**6, "maxfun": 10**6}),
    ):
        theirs = _minimize(surface, method, _GIVE_UP_FACTOR * ours[0], **options)
        ratio = theirs[0] / ours[0]
        rows.append([method, *theirs, ratio if theirs[2] <= _GRADIENT else f"over {ratio:.1f}"])
    header = ["method", "seconds", "gradients", "largest gradient entry", "time ÷ ours"]
    return show("A minimal surface with 250,000 unknowns", header, rows)
