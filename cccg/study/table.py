"""The rows of a study, and the ways to look at them."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from cccg._check.options import choice, refuse_unknown
from cccg._output.atomic import PathLike, write_text
from cccg.study import layout
from cccg.study.row import COLUMNS, Row
from cccg.study.store import csv_text


class Table(Sequence[Row]):
    """A sequence of `Row`. ``table["iterations"]`` is a column.

    Attributes
    ----------
    rows : list of Row
    metadata : dict
        The format version, settings, versions and machine.
    """

    def __init__(self, rows: Iterable[Row], metadata: dict[str, Any]) -> None:
        self.rows, self.metadata = list(rows), metadata

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            column = choice("column", key, COLUMNS)
            return [row[column] for row in self.rows]
        return self.rows[key]

    @property
    def matrices(self) -> list[str]:
        return list(dict.fromkeys(self["matrix"]))

    @property
    def orderings(self) -> list[str]:
        return list(dict.fromkeys(self["ordering"]))

    def select(self, **wanted: Any) -> "Table":
        """The rows with these values, as in ``select(matrix="nos3", eta=[0, 5])``."""
        refuse_unknown(wanted, COLUMNS)
        sets = {k: v if isinstance(v, list | tuple | set) else [v] for k, v in wanted.items()}
        return Table(
            (row for row in self.rows if all(row[k] in v for k, v in sets.items())), self.metadata
        )

    def best(self, by: str = "total_s") -> dict[str, Row]:
        """For each matrix, the converged row that is least in this column; ties go to less fill."""
        column, converged = choice("column", by, COLUMNS), self.select(converged=True)
        return {
            name: min(converged.select(matrix=name), key=lambda row: (row[column] or 0, row.nnz_l))
            for name in converged.matrices
        }

    def problems(self) -> list[str]:
        """Why cells failed or did not converge, with equal reasons taken together."""
        reasons: dict[tuple[str, str], list[Row]] = {}
        for row in self.select(converged=False):
            reasons.setdefault((row.matrix, row.status), []).append(row)
        notes = []
        for (name, status), rows in reasons.items():
            cells = "; ".join(f"{row.ordering} η = {row.eta}" for row in rows[:4])
            more = f" and {len(rows) - 4} more" if len(rows) > 4 else ""
            every = len(rows) == len(self.select(matrix=name))
            notes.append(f"{name} ({'every cell' if every else cells + more}): {status}")
        return notes

    def _render(
        self, grid: Callable[[layout.Grid], str], text: Callable[[str], str], timings: bool
    ) -> str:
        makers = (layout.fill_grid, layout.timing_grid)[: 1 + timings]
        measured = [name for name in self.matrices if any(self.select(matrix=name)["nnz_l"])]
        grids = [grid(make(self.select(matrix=name))) for name in measured for make in makers]
        return "\n\n".join([*grids, *map(text, [layout.LEGEND, *self.problems()])]) + "\n"

    def to_text(self, *, timings: bool = False) -> str:
        """A table of fill and iterations for each matrix, in the thesis's layout."""
        return self._render(layout.as_text, str, timings)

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
        from cccg.study.report import study_sections, write_report

        write_report(path, "CCCG(η) study", study_sections(self), self.metadata)

    def write_outputs(self, folder: PathLike) -> None:
        """Write tables.md, tables.tex and report.html."""
        write_text(Path(folder, "tables.md"), self.to_markdown(timings=True))
        write_text(Path(folder, "tables.tex"), self.to_latex(timings=True))
        self.write_report(Path(folder, "report.html"))

    def __repr__(self) -> str:
        return self.to_text()
