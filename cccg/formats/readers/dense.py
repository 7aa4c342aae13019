"""A matrix as text with a row on each line, as NumPy, MATLAB, R and pandas write it."""

import re

import numpy as np

from cccg._types import Array
from cccg.errors import FormatError
from cccg.formats.text.counted import check_count
from cccg.formats.text.delimited import Delimited
from cccg.formats.text.fields import separator_of, split_fields
from cccg.formats.text.indices import are_indices, counts_up
from cccg.formats.text.sample import first_lines, is_real, is_whole, whole_numbers
from cccg.formats.text.table import read_table

ASK = 'pass layout="dense" (--layout dense on the command line)'
_START = rb"[ \t]*([^\s#%,;][^\r\n]{0,255})"


def with_columns_as_rows(text: Delimited, table: Array) -> Array:
    """Where rows and columns have the same labels, the columns take the order of the rows."""
    if not text.header or not (text.had_labels or text.n_columns > table.shape[1]):
        return table
    separator, below = separator_of(text.header), text.original.data[text.start - 1 :]
    newline = b"\n" if b"\n" in text.original.head(text.start) else b"\r"
    starts = (line.decode("utf-8", "replace") for line in re.findall(newline + _START, below.data))
    rows = [_spelled(split_fields(line, separator)[0]) for line in starts]
    columns = [*filter(None, map(_spelled, split_fields(text.header, separator)))][-len(table) :]
    if rows == columns or sorted(rows) != sorted(columns) or table.shape != (len(rows),) * 2:
        return table
    if len(set(rows)) < len(rows):
        raise FormatError("the columns are in another order than the rows, and labels repeat")
    return table[:, np.argsort(columns)[np.argsort(np.argsort(rows))]]


def _spelled(label: str) -> str:
    """As R spells it in a header: with points for other signs, and an X before a digit."""
    return re.sub(r"\W", ".", re.sub(r"^X(?=\d)", "", label))


def read_rows(text: Delimited) -> Array:
    """The values, without a size line, and without the numbers that label rows or columns."""
    lines = first_lines(text.source, 2, text.start)
    first, second = lines[0].words, lines[-1].words
    sizes = whole_numbers(first)
    if len(first) < len(second) and sizes[:2] == sizes and sizes[-1:] == [len(second)]:
        table = read_table(text.source, lines[1].offset, len(second))
        check_count(text.source, text.start, sizes[0] * sizes[-1], table.size)
        return table
    table = read_table(text.source, text.start, text.n_columns)
    n_rows, n_columns = table.shape
    labels = np.sort(table[:, 0]) if text.header else table[:, 0]
    is_numbered = is_whole(second[0]) and counts_up(labels)
    if text.has_index or (is_numbered and n_columns == n_rows + 1 > 2):
        return table[:, 1:]
    stands_out = n_rows == n_columns + 1 or all(map(is_real, second))
    return table[1:] if len(sizes) > 1 and counts_up(table[0]) and stands_out else table


def check_rectangle(table: Array) -> None:
    """Nothing says how many rows there should be, so a table that is not square is suspect."""
    n_rows, n_columns = table.shape
    if n_rows > n_columns and are_indices(abs(table[:, :2])) and not are_indices(abs(table[:, -1])):
        cause = f"it looks like a list of entries, but has {n_columns} numbers on a line"
    elif n_rows < n_columns and np.allclose(table[:, :n_rows], table[:, :n_rows].T, atol=0):
        cause = f"it looks truncated, with {n_rows} of the {n_columns} rows of a symmetric matrix"
    else:
        return
    raise FormatError(f"{cause}; if it is a dense {n_rows} × {n_columns} matrix, {ASK}")
