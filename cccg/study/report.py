"""A self-contained HTML report: sections of paragraphs, tables and figures."""

import base64
import io
from collections.abc import Sequence
from typing import Any, NamedTuple

import jinja2
from matplotlib.figure import Figure

from cccg import plot
from cccg._output.atomic import PathLike, write_text
from cccg._output.text import cell_text
from cccg.plot.style import DPI, panel_row
from cccg.study import layout
from cccg.study.row import Rows


class Picture(NamedTuple):
    png: bytes
    caption: str


class Section(NamedTuple):
    title: str
    items: Sequence[str | layout.Grid | Picture]


def picture(figure: Figure, caption: str) -> Picture:
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=DPI)
    return Picture(content.getvalue(), caption)


def sweep_picture(table: Rows, matrix: str) -> Picture:
    figure, (left, right) = panel_row(2, width=4.8)
    plot.fill(table, matrix, ax=left)
    plot.iterations(table, matrix, ax=right)
    return picture(figure, f"{matrix}: fill and iterations against η. Hollow marks needed a shift.")


def timing_picture(table: Rows, matrix: str) -> Picture:
    figure, (ax,) = panel_row(1, width=9.6)
    plot.timings(table, matrix, ax=ax)
    return picture(figure, f"{matrix}: time by phase.")


def _best_grid(table: Rows) -> layout.Grid:
    fastest, fewest = table.best("total_s"), table.best("iterations")
    lines = []
    for name, row in fastest.items():
        times = [None if s is None else 1000 * s for s in (row.total_s, row.cholmod_s)]
        least = fewest[name]
        values = [row.ordering, row.eta, row.nnz_l, row.iterations, times[0]]
        values += [least.ordering, least.eta, least.iterations, row.cholmod_nnz, times[1]]
        lines.append([name, *map(cell_text, values)])
    groups = [
        ("least total time", ["ordering", "η", "nnz(L)", "iterations", "ms"]),
        ("fewest iterations", ["ordering", "η", "iterations"]),
        ("CHOLMOD, complete", ["nnz(L)", "ms"]),
    ]
    if not any(table["cholmod_nnz"]):
        groups, lines = groups[:-1], [line[:-2] for line in lines]
    return layout.Grid("The best converged cell of each matrix", groups, lines, "matrix")


def _pattern_grid(rows: Rows) -> layout.Grid:
    columns = ("bandwidth", "profile", "complete_fill")
    firsts = [rows.select(ordering=name)[0] for name in rows.orderings]
    lines = [[row.ordering, *(cell_text(row[column]) for column in columns)] for row in firsts]
    title = f"{firsts[0].matrix}: what the orderings do to the pattern"
    groups = [("", ["bandwidth", "profile", "complete nnz(L)"])]
    return layout.Grid(title, groups, lines, "ordering")


def best_section(table: Rows) -> Section:
    return Section("Best ordering and η", [_best_grid(table), *table.problems()])


def study_sections(table: Rows) -> list[Section]:
    sections = [best_section(table)]
    for name in table.matrices:
        rows = table.select(matrix=name)
        if measured := next((row for row in rows if row.nnz_l), None):
            size = f"Order {measured.n:,}, with {measured.nnz:,} entries."
            items: list[Any] = [f"{size} {layout.LEGEND}"]
            items += [layout.fill_grid(rows), sweep_picture(table, name), _pattern_grid(rows)]
            items += [layout.timing_grid(rows), timing_picture(table, name)]
            sections.append(Section(name, items))
    return sections


def write_report(
    path: PathLike, title: str, sections: Sequence[Section], metadata: dict[str, Any]
) -> None:
    environment = jinja2.Environment(loader=jinja2.PackageLoader("cccg.study"), autoescape=True)
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    template = environment.get_template("report.html")
    write_text(path, template.render(title=title, sections=sections, metadata=metadata))
