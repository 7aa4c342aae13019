"""Text of no particular program: which of the plain layouts is it?

Up to four columns, a dense matrix can look like triplets.
"""

import contextlib

import numpy as np

from cccg._types import Array
from cccg.errors import FormatError
from cccg.formats.entries import Content
from cccg.formats.readers import columns, dense, triplets
from cccg.formats.request import Request, ambiguous
from cccg.formats.source import Line, Source
from cccg.formats.text.delimited import Delimited, normalize
from cccg.formats.text.indices import are_indices, counts_up
from cccg.formats.text.sample import first_lines, is_real, whole_numbers
from cccg.formats.text.table import read_table

_WIDEST_TRIPLET = 4


def _small_square(text: Delimited, n_lines: int) -> Array | None:
    if 1 < n_lines <= _WIDEST_TRIPLET + 1:
        with contextlib.suppress(FormatError):
            table = dense.read_rows(text)
            return table if table.shape[0] == table.shape[1] > 1 else None
    return None


def _has_whole_diagonal(indices: Array) -> bool:
    """As the triplets of a matrix mostly have, and the first two columns of one seldom seem to."""
    diagonal = np.unique(indices[indices[:, 0] == indices[:, 1]])
    return counts_up(diagonal) and diagonal[-1] == indices.max() and diagonal[0] == indices.min()


def _is_dense(text: Delimited, lines: list[Line], square: Array) -> bool:
    width = len(lines[-1].words)
    entries = [line for line in lines if len(line.words) == width]
    is_written_so = all(whole_numbers(e.words[:2]) and is_real(e.words[-1]) for e in entries)
    is_labelled = text.labels and (len(square) == 2 or (text.names and not is_written_so))
    indices = read_table(text.source, entries[0].offset, width)[:, :2]
    if text.has_index or is_labelled or not are_indices(indices):
        return True
    is_symmetric = len(square) > 2 and np.array_equal(square, square.T)
    if is_symmetric and not _has_whole_diagonal(indices):
        return True
    if is_symmetric or not (is_written_so or _has_whole_diagonal(indices)):
        other = f"a dense {len(square)} × {len(square)} matrix"
        raise ambiguous(triplets="lines of row, column and value", dense=other)
    return False


def read(source: Source, request: Request) -> Content:
    text = normalize(source, request.decimal)
    lines = first_lines(text.source, _WIDEST_TRIPLET + 2, text.start)
    if len(lines) < 1 + (request.layout == "headed"):
        raise FormatError("it holds no numbers")
    if request.vector:
        return columns.read(text, request)
    if request.layout == "triplets" or (not request.layout and triplets.is_announced(text)):
        return triplets.read(text, request)
    if request.layout or len(lines[:2][-1].words) - text.has_index > _WIDEST_TRIPLET:
        table = dense.read_rows(text)
        if not request.layout:
            dense.check_rectangle(table)
        return Content(dense.with_columns_as_rows(text, table))
    square = _small_square(text, len(lines)) if request.index_base is None else None
    if square is not None and _is_dense(text, lines, square):
        return Content(dense.with_columns_as_rows(text, square))
    try:
        return triplets.read(text, request)
    except FormatError as error:
        raise FormatError(f"{error}; if it is a dense matrix, {dense.ASK}") from None
