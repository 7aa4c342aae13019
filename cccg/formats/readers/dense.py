"""A matrix as text with a row on each line, as NumPy, MATLAB, R and pandas write it."""

import re

import numpy as np

from cccg._types import Array
from cccg.errors import FormatError
from cccg.formats.text.counted import check_count
from cccg.formats.text.delimited import Delimited
from cccg.formats.text.fields import separator_of, split_fields
from cccg.formats.text.indices import are_indices, counts_up
from cccg.formats.text.sample import first_lines, is_real, whole_numbers
from cccg.formats.text.table import read_table

ASK = 'pass layout="dense" (--layout dense on the command line)'
_FILLED = re.compile(rb"\s*[^\s#%,;]")


def _spelled(line: bytes, separator: str) -> list[str]:
    """Its fields as R spells them in a header: with points for other signs, and no leading X."""
    fields = split_fields(line.decode("utf-8", "replace").rstrip(", \t;"), separator)
    return [re.sub(r"\W", ".", re.sub(r"^X(?=\d)", "", field)).lower() for field in fields or [""]]


def with_columns_as_rows(text: Delimited, table: Array) -> Array:
    """Where rows and columns have the same labels, the columns take the order of the rows."""
    if not text.header or not (text.labels or text.n_columns > table.shape[1]):
        return table
    separator, lines = separator_of(text.header), text.original.data[text.start :].tobytes()
    is_first = 0 in text.labels or text.n_columns > table.shape[1]
    end, k = (slice(256), 0) if is_first else (slice(-256, None), -1)
    rows = [_spelled(line[end], separator)[k] for line in lines.splitlines() if _FILLED.match(line)]
    titles = (_spelled(line, separator) for line in text.original.head(text.start).splitlines())
    known = set(rows)
    columns = max(([name for name in names if name in known] for names in titles), key=len)
    columns, known = columns[-len(rows) :], set(columns)
    if columns == [name for name in rows if name in known] or 2 * len(known) <= len(rows):
        return table
    if table.shape != (len(rows), len(known)) or len(known) < len(rows):
        raise FormatError("the columns are in another order than the rows, and some labels differ")
    return table[:, np.argsort(columns)[np.argsort(np.argsort(rows))]]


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
    is_numbered = second[0].isdecimal() and counts_up(labels)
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
