"""Vectors as columns of text, perhaps under their length or beside their indices."""

import re

import numpy as np

from cccg._types import Array
from cccg.errors import FormatError
from cccg.formats.entries import Content
from cccg.formats.limits import check_dense, check_shape
from cccg.formats.readers.triplets import ASK_BASE
from cccg.formats.request import Request
from cccg.formats.source import Line
from cccg.formats.text.counted import check_count
from cccg.formats.text.delimited import Delimited
from cccg.formats.text.sample import (
    are_indices,
    counts_up,
    first_lines,
    is_real,
    is_whole,
    whole_numbers,
)
from cccg.formats.text.table import read_lines, read_table

_COUNTER_NAMES = {"", "i", "index", "row", "node", "dof", "id", "idx", "unnamed: 0"}
_SAMPLE_LINES = 100
_PADDED = re.compile(r"\.\d*0(?!\d)")
_AS_WE_WRITE = re.compile(r"-?\d\.\d{16}e[+-]\d+[ ,]")
_ASK = 'pass layout="{0}" (--rhs-layout {0} on the command line), or layout="columns" if not'


def _under_sizes(text: Delimited, lines: list[Line], sizes: list[int]) -> Array:
    """The lines below are of another width: the rows, or one vector wrapped."""
    values = read_lines(text.source, lines[1].offset).numbers
    n_rows, width = sizes[0], len(lines[1].words)
    n_columns = sizes[1] if sizes[1:] else width if values.size == n_rows * width else 1
    check_count(text.source, text.start, n_rows * n_columns, values.size)
    if 1 in (n_rows, n_columns):
        return values[:, None]
    if n_columns != width:
        problem = "ambiguous: the values may run by rows or by columns; put a row on each line"
        raise text.source.error(text.start, problem)
    return read_table(text.source, lines[1].offset, width)


def _first_line_is_no_value(lines: list[Line], table: Array, n: int | None) -> tuple[bool, str]:
    """Whether it gives the length or numbers the columns, and any doubt about that."""
    first, (n_rows, n_columns) = whole_numbers(lines[0].words), table.shape
    if not first or n_rows < 2:
        return False, ""
    is_length = first == [n_rows - 1, n_columns][:n_columns]
    is_header = first == list(range(n_columns))
    if n is not None:
        return n_rows == n + 1 and (is_length or is_header), ""
    below = [word for line in lines[1:] for word in line.words]
    stands_out = all(map(is_real, below))
    # A program that writes a value as 0.50 or 2.0 would not write another as 7.
    is_padded = stands_out and any(map(_PADDED.search, below))
    is_no_accident = n_rows > _SAMPLE_LINES and (table != np.floor(table)).any()
    if is_length and (is_padded or is_no_accident):
        return True, ""
    if is_length:
        cause = "it may be the length"
    elif is_header and stands_out:
        cause = "it may be a header that numbers the columns, as pandas writes"
    elif n_columns == 1 and is_padded and first[0] >= n_rows > 2:
        cause = "it may be the length of a vector that is truncated"
    else:
        return False, ""
    return False, f"the first line was read as values, but {cause}; if so, {_ASK.format('headed')}"


def _by_index(table: Array, request: Request) -> Array:
    index, n, base = table[:, 0], request.length, request.index_base
    if table.shape[1] < 2 or not are_indices(index):
        raise FormatError("each line must be an index, whole and not negative, and then values")
    if base is None and (index.min() == 0 or index.max() == (n or len(index))):
        base = int(index.min() > 0)
    if base is None:
        raise FormatError(
            "ambiguous: it lists index and value, and the indices fit both 0-based and 1-based "
            f"counting; {ASK_BASE}"
        )
    places = index.astype(np.int64) - base
    n = int(places.max()) + 1 if n is None else n
    if places.min() < 0 or places.max() >= n:
        raise FormatError(f"an index is out of range: they run from {base} to {n - 1 + base}")
    check_shape(n, 1, len(index))
    check_dense(n, table.shape[1] - 1)
    return np.column_stack([np.bincount(places, column, n) for column in table.T[1:]])


def _unless_indexed(table: Array, line: Line, request: Request) -> Content:
    """A first column that counts up may be an index or a vector. Only a lack of rows can tell."""
    index, (first, *values) = table[:, 0], line.words
    if min(table.shape) < 2 or _AS_WE_WRITE.match(line.text) or not are_indices(index):
        return Content(table)
    is_complete = counts_up(index)
    is_list = is_whole(first) and table.shape[1] == 2 and bool((np.diff(index) > 0).all())
    if is_list and not is_complete and len(index) < (request.length or 0):
        return Content(_by_index(table, request))
    if not is_complete and not (is_list and is_real(values[0])):
        return Content(table)
    doubt = (
        f"it was read as {table.shape[1]} vectors, but the first column counts up, and may be the "
        f"index of each value; if so, {_ASK.format('indexed')}"
    )
    return Content(table, doubt=doubt)


def read(text: Delimited, request: Request) -> Content:
    lines, layout = first_lines(text.source, _SAMPLE_LINES, text.start), request.layout
    if len(lines) < 1 + (layout == "headed"):
        raise FormatError("it holds no numbers")
    sizes, doubt = whole_numbers(lines[0].words), ""
    is_ragged = len(lines) > 1 and len(lines[1].words) != len(lines[0].words)
    if is_ragged and len(sizes) in (1, 2) and min(sizes) > 0 and layout != "columns":
        table = _under_sizes(text, lines, sizes)
    else:
        start, width = text.start, text.n_columns
        if layout == "headed":
            start, width = lines[1].offset, len(lines[1].words)
        table = read_table(text.source, start, width)
        is_counter = bool(text.names[1:]) and text.names[0] in _COUNTER_NAMES
        if layout is None and (text.has_index or (is_counter and counts_up(table[:, 0]))):
            return Content(table[:, 1:])
        if layout is None:
            is_headed, doubt = _first_line_is_no_value(lines, table, request.length)
            table = table[int(is_headed) :]
    if layout == "indexed":
        return Content(_by_index(table, request))
    if layout or doubt:
        return Content(table, doubt=doubt)
    return _unless_indexed(table, lines[:2][-1], request)
