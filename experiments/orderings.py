"""Every ordering under CCCG(η): python -m experiments.orderings [--out DIR]"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import cccg
from cccg._types import Sparse
from cccg.plot.style import panel_row
from cccg.study import Table
from experiments.common import (
    geometric_mean,
    listed_matrices,
    matrices_at_hand,
    random_rhs,
    show,
    shuffled,
)

ETAS = (0, 10)
MAXITER = 5000
_STARTS = 12


def anisotropic_problems() -> dict[str, Sparse]:
    """Randomly permuted, so that no ordering profits from the grid's own."""
    make = cccg.gallery.anisotropic
    return {
        "200², ε = 0.001": shuffled(make((200, 200), 1e-3)),
        "200², ε = 0.01": shuffled(make((200, 200), 1e-2)),
        "30³, ε = 0.001": shuffled(make((30, 30, 30), 1e-3)),
        "200², ε = 0.001, turned 30°": shuffled(make((200, 200), 1e-3, np.pi / 6)),
    }


def _costs(table: Table, column: str, eta: int) -> dict[str, list[float | None]]:
    return {
        name: [
            row[column] if row.converged else None for row in table.select(ordering=name, eta=eta)
        ]
        for name in table.orderings
    }


def compare(table: Table, out: Path) -> None:
    def against_rcm(name: str, column: str, eta: int) -> float:
        costs = _costs(table, column, eta)
        return geometric_mean(
            a / b for a, b in zip(costs[name], costs["rcm"], strict=True) if a and b
        )

    rows = []
    for name in table.orderings:
        own = table.select(ordering=name)
        ratios = [
            against_rcm(name, column, eta) for column in ("iterations", "total_s") for eta in ETAS
        ]
        shifted = sum(bool(restarts) for restarts in own["restarts"])
        rows.append(
            [
                name,
                *ratios,
                against_rcm(name, "complete_fill", 10),
                shifted,
                own["converged"].count(False),
            ]
        )
    header = [f"{what}, η = {eta}" for what in ("iterations", "time") for eta in ETAS]
    title = f"Relative to RCM on {len(table.matrices)} matrices, as geometric means"
    show(title, ["ordering", *header, "complete fill", "cells shifted", "not converged"], rows)
    figure, panels = panel_row(2, 5.4, 3.9)
    for ax, column, what in zip(
        panels, ("iterations", "total_s"), ("iterations", "total time"), strict=True
    ):
        cccg.plot.performance_profile(_costs(table, column, 10), ax).set_title(f"{what}, η = 10")
    if twice := panels[0].get_legend():
        twice.remove()
    figure.savefig(out / "profiles.png", dpi=120)


def _iterations(A: Sparse, eta: int, ordering: object) -> int:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cccg.ConvergenceWarning)
        b = random_rhs(A)
        return cccg.solve(
            A, b, eta=eta, ordering=ordering, maxiter=MAXITER, stop="residual"
        ).iterations


def weighted_against_plain() -> None:
    cases = [(eta, name) for eta in (0, 1, 5) for name in ("rcm", "weighted-rcm")]
    rows = [
        [label, *(_iterations(A, *case) for case in cases)]
        for label, A in anisotropic_problems().items()
    ]
    show(
        "Iterations on anisotropic diffusion",
        ["problem", *(f"{name}, η = {eta}" for eta, name in cases)],
        rows,
    )


def rcm_choices(matrices: dict[str, Sparse]) -> None:
    rng, rcm = np.random.default_rng(0), partial(cccg.order, ordering="rcm")
    ratios: dict[str, dict[int, list[float]]] = {}
    for A in matrices.values():
        starts = [rcm(A, start=start) for start in rng.integers(A.shape[0], size=_STARTS)]
        for eta in ETAS:
            counts = [_iterations(A, eta, perm) for perm in starts]
            found = {
                f"best of {_STARTS} random starts": min(counts),
                "median of them": float(np.median(counts)),
                "worst of them": max(counts),
                **{
                    f"within_level={r!r}": _iterations(A, eta, rcm(A, within_level=r))
                    for r in ("index", "reverse-degree")
                },
            }
            default = _iterations(A, eta, "rcm")
            for label, count in found.items():
                ratios.setdefault(label, {}).setdefault(eta, []).append(count / default)
    rows = [
        [label, *(geometric_mean(by_eta[eta]) for eta in ETAS)] for label, by_eta in ratios.items()
    ]
    show(
        "Iterations relative to the default RCM", ["choice", *(f"η = {eta}" for eta in ETAS)], rows
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/orderings"))
    out = parser.parse_args().out
    matrices = dict(matrices_at_hand(listed_matrices("spd"))) | anisotropic_problems()
    names = [name for name in cccg.orderings.names() if name != "auto"]
    table = cccg.study.run(
        matrices,
        names,
        ETAS,
        out=out,
        maxiter=MAXITER,
        rhs="random",
        reference=False,
        progress=True,
    )
    compare(table, out)
    weighted_against_plain()
    rcm_choices(matrices)


if __name__ == "__main__":
    main()
