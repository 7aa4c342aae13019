"""Plain-text tables."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any


def summary_table(title: str, rows: Mapping[str, Any]) -> str:
    """A title over one "label  value" line for each row."""
    width = max(map(len, rows), default=0)
    return "\n".join([title, *(f"  {label:<{width}}  {value}" for label, value in rows.items())])


def cell_text(value: Any) -> str:
    """A number with three significant digits or thousands separators; None as a dash."""
    if value is None or value != value:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"{value:,}"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1000 <= abs(value) < 1e6 else f"{value:.3g}"
    return str(value)


def aligned(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> list[list[str]]:
    """All lines as cells of equal width: the first column to the left, the rest to the right."""
    lines = [list(header), *([cell_text(value) for value in row] for row in rows)]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    return [[line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])] for line in lines]


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    first, *rest = aligned(header, rows)
    rule = ["-" * len(first[0]), *("-" * (len(cell) - 1) + ":" for cell in first[1:])]
    return "\n".join(f"| {' | '.join(line)} |" for line in [first, rule, *rest])
