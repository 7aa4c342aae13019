"""Text of no particular program: which of the plain layouts is it?

Up to four columns, a dense matrix can look like triplets.
"""

import contextlib

import numpy as np

from cccg._types import Array
from cccg.errors import FormatError
from cccg.formats.entries import Content
from cccg.formats.readers import columns, dense, triplets
from cccg.formats.request import Request
from cccg.formats.source import Line, Source
from cccg.formats.text.delimited import Delimited, normalize
from cccg.formats.text.sample import are_indices, counts_up, first_lines, is_real, whole_numbers
from cccg.formats.text.table import read_table

_WIDEST_TRIPLET = 4
_ASK = f'{dense.ASK}, or layout="triplets" if not'


def _small_square(text: Delimited, n_lines: int) -> Array | None:
    if 1 < n_lines <= _WIDEST_TRIPLET + 1:
        with contextlib.suppress(FormatError):
            table = dense.read_rows(text)
            return table if table.shape[0] == table.shape[1] > 1 else None
    return None


def _triplets(text: Delimited, request: Request, other: str) -> Content:
    try:
        return triplets.read(text, request)
    except FormatError as error:
        raise FormatError(f"{error}; if it is {other} and not triplets, {dense.ASK}") from None


def _has_whole_diagonal(indices: Array) -> bool:
    """As the triplets of a matrix mostly have, and the first two columns of one seldom seem to."""
    diagonal = np.unique(indices[indices[:, 0] == indices[:, 1]])
    return counts_up(diagonal) and diagonal[-1] == indices.max() and diagonal[0] == indices.min()


def _square_or_triplets(
    text: Delimited, lines: list[Line], square: Array, request: Request
) -> Content:
    width = len(lines[-1].words)
    entries = [line for line in lines if len(line.words) == width]
    is_written_so = all(whole_numbers(e.words[:2]) and is_real(e.words[-1]) for e in entries)
    is_labelled = text.had_labels and (len(square) == 2 or (text.names and not is_written_so))
    if text.has_index or is_labelled:
        return Content(square)
    indices = read_table(text.source, entries[0].offset, width)[:, :2]
    if not are_indices(indices):
        return Content(square)
    if len(square) > 2 and np.array_equal(square, square.T):
        if _has_whole_diagonal(indices):
            raise FormatError(f"ambiguous: it may be a dense matrix; if so, {_ASK}")
        return Content(square)
    other = f"a dense {len(square)} × {len(square)} matrix"
    content = _triplets(text, request, other)
    if is_written_so or _has_whole_diagonal(indices):
        return content
    return content._replace(doubt=f"it was read as triplets, but may be {other}; if so, {_ASK}")


def read(source: Source, request: Request) -> Content:
    text = normalize(source, request.decimal)
    if request.vector:
        return columns.read(text, request)
    lines = first_lines(text.source, _WIDEST_TRIPLET + 2, text.start)
    if not lines:
        raise FormatError("it holds no entries")
    if request.layout == "dense":
        return Content(dense.read_rows(text))
    if request.layout == "triplets" or triplets.is_named(text):
        return triplets.read(text, request)
    if len(lines[:2][-1].words) - text.has_index > _WIDEST_TRIPLET:
        table = dense.read_rows(text)
        dense.check_rectangle(table)
        return Content(table)
    square = _small_square(text, len(lines)) if request.index_base is None else None
    if square is None:
        return _triplets(text, request, "a dense matrix")
    return _square_or_triplets(text, lines, square, request)
