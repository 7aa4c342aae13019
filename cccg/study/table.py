"""The rows of a study, as text, data and reports."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from cccg._output.atomic import PathLike, write_text
from cccg.study import layout
from cccg.study.row import COLUMNS, Rows
from cccg.study.store import csv_text


class Table(Rows):
    """A sequence of `Row`. ``table["iterations"]`` is a column.

    Attributes
    ----------
    rows : list of Row
    metadata : dict
        The format version, settings, versions and machine.
    """

    def _render(
        self, grid: Callable[[layout.Grid], str], text: Callable[[str], str], timings: bool
    ) -> str:
        makers = (layout.fill_grid, layout.timing_grid)[: 1 + timings]
        measured = [name for name in self.matrices if any(self.select(matrix=name)["nnz_l"])]
        grids = [grid(make(self.select(matrix=name))) for name in measured for make in makers]
        return "\n\n".join([*grids, *map(text, [layout.LEGEND, *self.problems()])]) + "\n"

    def to_text(self, *, timings: bool = False) -> str:
        """A table of fill and iterations for each matrix, in the thesis's layout."""
        return self._render(layout.as_text, layout.plain_text, timings)

    def to_markdown(self, *, timings: bool = False) -> str:
        return self._render(layout.as_markdown, layout.markdown_text, timings)

    def to_latex(self, *, timings: bool = False) -> str:
        return self._render(layout.as_latex, layout.latex_text, timings)

    def to_csv(self, path: PathLike) -> None:
        write_text(path, csv_text(self.rows))

    def to_pandas(self) -> Any:
        """A DataFrame. pandas must be installed."""
        import pandas

        return pandas.DataFrame([dict(row) for row in self.rows], columns=COLUMNS)

    def write_report(self, path: PathLike) -> None:
        """One HTML file with the tables, the figures and the best setting for each matrix."""
        from cccg.study.report import study_sections, write_report  # It needs matplotlib.

        write_report(path, "CCCG(η) study", study_sections(self), self.metadata)

    def write_outputs(self, folder: PathLike) -> None:
        """Write tables.md, tables.tex and report.html."""
        write_text(Path(folder, "tables.md"), self.to_markdown(timings=True))
        write_text(Path(folder, "tables.tex"), self.to_latex(timings=True))
        self.write_report(Path(folder, "report.html"))

    def __repr__(self) -> str:
        return self.to_text()
