""" "auto" against a sweep of fixed settings, and what each keyword of the factor is worth."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import cccg
from cccg._types import Array, Sparse
from experiments.benchmarks.problems import GENERATED, load_problem, problem_names
from experiments.common import geometric_mean, race, random_rhs, show, timed

_ETAS = (0, 2, 5, 10, 20, 40)
_LARGEST_COMPLETE = 4e7


def _seconds(A: Sparse, b: Array, repeats: int = 1, **keywords: Any) -> float:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cccg.ConvergenceWarning)
        seconds, result = timed(lambda: cccg.solve(A, b, stop="residual", **keywords), repeats)
    return seconds if result.converged else np.inf


def _fixed_settings(A: Sparse) -> list[dict[str, Any]]:
    """Both ends of the range get their fast paths, so that the sweep is no straw man."""
    n = A.shape[0]
    settings: list[dict[str, Any]] = [{"eta": -n}]
    settings += [
        {"eta": eta, "ordering": name} for name in ("natural", "rcm", "amd") for eta in _ETAS
    ]
    if cccg.orderings.complete_fill(A, cccg.order(A, "amd")) < _LARGEST_COMPLETE:
        settings.append({"eta": n, "ordering": "amd", "supernodal": True})
    return settings


def _warm_up() -> None:
    A = cccg.gallery.poisson((40, 40))
    for keywords in _fixed_settings(A):
        _seconds(A, random_rhs(A), **keywords)


def sweep(out: Path) -> str:
    _warm_up()
    rows: list[list[Any]] = []
    for name in problem_names():
        if (A := load_problem(name)) is None:
            continue
        b = random_rhs(A)
        limit = 20 * cccg.solve(A, b).iterations + 1500
        settings = sorted(_fixed_settings(A), key=lambda s: _seconds(A, b, maxiter=limit, **s))[:2]
        auto, *fixed = race(*(partial(cccg.solve, A, b, **s) for s in ({"levels": 1}, *settings)))
        best = settings[int(np.argmin(fixed))]
        eta = {A.shape[0]: "n", -A.shape[0]: "−n"}.get(best["eta"], best["eta"])
        setting = f"{eta}, {best.get('ordering', 'natural')}"
        rows.append([name, 1000 * auto, setting, 1000 * min(fixed), auto / min(fixed)])
    rows.append(["geometric mean", None, None, None, geometric_mean(row[-1] for row in rows)])
    return show(
        "auto against the best fixed setting",
        ["problem", "auto, ms", "best η, ordering", "ms", "ratio"],
        rows,
    )


def _needs_shift(A: Sparse) -> bool:
    return cccg.factorize(A, eta=10, ordering="rcm").restarts > 0


def _neumann(shape: Any) -> Sparse:
    """Slightly indefinite, as rounding leaves a singular matrix about half the time."""
    A = cccg.gallery.poisson(shape)
    return A - sp.diags_array(A.sum(axis=1) + 1e-15)


def factor_keywords(out: Path) -> str:
    """Each is tried on the kind of problem that it is meant for."""
    problems = [A for name in problem_names() if (A := load_problem(name)) is not None]
    generated = [cccg.gallery.from_name(name) for name in GENERATED]
    shifted = list(filter(_needs_shift, problems))
    singular = [_neumann(shape) for shape in (50_000, (200, 200), (2000, 20))]
    small = [A for A in problems if A.shape[0] < 30_000] or [cccg.gallery.poisson((150, 150))]
    trials: list[tuple[str, list[Sparse], dict[str, Any], dict[str, Any]]] = [
        ("need a shift", shifted, {"eta": 10, "ordering": "rcm"}, {"intermediate": 10}),
        (
            "Neumann",
            singular,
            {"eta": 10**9, "ordering": "amd", "supernodal": True},
            {"shift": "search"},
        ),
        ("all", problems, {"eta": 20, "ordering": "rcm"}, {"drop_tol": 1e-3}),
        ("Poisson", generated[:2], {"eta": 4, "ordering": "natural"}, {"relax": 0.98}),
        ("generated", generated, {"eta": 10, "ordering": "natural"}, {"storage": "float32"}),
        ("generated", generated, {"eta": 10, "ordering": "natural"}, {"parts": 2}),
        ("n < 30,000", small, {"eta": 10**9, "ordering": "amd"}, {"supernodal": True}),
    ]
    rows = []
    for kind, matrices, plain, tried in trials:
        gains, steps = [], []
        for A in matrices:
            calls = [
                partial(cccg.solve, A, random_rhs(A), **plain, **extra) for extra in ({}, tried)
            ]
            without, refined = (call().iterations for call in calls)
            before, after = race(*calls, rounds=3)
            gains.append(before / after)
            steps.append(refined / without)
        setting = f"{min(plain['eta'], 10**9)}, {plain['ordering']}".replace(str(10**9), "n")
        keyword = ", ".join(f"`{key}={value!r}`" for key, value in tried.items())
        rows.append(
            [
                keyword,
                setting,
                f"{kind} ({len(matrices)})",
                geometric_mean(steps),
                geometric_mean(gains),
                max(gains, default=None),
            ]
        )
    header = ["keyword", "η, ordering", "problems", "iterations, ratio", "speed-up", "largest"]
    return show("Keywords of the factor, as geometric means", header, rows)
