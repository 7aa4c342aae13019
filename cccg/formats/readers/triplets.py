"""A matrix as lines of row, column and value, in plain text or CSV.

A first line may give the shape, the count and CHOLMOD's type. MFEM and PETSc use comments for that.
"""

import re

import numpy as np

from cccg._check.sparse import MAX_ORDER
from cccg._types import Array
from cccg.errors import FormatError
from cccg.formats.entries import Content, assemble
from cccg.formats.request import Request
from cccg.formats.text.counted import check_count
from cccg.formats.text.delimited import Delimited
from cccg.formats.text.indices import are_indices, index_base, is_fractional
from cccg.formats.text.sample import first_lines, whole_numbers
from cccg.formats.text.table import as_numbers, read_indexed, read_table

_ROW_NAMES = {"i", "r", "row", "rows", "row_index", "row index", "irow"}
_COLUMN_NAMES = {"j", "c", "col", "cols", "column", "columns", "col_index", "column index", "jcol"}
_SIZE_COMMENTS = re.compile(rb"(?i)%\s*size[\s=]+(\d+)\s+(\d+)\s+%\s*non ?zeros[\s=]+(\d{1,18})")
_CHOLMOD_TYPES = {-1: "hermitian", 0: "general", 1: "hermitian"}


def _is_named(text: Delimited) -> bool:
    """Whether a header says which columns hold the row and the column."""
    return bool(_ROW_NAMES & set(text.names)) and bool(_COLUMN_NAMES & set(text.names))


def is_announced(text: Delimited) -> bool:
    return _is_named(text) or _SIZE_COMMENTS.search(text.source.head(text.start)) is not None


def _read_entries(text: Delimited, start: int, width: int) -> tuple[Array, Array]:
    """The indices as they stand, and the values."""
    skip = int(text.has_index and width > 3)
    names, where = text.names, [skip, skip + 1]
    if not 2 + text.has_index <= width <= 4 + skip:
        raise text.source.error(start, f"row, column and value were expected, not {width} numbers")
    if _is_named(text) and len(names) == width:
        where = [[n in known for n in names].index(True) for known in (_ROW_NAMES, _COLUMN_NAMES)]
    if where == [0, 1]:
        indices, values = read_indexed(text.source, start, width - 2, (MAX_ORDER, MAX_ORDER))
    elif are_indices((table := read_table(text.source, start, width))[:, where]):
        indices, values = table.T[where].astype(np.int32), np.delete(table, where + [0] * skip, 1)
    else:
        raise FormatError("an index is out of range or not a whole number")
    if text.labels and not values.shape[1]:
        raise text.source.error(start, "beside the two indices there is text, and no value")
    if values.shape[1] > 2 or (values.shape[1] == 2 and names and "im" not in names[-1]):
        raise FormatError(f"cannot tell which column holds the values: {', '.join(names)}")
    return indices, values


def _is_size_line(text: Delimited, sizes: list[int], rest: Array, values: Array) -> bool:
    """Whether "m n k" at the top is a size line, though it has the width of an entry."""
    if not rest.size or (rest.max(axis=1) > sizes[:2]).any() or sizes[2] < rest.shape[1]:
        return False
    repeated = np.equal(rest.T, sizes[:2]).all(axis=1).any()
    beyond = (rest.max(axis=1) < sizes[:2]).all() and rest.min() == 0
    stands_out = sizes[3:] and is_fractional(values)
    if sizes[2] == rest.shape[1] and (repeated or beyond or stands_out or sizes[3:] == [-1]):
        return True
    if sizes[2] == rest.shape[1] or repeated or rest.shape[1] > 2 or is_fractional(values):
        raise text.source.error(
            text.start,
            "ambiguous: this is an entry, or the size line of a file that may be truncated; add a "
            "Matrix Market banner, or write the value with a decimal point",
        )
    return False


def _read_under_sizes(text: Delimited) -> tuple[Array, Array, list[int]]:
    """The entries, and as many as the file gives of rows, columns, count and type."""
    first, *below = first_lines(text.source, 2, text.start)
    sizes = whole_numbers(first.words)
    sizes = sizes if 1 < len(sizes) < 5 and min(sizes[:3]) >= 0 else []
    if sizes and below and len(below[0].words) != len(sizes):
        return *_read_entries(text, first.following, len(below[0].words)), sizes
    indices, values = _read_entries(text, text.start, text.n_columns)
    if comments := _SIZE_COMMENTS.search(text.source.head(text.start)):
        sizes = [int(size[:19]) for size in comments.groups()]
        # A last zero in the corner, which is not counted, tells MATLAB the shape.
        is_padded = indices[:, sizes[2] :][:, :2].T.tolist() == [sizes[:2]] and not values[-1].any()
        return indices[:, : len(values) - is_padded], values[: len(values) - is_padded], sizes
    may_be_sizes = sizes[2:] and set(sizes[3:]) <= _CHOLMOD_TYPES.keys() and not _is_named(text)
    if may_be_sizes and _is_size_line(text, sizes, indices[:, 1:], values):
        return indices[:, 1:], values[1:], sizes
    return indices, values, []


def read(text: Delimited, request: Request) -> Content:
    indices, values, sizes = _read_under_sizes(text)
    shape, symmetry = sizes[:2], _CHOLMOD_TYPES.get(sizes[3] if sizes[3:] else 0)
    if symmetry is None:
        raise text.source.error(text.start, "a fourth size must be CHOLMOD's type: -1, 0 or 1")
    if sizes[2:]:
        check_count(text.source, text.start, sizes[2], len(values))
    indices -= index_base(indices, shape) if request.index_base is None else request.index_base
    if (indices < 0).any():
        raise FormatError("the index 0 is out of range for index_base=1")
    used = (indices.max(axis=1, initial=-1) + 1).tolist()
    n_rows, n_columns = shape or used
    if used[0] > n_rows or used[1] > n_columns:
        raise FormatError(f"an index is out of range for the shape {n_rows} × {n_columns}")
    return assemble(indices[0], indices[1], as_numbers(values), (n_rows, n_columns), symmetry)
