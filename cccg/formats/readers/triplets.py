"""A matrix as lines of row, column and value, in plain text or CSV."""

import numpy as np

from cccg._check.sparse import MAX_ORDER
from cccg._types import Array
from cccg.errors import FormatError
from cccg.formats.entries import Content, assemble
from cccg.formats.request import Request
from cccg.formats.text.delimited import Delimited
from cccg.formats.text.sample import are_indices, first_lines, whole_numbers
from cccg.formats.text.table import as_numbers, read_indexed, read_table

_ROW_NAMES = {"i", "r", "row", "rows", "row_index", "row index", "irow"}
_COLUMN_NAMES = {"j", "c", "col", "cols", "column", "columns", "col_index", "column index", "jcol"}
ASK_BASE = "pass index_base=0 or index_base=1 (--index-base on the command line)"


def is_named(text: Delimited) -> bool:
    """Whether a header says which columns hold the row and the column."""
    return bool(_ROW_NAMES & set(text.names)) and bool(_COLUMN_NAMES & set(text.names))


def _by_header(text: Delimited, start: int, width: int) -> tuple[Array, Array, list[str]]:
    """The indices, the values and the names, where the indices are not the first two columns."""
    table, names = read_table(text.source, start, width), text.names
    if text.has_index:
        table, names = table[:, 1:], names[1:]
    where = [0, 1]
    if is_named(text):
        where = [[n in known for n in names].index(True) for known in (_ROW_NAMES, _COLUMN_NAMES)]
    if not are_indices(table[:, where]):
        raise FormatError("an index is out of range or not a whole number")
    return table[:, where].T.astype(np.int32), np.delete(table, where, axis=1), names


def _read_entries(text: Delimited) -> tuple[Array, Array, list[int]]:
    """The indices as they stand, the values, and the shape if a first line gives it."""
    first, *below = first_lines(text.source, 2, text.start)
    sizes = whole_numbers(first.words) if all(map(str.isdigit, first.words)) else []
    width, start, shape = text.n_columns, text.start, []
    if len(sizes) in (2, 3) and below and len(below[0].words) != width:
        width, start, shape = len(below[0].words), first.following, sizes[:2]
    names = text.names
    if not 2 <= width <= 4 + text.has_index:
        raise text.source.error(start, f"row, column and value were expected, not {width} numbers")
    is_in_order = not is_named(text) or (names[0] in _ROW_NAMES and names[1] in _COLUMN_NAMES)
    if is_in_order and not (text.has_index and width > 3):
        indices, values = read_indexed(text.source, start, width - 2, (MAX_ORDER, MAX_ORDER))
    else:
        indices, values, names = _by_header(text, start, width)
    if text.had_labels and not values.shape[1]:
        raise text.source.error(start, "beside the two indices there is text, and no value")
    if values.shape[1] > 2 or (values.shape[1] == 2 and names and "im" not in names[-1]):
        raise FormatError(f"cannot tell which column holds the values: {', '.join(names)}")
    if len(sizes) == 3 and shape and sizes[2] != len(values):
        raise FormatError(
            f"it is truncated: {sizes[2]} entries are promised, but {len(values)} follow"
        )
    if len(sizes) == 3 and not shape and len(values) > 1 and _is_size_line(text, sizes, indices):
        return indices[:, 1:], values[1:], sizes[:2]
    return indices, values, shape


def _is_size_line(text: Delimited, sizes: list[int], indices: Array) -> bool:
    """Whether "m n k" at the top is the size line of a Matrix Market file without its banner."""
    rest = indices[:, 1:]
    if (rest.max(axis=1) > sizes[:2]).any():
        return False
    repeated = np.equal(rest.T, sizes[:2]).all(axis=1).any()
    beyond = (rest.max(axis=1) < sizes[:2]).all() and rest.min() == 0
    if sizes[2] == rest.shape[1] and (repeated or beyond):
        return True
    if sizes[2] == rest.shape[1] or (repeated and sizes[2] > rest.shape[1]):
        raise text.source.error(
            text.start,
            "ambiguous: this is an entry, or the size line of a file that may be truncated; add a "
            "Matrix Market banner, or write the value with a decimal point",
        )
    return False


def _index_base(indices: Array, shape: list[int]) -> tuple[int, str]:
    """The base, and any doubt about it."""
    if indices.min() == 0:
        return 0, ""
    if shape and (indices.max(axis=1) == shape).any():
        return 1, ""
    if shape or indices.min() > 1:
        raise FormatError(
            f"ambiguous: the indices fit both 0-based and 1-based counting; {ASK_BASE}"
        )
    return 1, (
        "the indices were taken as 1-based, since as 0-based they would leave the first row and "
        f"column empty; to be sure, {ASK_BASE}"
    )


def read(text: Delimited, request: Request) -> Content:
    index_base = request.index_base
    indices, values, shape = _read_entries(text)
    base, doubt = _index_base(indices, shape) if index_base is None else (index_base, "")
    if indices.min() < base:
        raise FormatError("the index 0 is out of range for index_base=1")
    used = (indices.max(axis=1) + 1 - base).tolist()
    if shape and (used[0] > shape[0] or used[1] > shape[1]):
        raise FormatError(f"an index is out of range for the shape {shape[0]} × {shape[1]}")
    n_rows, n_columns = shape or used
    rows, columns = indices - base
    content = assemble(rows, columns, as_numbers(values), (n_rows, n_columns), "general")
    return content._replace(doubt=doubt)
