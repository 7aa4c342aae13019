"""The thesis's tables and figures, one by one, with the printed numbers beside ours."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import scipy.sparse as sp

import cccg
from cccg._output.text import cell_text
from cccg._types import Sparse
from cccg.plot.solves import spectrum_panels
from cccg.plot.style import panel_grid, panel_row
from cccg.study import Table
from cccg.study.layout import Grid, iterations_text
from cccg.study.report import Picture, picture, sweep_picture, timing_picture
from experiments.carmo2005.agreement import printed_cells, printed_name, solve_cell
from experiments.common import published

Item = str | Grid | Picture
FOUR = ("natural", "amd", "rcm", "colcount")
_MATLAB_MATRICES, _MATLAB_ETAS = ("1138_bus", "bcsstk06"), (0, 5, 10, 20)
_COMPLETE_FILL = {"natural": 8830, "rcm": 6595, "md": 2551}


def _missing(label: str, name: str) -> str:
    return f"{label}: {name} is missing, so there is nothing of ours to show."


def complete_factors(A: Sparse | None) -> Iterator[Item]:
    for number, (ordering, printed) in enumerate(_COMPLETE_FILL.items(), 1):
        if A is None:
            yield _missing(f"Figure 5.{number}", "662_bus")
            continue
        F = cccg.factorize(A, eta=A.shape[0], ordering=ordering)
        figure, (left, right) = panel_row(2, 3.6, 4.1)
        cccg.plot.pattern(A, left, perm=F.perm).set_title(f"A, {ordering}")
        cccg.plot.pattern(F, right).set_title("L")
        yield picture(
            figure,
            f"Figure 5.{number}: the complete factor of 662_bus has {F.nnz:,} entries "
            f"(printed: {printed:,}).",
        )


def listed_matrices(matrices: Mapping[str, Sparse]) -> Iterator[Item]:
    listed, lines = published("carmo2005_matrices"), []
    for row in listed:
        A = matrices.get(row["matrix"])
        ours = ["missing"] * 2 if A is None else [A.shape[0], sp.tril(A).nnz]
        lines.append(
            [row["matrix"], *map(cell_text, (row["n"], ours[0], row["nnz_lower"], ours[1]))]
        )
    yield Grid(
        "Table 6.2: the matrices",
        [("order", ["printed", "ours"]), ("lower triangle", ["printed", "ours"])],
        lines,
        "matrix",
    )
    shown = [
        row["matrix"]
        for row in listed
        if row["structure"] != "unknown" and row["matrix"] in matrices
    ]
    if shown:
        figure, panels = panel_grid(len(shown), 5, 2.2, 2.55)
        for ax, name in zip(panels, shown, strict=True):
            cccg.plot.pattern(matrices[name], ax).set_title(name, fontsize="medium")
        yield picture(figure, "Figure 6.1: sparsity patterns.")


def factors_and_spectra(matrices: Mapping[str, Sparse]) -> Iterator[Item]:
    spectra: list[Item] = []
    for k, (name, ordering) in enumerate(itertools.product(_MATLAB_MATRICES, FOUR)):
        if (A := matrices.get(name)) is None:
            yield _missing(f"Figures 6.{2 + k} and 6.{10 + k}", name)
            continue
        factors = {eta: cccg.factorize(A, eta=eta, ordering=ordering) for eta in _MATLAB_ETAS}
        figure, panels = panel_row(4, 2.7, 2.9)
        for ax, (eta, F) in zip(panels, factors.items(), strict=True):
            cccg.plot.pattern(F, ax).set_title(f"η = {eta}", fontsize="medium")
        yield picture(figure, f"Figure 6.{2 + k}: the factor L of {name}, {ordering}.")
        figure = spectrum_panels(
            {eta: cccg.spectrum(A, F) for eta, F in factors.items()},
            ordering,
            f"{name}, {ordering}",
        )
        spectra.append(
            picture(
                figure, f"Figure 6.{10 + k}: the spectrum of the preconditioned {name}, {ordering}."
            )
        )
    yield from spectra


def matlab_tables(matrices: Mapping[str, Sparse]) -> Iterator[Item]:
    printed = {(c["matrix"], c["ordering"], c["eta"]): c for c in published("carmo2005_matlab")}
    ours = {
        key: solve_cell(key[0], matrices[key[0]], *key[1:]) for key in printed if key[0] in matrices
    }
    for title, field in (("Table 6.3: nnz(L)", "nnz_l"), ("Table 6.4: iterations", "iterations")):
        lines = [
            [f"{name}, η = {eta}"]
            + [
                cell_text(cells.get((name, o, eta), {}).get(field))
                for o in FOUR
                for cells in (printed, ours)
            ]
            for name, eta in itertools.product(_MATLAB_MATRICES, _MATLAB_ETAS)
        ]
        yield Grid(
            f"{title} in the thesis's MATLAB runs",
            [(o, ["printed", "ours"]) for o in FOUR],
            lines,
            "",
        )


def _beside(table: Table, name: str, title: str, printed_text: Any, our_text: Any) -> Grid:
    printed, ours = printed_cells(), {row.key: row for row in table}
    variants = {
        column: [o for o in table.orderings if printed_name(o) == column] for column in FOUR
    }
    lines = []
    for eta in dict.fromkeys(table["eta"]):
        lines.append([str(eta)])
        for column, orderings in variants.items():
            lines[-1] += [
                printed_text(printed[name, column, eta]),
                *(our_text(ours[name, o, eta]) for o in orderings),
            ]
    groups = [
        (column, ["printed", *(o.partition("-")[2] or "ours" for o in names)])
        for column, names in variants.items()
    ]
    return Grid(title, groups, lines)


def fill_and_iterations(table: Table, matrices: Mapping[str, Sparse]) -> Iterator[Item]:
    def fill(cell: Any) -> str:
        return cell_text(cell["nnz_l"])

    def marked(cell: Any) -> str:
        return "(*) " * cell["shifted"] + cell_text(cell["iterations"])

    for number, name in enumerate(dict.fromkeys(key[0] for key in printed_cells()), 18):
        yield _beside(table, name, f"Figure 6.{number}: nnz(L) of {name}", fill, fill)
        yield _beside(
            table, name, f"Figure 6.{number}: iterations on {name}", marked, iterations_text
        )
        if name in matrices:
            drawn = sweep_picture(table.select(ordering=FOUR), name)
            yield drawn._replace(caption=f"Figure 6.{number}: {drawn.caption}")
        else:
            yield _missing(f"Figure 6.{number}", name)


def timings(table: Table, matrices: Mapping[str, Sparse]) -> Iterator[Item]:
    phases = ("reorder_s", "precondition_s", "iterate_s", "total_s")
    printed, ours = published("carmo2005_timings"), {row.key: row for row in table}
    for number, name in enumerate(dict.fromkeys(cell["matrix"] for cell in printed), 33):
        lines = [
            [f"{cell['ordering']}, η = {cell['eta']}"]
            + [f"{cell[phase]:.2f}" for phase in phases]
            + [cell_text(ours[name, cell["ordering"], cell["eta"]][phase]) for phase in phases]
            for cell in printed
            if cell["matrix"] == name
        ]
        groups = [
            (source, ["REO", "PRE", "ITE", "TOT"]) for source in ("printed (a 3 GHz Xeon)", "ours")
        ]
        yield Grid(f"Figure 6.{number}: seconds on {name}", groups, lines, "")
        if name in matrices:
            drawn = timing_picture(table.select(ordering=FOUR), name)
            yield drawn._replace(caption=f"Figure 6.{number}: {drawn.caption}")
        else:
            yield _missing(f"Figure 6.{number}", name)
