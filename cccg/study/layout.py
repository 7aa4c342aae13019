"""Tables in the layout of Carmo (2005), Figures 6.18 to 6.35, and their three renderings."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from cccg._output.text import aligned, cell_text, markdown_table
from cccg.study.row import Row

LEGEND = "(*) the diagonal was shifted; (!) not converged; – failed."
_PHASES = {"REO": "reorder_s", "PRE": "precondition_s", "ITE": "iterate_s", "TOT": "total_s"}
_LATEX = {
    **{char: "\\" + char for char in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "η": r"$\eta$",
    "–": "--",
}


class Grid(NamedTuple):
    """A first column, and then groups of columns under a common heading."""

    title: str
    groups: list[tuple[str, list[str]]]
    lines: list[list[str]]
    corner: str = "η"

    @property
    def header(self) -> list[str]:
        return [self.corner, *(name for _, names in self.groups for name in names)]


def iterations_text(row: Row | None) -> str:
    if row is None or row.iterations is None:
        return cell_text(None)
    return f"{'(*) ' * bool(row.restarts)}{'(!) ' * (not row.converged)}{row.iterations:,}"


def _by_eta(rows: Sequence[Row]) -> tuple[list[str], dict[int, list[Row | None]]]:
    orderings = list(dict.fromkeys(row.ordering for row in rows))
    found = {(row.eta, row.ordering): row for row in rows}
    return orderings, {row.eta: [found.get((row.eta, name)) for name in orderings] for row in rows}


def fill_grid(rows: Sequence[Row]) -> Grid:
    """For the rows of one matrix."""
    orderings, by_eta = _by_eta(rows)
    fills = {eta: [cell_text(row and row.nnz_l) for row in cells] for eta, cells in by_eta.items()}
    lines = [[str(eta), *fills[eta], *map(iterations_text, by_eta[eta])] for eta in by_eta]
    title = f"{rows[0].matrix}: fill and iterations"
    if known := next((row for row in rows if row.cholmod_nnz), None):
        size = f"{known.cholmod_nnz:,} entries, {known.cholmod_s:.3g} s"
        title += f" (CHOLMOD's complete factor: {size})"
    return Grid(title, [("nnz(L)", orderings), ("iterations", orderings)], lines)


def timing_grid(rows: Sequence[Row]) -> Grid:
    orderings, by_eta = _by_eta(rows)

    def milliseconds(row: Row | None, column: str) -> str:
        seconds = row[column] if row else None
        return cell_text(None) if seconds is None else f"{1000 * seconds:,.2f}"

    lines = [
        [str(eta), *(milliseconds(row, column) for row in cells for column in _PHASES.values())]
        for eta, cells in by_eta.items()
    ]
    title = f"{rows[0].matrix}: milliseconds to reorder, precondition and iterate, and in total"
    return Grid(title, [(name, list(_PHASES)) for name in orderings], lines)


def plain_text(text: str) -> str:
    """For a console of any encoding."""
    return text.replace("η", "eta").replace("–", "-")


def as_text(grid: Grid) -> str:
    header, *cells = (list(map(plain_text, line)) for line in [grid.header, *grid.lines])
    lines = aligned(header, cells)
    spans, first = [], 1
    for heading, names in grid.groups:
        spans.append((heading, slice(first, first + len(names))))
        first += len(names)
    widths = [max(len(heading), len("  ".join(lines[0][span]))) for heading, span in spans]
    top = [" " * len(lines[0][0]), *(h.center(w) for (h, _), w in zip(spans, widths, strict=True))]
    fields = list(zip((span for _, span in spans), widths, strict=True))
    body = [[line[0], *("  ".join(line[span]).rjust(w) for span, w in fields)] for line in lines]
    return "\n".join([grid.title, *(" | ".join(line).rstrip() for line in [top, *body])])


def markdown_text(text: str) -> str:
    return re.sub(r"[\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)


def as_markdown(grid: Grid) -> str:
    full = (f"{heading} {name}".strip() for heading, names in grid.groups for name in names)
    header = [grid.corner, *full]
    lines = [[markdown_text(line[0]), *line[1:]] for line in grid.lines]
    table = markdown_table(list(map(markdown_text, header)), lines)
    return f"**{markdown_text(grid.title)}**\n\n{table}"


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in text)


def as_latex(grid: Grid) -> str:
    """It needs no package."""
    top = [
        rf"\multicolumn{{{len(names)}}}{{c|}}{{{latex_text(heading)}}}"
        for heading, names in grid.groups
    ]
    lines = (" & ".join(map(latex_text, line)) + r" \\" for line in [grid.header, *grid.lines])
    columns = "|".join(["|r", *("r" * len(names) for _, names in grid.groups), ""])
    opening = [r"\begin{table}[ht]\centering\small", rf"\begin{{tabular}}{{{columns}}}\hline"]
    heads = [" & ".join(["", *top]) + r" \\", next(lines) + r" \hline"]
    closing = [r"\hline\end{tabular}", rf"\caption{{{latex_text(grid.title)}}}", r"\end{table}"]
    return "\n".join([*opening, *heads, *lines, *closing])
