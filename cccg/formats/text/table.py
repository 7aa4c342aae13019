"""Lines of blank-separated numbers, read strictly and on several threads.

SciPy's Matrix Market reader stops at the first character that it does not expect, so it takes
"1,5" and "1.0D+02" for 1. This one refuses or understands them, and knows the line.
"""

import re
from typing import Any, NamedTuple

import numpy as np

from cccg._jit import kernel, step
from cccg._jit.cores import default_threads
from cccg._jit.team import run_each
from cccg._types import Array
from cccg.errors import FormatError
from cccg.formats.source import Source
from cccg.formats.text.decimal import BAD, HARD, digit_at, parse_hard, parse_real, powers_of_ten

_LF, _CR, _SPACE, _PERCENT, _HASH = b"\n\r %#"
_DONE, _NOT_A_NUMBER, _NOT_AN_INDEX, _OUT_OF_RANGE, _TOO_FEW, _TOO_MANY, _FULL = range(7)
_BYTES_PER_THREAD = 2**20
_WORD: Any = re.compile(rb"[^\x00-\x20%#]+")


class Table(NamedTuple):
    indices: Array
    """[index column, row], counted from 0."""
    values: Array
    """[row, value column]."""


class _Layout(NamedTuple):
    base: int
    bounds: Array
    one_row_a_line: bool


@step
def is_line_end(byte: int) -> bool:
    return (byte == _LF) | (byte == _CR)


@step
def _skip_blanks(text: Array, p: int, end: int) -> int:
    """Go to the next word of this line, or past any comment to the line's end."""
    while p < end and text[p] <= _SPACE and not is_line_end(text[p]):
        p += 1
    if p < end and (text[p] == _PERCENT or text[p] == _HASH):
        while p < end and not is_line_end(text[p]):
            p += 1
    return p


@step
def _next_word(text: Array, p: int, end: int) -> int:
    p = _skip_blanks(text, p, end)
    while p < end and is_line_end(text[p]):
        p = _skip_blanks(text, p + 1, end)
    return p


@step
def _word_ends(text: Array, p: int, end: int) -> bool:
    return p == end or text[p] <= _SPACE or text[p] == _PERCENT or text[p] == _HASH


@step
def _parse_index(text: Array, p: int, end: int, powers: Array) -> tuple[int, int, bool]:
    first, index = p, 0
    while digit_at(text, p, end) <= 9:
        index = 10 * index + digit_at(text, p, end)
        p += 1
    if p - first < 18 and _word_ends(text, p, end):
        return index, p, True
    # NumPy and MATLAB write indices as 1.0000000e+00.
    value, p, verdict = parse_real(text, first, end, powers, False, 0, 0)
    whole = verdict != BAD and verdict != HARD and value == np.floor(value)
    return int(max(min(value, 1e18), -1e18)), p, whole and _word_ends(text, p, end)


@kernel
def _count_rows(text: Array, by_line: bool) -> int:
    """At least as many as there are: the ends of lines that are not empty, or of words."""
    count = 1
    if by_line:
        for p in range(1, text.size):
            ends = (text[p] == _LF) | (text[p] == _CR)
            count += ends & (text[p - 1] != _LF) & (text[p - 1] != _CR)
        return count - (text.size == 0 or is_line_end(text[text.size - 1]))
    for p in range(1, text.size):
        count += (text[p] <= _SPACE) & (text[p - 1] > _SPACE)
    return count


@kernel
def _parse_rows(
    text: Array,
    p: int,
    end: int,
    layout: _Layout,
    out: Table,
    hard: Array,
    row: int,
    full: int,
    powers: Array,
) -> tuple[int, int, int, int]:
    """Fill rows from `row` up to `full`. Returns the verdict, offset, next row and hard numbers."""
    n_indices, n_hard = layout.bounds.size, 0
    p = _next_word(text, p, end)
    while p < end:
        if row == full:
            return _FULL, p, row, n_hard
        for field in range(n_indices + out.values.shape[1]):
            first = (
                _skip_blanks(text, p, end) if layout.one_row_a_line else _next_word(text, p, end)
            )
            if first == end or is_line_end(text[first]):
                return _TOO_FEW, p, row, n_hard
            if field < n_indices:
                index, p, whole = _parse_index(text, first, end, powers)
                if not whole or not 0 <= index - layout.base < layout.bounds[field]:
                    return _OUT_OF_RANGE if whole else _NOT_AN_INDEX, first, row, n_hard
                out.indices[field, row] = index - layout.base
                continue
            value, p, verdict = parse_real(text, first, end, powers, False, 0, 0)
            if verdict == BAD or not _word_ends(text, p, end):
                return _NOT_A_NUMBER, first, row, n_hard
            out.values[row, field - n_indices] = value
            if verdict == HARD:
                hard[row, field - n_indices] = first + 1
                n_hard += 1
        p = _skip_blanks(text, p, end)
        if layout.one_row_a_line and p < end and not is_line_end(text[p]):
            return _TOO_MANY, p, row, n_hard
        p = _next_word(text, p, end)
        row += 1
    return _DONE, p, row, n_hard


def _cut_at_lines(source: Source, start: int, pieces: int) -> list[int]:
    size = source.data.size
    inner = (start + (size - start) * k // pieces for k in range(1, pieces))
    return [start, *(next(source.lines(offset)).following for offset in inner), size]


def _complaint(
    source: Source, verdict: int, offset: int, layout: _Layout, fields: int
) -> FormatError:
    word = _WORD.match(source.data, offset)
    shown = repr(bytes(word[0][:40]).decode("utf-8", "replace")) if word else "this"
    ranges = " and ".join(f"{layout.base} to {bound - 1 + layout.base}" for bound in layout.bounds)
    at_end = not bytes(source.data[offset : offset + 64]).strip()
    problems = {
        _NOT_A_NUMBER: f"{shown} is not a number",
        _NOT_AN_INDEX: f"the index {shown} is not a whole number",
        _OUT_OF_RANGE: f"the index {shown} is out of range (rows and columns are {ranges})",
        _TOO_FEW: f"{fields} numbers were expected" + ", so the file is truncated" * at_end,
    }
    return source.error(offset, problems.get(verdict, f"more than {fields} numbers"))


def resolve_hard(source: Source, values: Array, hard: Array) -> None:
    for slot in np.flatnonzero(hard).tolist():
        offset = int(hard.flat[slot]) - 1
        word = bytes(_WORD.match(source.data, offset)[0])
        try:
            values.flat[slot] = parse_hard(word)
        except ValueError:
            raise source.error(offset, f"{word[:40].decode('latin-1')!r} is not a number") from None


def read_table(
    source: Source,
    start: int,
    n_values: int,
    bounds: tuple[int, ...] = (),
    base: int = 0,
    one_row_a_line: bool = True,
) -> Table:
    """All rows from the offset `start` on. Each is an index below each bound, then the values.

    Blank lines and comments after % or # are skipped. Memory follows the file, not its claims.
    """
    text, powers = source.data, powers_of_ten()
    layout = _Layout(base, np.array(bounds, np.int64), one_row_a_line)
    fields = len(bounds) + n_values
    pieces = min(default_threads(), 1 + (text.size - start) // _BYTES_PER_THREAD)
    cuts = _cut_at_lines(source, start, pieces if one_row_a_line or fields == 1 else 1)
    pieces = len(cuts) - 1

    def count(k: int) -> int:
        piece = text[cuts[k] : cuts[k + 1]]
        return min(_count_rows(piece, one_row_a_line), piece.size // fields + 1)

    firsts = np.cumsum([0, *run_each(count, pieces, text.size / 4, pieces)])
    out = Table(np.empty((len(bounds), firsts[-1]), np.int32), np.empty((firsts[-1], n_values)))
    hard = np.zeros(out.values.shape, np.int64)

    def parse(k: int) -> tuple[int, ...]:
        rows = firsts[k], firsts[k + 1]
        return _parse_rows(text, cuts[k], cuts[k + 1], layout, out, hard, *rows, powers)

    outcomes = np.array(run_each(parse, pieces, 2 * text.size, pieces), np.int64)
    for verdict, offset in outcomes[:, :2].tolist():
        if verdict != _DONE:
            raise _complaint(source, verdict, offset, layout, fields)
    if outcomes[:, 3].any():
        resolve_hard(source, out.values, hard)
    if (outcomes[:-1, 2] == firsts[1:-1]).all():
        return Table(out.indices[:, : outcomes[-1, 2]], out.values[: outcomes[-1, 2]])
    filled = np.concatenate(list(map(np.arange, firsts, outcomes[:, 2])))
    return Table(out.indices[:, filled], out.values[filled])


def as_numbers(values: Array) -> Array | None:
    """Rows of no, one or two values as a pattern (None), reals or complex numbers."""
    if values.shape[1] == 0:
        return None
    return np.ascontiguousarray(values).view(complex if values.shape[1] == 2 else float).ravel()
