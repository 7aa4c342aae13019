"""The error of x, against CHOLMOD refined in extended precision, and what cccg estimates of it."""

import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import cg

import cccg
from cccg._types import Array, Sparse
from cccg.study.cholmod import cholmod_factor
from experiments.benchmarks.system import System, load_system, names_in
from experiments.common import listed_matrices, matrices_at_hand, random_rhs, show

_MOST_FACTOR_BYTES = 8e9
_SETTLED = 0.1
"""The reference must be this share of our error from its last iterate, or it proves nothing."""


def _independent_solver(A: Sparse) -> Callable[[Array], Array]:
    if cccg.estimate_memory(A, eta=A.shape[0], ordering="amd") < _MOST_FACTOR_BYTES:
        return cholmod_factor(A).solve
    jacobi = sp.diags_array(1 / A.diagonal())
    return lambda r: cg(A, r, M=jacobi, rtol=1e-6)[0]


def _reference(system: System) -> tuple[Array, float]:
    """x, and the size of its last correction."""
    A, b, _ = system.grounded()
    b = b - b.mean() if system.is_singular else b
    solve, wide, x = _independent_solver(A), A.astype(np.longdouble), np.zeros(b.size)
    for _ in range(5):
        x, before = x + solve((b - wide @ x).astype(float)), x
    return x, system.error(before, x)


def _real_systems() -> Iterator[tuple[str, System]]:
    for name, A in matrices_at_hand(listed_matrices("spd")):
        yield f"{name}, ones", System(A, np.ones(A.shape[0]), None)
        yield f"{name}, A·x", System(A, random_rhs(A), None)


def _rows(systems: Iterator[tuple[str, System]]) -> Iterator[list[Any]]:
    from sksparse.cholmod import CholmodError

    for name, system in systems:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cccg.ConvergenceWarning)
            r = cccg.solve(system.A, system.b, coordinates=system.coordinates)
        try:
            x, uncertainty = _reference(system)
            error = max(system.error(r.x, x), 1e-16)
        except CholmodError:
            error, uncertainty = np.nan, np.nan
        ratio = r.error_estimate / error if uncertainty <= max(_SETTLED * error, 1e-15) else None
        status = r.status.split(":")[0].split(" within")[0]
        yield [name, status, f"{r.residual:.0e}", f"{error:.0e}", f"{r.error_estimate:.0e}", ratio]


def run(out: Path, folder: Path | None = None) -> str:
    groups, tables, summary = {"Real matrices": _real_systems()}, [], []
    if folder:
        groups["Applications"] = ((name, load_system(folder, name)) for name in names_in(folder))
    for title, systems in groups.items():
        rows = list(_rows(systems))
        header = ["system", "status", "residual", "error", "estimate", "estimate ÷ error"]
        tables.append(show(title, header, rows))
        if (ratios := np.array([row[-1] for row in rows if row[-1] is not None])).size:
            figures = [ratios.min(), np.median(ratios), int((ratios <= 1000).sum())]
            summary.append([title, len(rows), ratios.size, *figures])
    header = ["", "systems", "with a reference", "least", "median", "at most 1000"]
    return "\n".join([*tables, show("Estimate ÷ error", header, summary)])
