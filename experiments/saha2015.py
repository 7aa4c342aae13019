"""The tables of Saha (2015), beside ours: python -m experiments.saha2015"""

from collections.abc import Callable
from typing import Any

import cccg
from cccg._types import Sparse
from cccg.coloring import color, is_valid, lower_bound
from cccg.coloring.pattern import check_pattern
from cccg.coloring.random_search import count_three_paths
from experiments.common import load_or_none, published, show


def _load(name: str) -> Sparse | None:
    """g10 is the 5-point stencil on a 10 × 10 grid: its entries and 3-paths are as printed."""
    return cccg.gallery.poisson((10, 10)) if name == "g10" else load_or_none(name)


def _groups(A: Sparse, method: str) -> int:
    coloring = color(A, "bidirectional", method)
    if not is_valid(A, coloring):
        raise AssertionError(f"{method} gave a colouring that the checker refuses")
    return coloring.n_groups


def _table(
    title: str,
    printed: list[dict[str, Any]],
    columns: dict[str, Callable[[dict[str, Any], Sparse], int]],
) -> None:
    found = [(row, _load(row["matrix"])) for row in printed]
    rows = [
        [row["matrix"], *(value(row, A) for value in columns.values())]
        for row, A in found
        if A is not None
    ]
    totals = [sum(row[k] for row in rows) for k in range(1, len(columns) + 1)]
    show(title, ["matrix", *columns], [*rows, [f"total of {len(rows)}", *totals]])
    print(f"Missing: {', '.join(row['matrix'] for row, A in found if A is None) or 'none'}\n")


def main() -> None:
    for number in (6.3, 6.4):
        _table(
            f"Table {number}: groups of rows and columns together",
            [row for row in published("saha2015_bicoloring") if row["table"] == number],
            {
                "printed": lambda row, A: row["total_groups"],
                "rlf": lambda row, A: _groups(A, "rlf"),
                "best": lambda row, A: _groups(A, "best"),
            },
        )
    _table(
        "Table 6.5: lower bounds",
        published("saha2015_lower_bounds"),
        {
            "printed": lambda row, A: row["lower_bound"],
            "ours": lambda row, A: lower_bound(A, "bidirectional"),
        },
    )
    _table(
        "Table 6.6: iterative recolouring",
        published("saha2015_iterative"),
        {
            "3-paths, printed": lambda row, A: row["three_paths"],
            "ours": lambda row, A: count_three_paths(check_pattern(A)),
            "colours, printed": lambda row, A: row["row_colors"] + row["column_colors"],
            "random": lambda row, A: _groups(A, "random"),
        },
    )


if __name__ == "__main__":
    main()
