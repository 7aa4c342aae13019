"""Vectors as columns of text, perhaps under their length or beside their indices."""

import re

import numpy as np

from cccg._types import Array
from cccg.errors import FormatError
from cccg.formats.entries import Content
from cccg.formats.limits import check_dense, check_shape
from cccg.formats.request import Request, ambiguous
from cccg.formats.source import Line
from cccg.formats.text.counted import check_count
from cccg.formats.text.delimited import Delimited
from cccg.formats.text.indices import are_indices, counts_up, index_base, is_fractional
from cccg.formats.text.sample import first_lines, is_real, whole_numbers
from cccg.formats.text.table import read_lines, read_table

_INDEX_NAME = re.compile(r"i|unnamed: 0|(node|dof|row|eqn|equation)?[ _.]?(idx?|index|n[or]\.?)?")
_PARTS = re.compile(r"re(al)?([\W_].*)?,im(ag\w*)?([\W_].*)?")
_SAMPLE_LINES = 100
_PADDED = re.compile(r"\.\d*0(?!\d)")
_AS_WE_WRITE = re.compile(r"-?\d\.\d{16}e[+-]\d+[ ,]")


def _under_sizes(text: Delimited, lines: list[Line], sizes: list[int]) -> Array:
    """The lines below are of another width: the rows, or one vector wrapped."""
    values = read_lines(text.source, lines[1].offset).numbers
    n_rows, width = sizes[0], len(lines[1].words)
    is_table = values.size == n_rows * width or (width == 2 and _is_index(lines[1:], 0, values))
    n_columns = sizes[1] if sizes[1:] else width if is_table else 1
    check_count(text.source, text.start, n_rows * n_columns, values.size)
    if 1 in (n_rows, n_columns):
        return values[:, None]
    if n_columns != width:
        problem = "ambiguous: the values may run by rows or by columns; put a row on each line"
        raise text.source.error(text.start, problem)
    return read_table(text.source, lines[1].offset, width)


def _is_headed(text: Delimited, lines: list[Line], table: Array, n: int | None) -> bool:
    """Whether the first line gives the length or numbers the columns."""
    first, (n_rows, n_columns) = whole_numbers(lines[0].words), table.shape
    if not first or n_rows < 2 or text.has_index:
        return False
    is_length = first in ([n_rows - 1, n_columns], [n_rows - 1], [n_rows - 1, 1])
    is_header = first == list(range(n_columns))
    below = [word for line in lines[1:] for word in line.words]
    stands_out = all(map(is_real, below))
    # A program that writes a value as 0.50 or 2.0 would not write another as 7.
    is_padded = stands_out and any(map(_PADDED.search, below))
    is_no_accident = n_rows > _SAMPLE_LINES and is_fractional(table)
    if (is_padded and n_rows > 2) or is_no_accident:
        is_cut = first == [n] if n else is_padded and n_columns == 1
        if is_cut and first[0] >= n_rows:
            raise ambiguous(headed="a length above a truncated vector", columns="values alone")
    if n is not None:
        return n_rows == n + 1 and (is_length or is_header)
    if is_length and not (is_padded or is_no_accident):
        raise ambiguous(headed="values under their length", columns="values alone")
    if is_header and stands_out and not is_length and not text.names:
        raise ambiguous(headed="values under a header of pandas", columns="values alone")
    return is_length


def _read_rows(text: Delimited, lines: list[Line], request: Request) -> Array:
    """All that is below a length or a header."""
    sizes, widths = whole_numbers(lines[0].words), [len(line.words) for line in lines]
    is_ragged = len(set(widths[:2])) == 2 and request.layout != "columns"
    if is_ragged and len(sizes) in (1, 2) and min(sizes) > 0:
        return _under_sizes(text, lines, sizes)
    if request.layout == "headed":
        return read_table(text.source, lines[1].offset, widths[1])
    try:
        table = read_table(text.source, text.start, text.n_columns)
    except FormatError:  # The last line of a wrapped vector may be short.
        numbers, found, _ = read_lines(text.source, text.start)
        is_all = numbers.size == request.length or request.layout == "wrapped"
        if is_all and (found[:-1] == widths[0]).all() and found[-1] < widths[0]:
            return numbers[:, None]
        raise
    return table[int(not request.layout and _is_headed(text, lines, table, request.length)) :]


def _placed(index: Array, values: Array, request: Request) -> Array:
    n, base = request.length, request.index_base
    if index.shape[1] > 1 or not values.size or not are_indices(index):
        raise FormatError("each line must have one index, whole and not negative, and values")
    base = index_base(index.T, [n or len(index)]) if base is None else base
    places = index[:, 0].astype(np.int64) - base
    n = int(places.max()) + 1 if n is None else n
    if places.min() < 0 or places.max() >= n:
        raise FormatError(f"an index is out of range: they run from {base} to {n - 1 + base}")
    check_shape(n, 1, len(index))
    check_dense(n, values.shape[1])
    return np.column_stack([np.bincount(places, column, n) for column in values.T])


def _is_index(lines: list[Line], k: int, table: Array) -> bool:
    """Whether column k has whole numbers, all unlike, and others have points or exponents."""
    column = whole_numbers([word for line in lines for word in line.words[k : k + 1]])
    has_reals = any(is_real(word) for line in lines for word in line.words) or is_fractional(table)
    return has_reals and len(set(column)) == len(lines) > 1 and min(column) >= 0


def _layout_by_header(text: Delimited, labels: Array, is_named: bool, n: int | None) -> str:
    """The header shows that these columns hold no values. Do they give the places of the rows?"""
    index, is_single = labels[:, 0], labels.shape[1] == 1
    if is_single and counts_up(index):
        return "labelled"
    is_shuffled = is_single and counts_up(np.sort(index))
    if (is_shuffled and is_named) or (is_single and len(index) < (n or 0)):
        return "indexed"
    if text.has_index and is_single and not is_shuffled:
        # A title that a tab indents looks like a header of pandas, which has nothing in its corner.
        may_be_title = len(text.names) == 2 and text.header.startswith("\t")
        if not may_be_title and are_indices(abs(index)) and np.unique(index).size == index.size:
            return "labelled"
    elif len(index) == n and (np.lexsort(labels.T[::-1]) == np.arange(n)).all():
        return "labelled"
    raise ambiguous(
        indexed="values beside their places",
        labelled="values beside labels, in the order of the file",
        columns="a vector in every column",
    )


def _layout_by_numbers(text: Delimited, table: Array, lines: list[Line], n: int | None) -> str:
    """With no header, an index shows by its numbers and by how they are written."""
    (n_rows, width), index = table.shape, table[:, 0]
    may_wrap = table.size == n != n_rows and (n_rows == 1 or not text.names)
    plain = "wrapped" if may_wrap else "columns"
    if min(n_rows, width) < 2 or _AS_WE_WRITE.match(lines[0].text):
        return plain
    is_written_so, is_whole_list = _is_index(lines, 0, table), counts_up(np.sort(index))
    is_rising = width == 2 and lines[0].words[0].isdecimal() and (np.diff(index) > 0).all()
    is_list = (is_rising or (is_written_so and width == 2)) and are_indices(index)
    if is_written_so and is_whole_list and not may_wrap:
        return "labelled" if counts_up(index) else "indexed"
    if is_list and n_rows < (n or 0) and not is_whole_list:
        if not may_wrap or (is_written_so and (n_rows > 4 or _PADDED.search(lines[0].text))):
            return "indexed"
    elif not counts_up(index) and not (is_rising and is_list and is_written_so):
        if counts_up(np.sort(table[:, -1])) and _is_index(lines, width - 1, table):
            raise ambiguous(columns=f'{width} vectors, unless a header calls the last one "index"')
        return plain
    other = "one vector with several values on a line" if may_wrap else f"{width} vectors"
    raise ambiguous(indexed="values beside a first column of indices", **{plain: other})


def read(text: Delimited, request: Request) -> Content:
    lines, layout = first_lines(text.source, _SAMPLE_LINES, text.start), request.layout
    table, n = _read_rows(text, lines, request), request.length
    names = text.names if len(text.names) == table.shape[1] > 1 else []
    named = [k for k, name in enumerate(names) if _INDEX_NAME.fullmatch(name)]
    named = [k for k in named if names[k] or (k and counts_up(table[:, k]))]
    named = [k for k in named if are_indices(abs(table[:, k])) and len(named) < len(names)]
    labels = sorted({0, *named}) if text.has_index or not named else named
    if layout is None and (named or text.has_index):
        layout = _layout_by_header(text, table[:, named or labels], bool(named), n)
    layout = layout or _layout_by_numbers(text, table, lines[-len(table) :][1 - _SAMPLE_LINES :], n)
    values = np.delete(table, labels, axis=1) if layout in ("indexed", "labelled") else table
    if layout == "indexed":
        values = _placed(table[:, named or labels], values, request)
    if layout == "wrapped":
        values = values.reshape(-1, 1)
    if values.shape[1] == 2 and _PARTS.fullmatch(",".join(names[-2:])):
        values = np.ascontiguousarray(values).view(complex)
    if n and not request.layout and len(values) not in getattr(request.matrix, "shape", ()):
        raise FormatError(
            f"it has {len(values):,} rows, but the matrix has {n:,}: it is truncated, or belongs "
            'to another. If it lists index and value for some rows only, pass layout="indexed"'
        )
    return Content(values)
