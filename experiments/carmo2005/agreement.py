"""How far our cells agree with the printed ones."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

import cccg
from cccg._output.text import cell_text
from cccg._types import Sparse
from cccg.study import Table
from cccg.study.layout import Grid
from experiments.carmo2005.variants import COLUMN_COUNTS, random_order
from experiments.common import geometric_mean, published

PROTOCOL: dict[str, Any] = {"rtol": 1e-10, "stop": "preconditioned"}
Cell = Mapping[str, Any]
_MISPRINTS = {("bcsstk16", "natural", 15)}
"""The printed nnz(L) of this cell belongs to bcsstk15."""
_PROBED_ETAS = (5, 20)


def printed_cells() -> dict[tuple[str, str, int], Cell]:
    return {
        (c["matrix"], c["ordering"], c["eta"]): c for c in published("carmo2005_fill_iterations")
    }


def printed_name(ordering: str) -> str:
    return ordering.partition("-")[0]


class Agreement(NamedTuple):
    cells: int
    fill_within_a_thousandth: int
    mean_fill_gap: float
    largest_fill_gap: float
    iterations_within_one: int
    iteration_ratio: float
    same_shift_marks: int

    def line(self) -> list[str]:
        gaps = f"{self.mean_fill_gap:.1%}", f"{self.largest_fill_gap:.1%}"
        return [
            *map(str, self[:2]),
            *gaps,
            str(self[4]),
            f"{self.iteration_ratio:.2f}",
            str(self[6]),
        ]


_GROUPS = [
    ("", ["cells"]),
    ("nnz(L)", ["within 0.1%", "mean gap", "largest gap"]),
    ("iterations", ["within 1", "ratio"]),
    ("shift marks", ["equal"]),
]


def compare(ours: Iterable[Cell], column: str) -> Agreement:
    """The ratio is the geometric mean of ours over the printed."""
    printed = printed_cells()
    pairs = [(cell, printed[cell["matrix"], column, cell["eta"]]) for cell in ours if cell["nnz_l"]]
    gaps = [
        abs(a["nnz_l"] / b["nnz_l"] - 1)
        for a, b in pairs
        if (b["matrix"], column, b["eta"]) not in _MISPRINTS
    ]
    return Agreement(
        len(pairs),
        sum(gap <= 1e-3 for gap in gaps),
        float(np.mean(gaps)),
        max(gaps),
        sum(abs(a["iterations"] - b["iterations"]) <= 1 for a, b in pairs),
        geometric_mean(a["iterations"] / b["iterations"] for a, b in pairs),
        sum((a["restarts"] > 0) == b["shifted"] for a, b in pairs),
    )


def agreement_grid(table: Table) -> Grid:
    lines = [
        [name, *compare(table.select(ordering=name), printed_name(name)).line()]
        for name in table.orderings
    ]
    return Grid(
        "Our cells against Figures 6.18 to 6.32 (one misprinted nnz(L) left out)",
        _GROUPS,
        lines,
        "ours",
    )


def solve_cell(name: str, A: Sparse, perm: Any, eta: int) -> Cell:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cccg.ConvergenceWarning)
        r = cccg.solve(A, A @ np.ones(A.shape[0]), eta=eta, ordering=perm, **PROTOCOL)
    return {
        "matrix": name,
        "eta": eta,
        "nnz_l": r.factor.nnz,
        "iterations": r.iterations,
        "restarts": r.factor.restarts,
    }


def column_count_grid(matrices: Mapping[str, Sparse]) -> Grid:
    """Every reading of the method, and a random order to show what agreement chance gives."""
    readings: dict[str, Any] = {str(reading): reading for reading in COLUMN_COUNTS}
    scores = {}
    for label, reading in (readings | {"a random order": random_order}).items():
        cells = (
            solve_cell(name, A, reading, eta)
            for name, A in matrices.items()
            for eta in _PROBED_ETAS
        )
        scores[label] = compare(cells, "colcount")
    lines = [
        [label, *scores[label].line()]
        for label in sorted(scores, key=lambda k: scores[k].mean_fill_gap)
    ]
    return Grid(
        "Readings of column count against its printed column, at η = 5 and 20",
        _GROUPS,
        lines,
        "reading",
    )


def verdict_grid(table: Table) -> Grid:
    """Each ordering against the natural one: the evidence for the conclusions of chapter 7."""
    structure = {row["matrix"]: row["structure"] for row in published("carmo2005_matrices")}
    ours = {row.key: row for row in table if row.nnz_l}
    printed, kinds = printed_cells(), ("irregular", "banded", "unknown")

    def line(label: str, cells: Mapping[Any, Cell], ordering: str) -> list[str]:
        keys = [
            (m, eta) for m, name, eta in ours if name == "natural" and (m, ordering, eta) in cells
        ]

        def ratio(field: str, kind: str | None = None) -> str:
            chosen = [(m, eta) for m, eta in keys if kind in (None, structure[m])]
            mean = geometric_mean(
                cells[m, ordering, eta][field] / cells[m, "natural", eta][field]
                for m, eta in chosen
            )
            return cell_text(round(mean, 2))

        shifted = sum(
            bool(cells[m, ordering, eta].get("shifted", cells[m, ordering, eta].get("restarts")))
            for m, eta in keys
        )
        time = ratio("total_s") if cells is ours else "–"
        return [
            label,
            *(ratio("iterations", kind) for kind in kinds),
            ratio("nnz_l"),
            time,
            str(shifted),
        ]

    lines = [line("natural", ours, "natural")]
    for ordering in ("amd", "rcm", "colcount"):
        lines += [
            line(f"{ordering}, printed", printed, ordering),
            line(f"{ordering}, ours", ours, ordering),
        ]
    groups = [
        ("iterations ÷ natural's", list(kinds)),
        ("÷ natural's", ["nnz(L)", "time"]),
        ("cells", ["shifted"]),
    ]
    return Grid(
        "Each ordering against the natural one, as geometric means over η and the matrices at hand",
        groups,
        lines,
        "ordering",
    )
