"""Lines of blank-separated numbers, read strictly and on several threads.

Blank lines and comments after % or # are skipped. Memory follows the file, not its claims.
"""

import re
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from cccg._jit import inline, kernel
from cccg._jit.cores import default_threads
from cccg._jit.team import run_each
from cccg._types import Array
from cccg.formats.source import Source
from cccg.formats.text.decimal import Letters, new_letters, spelled, to_double

_Part = TypeVar("_Part")
_LF, _CR, _SPACE, _PERCENT, _HASH, _DOT = b"\n\r %#."
_PIECE_BYTES = 2**19
_WORD: Any = re.compile(rb"[^\x00-\x20%]{1,40}")
_LINE_END: Any = re.compile(rb"[\r\n]|\Z")


class Lines(NamedTuple):
    numbers: Array
    widths: Array
    """How many numbers each line has. Lines without any are left out."""
    offsets: Array


@inline
def is_line_end(byte: int) -> bool:
    return (byte == _LF) | (byte == _CR)


@kernel
def _split_lines(piece: Array, letters: Letters, out: Lines) -> tuple[int, int, int]:
    """Returns the counts of numbers and lines, and the offset of a word that is no number or −1."""
    text, is_new_line = letters.text, True
    for k in range(piece.size):
        text[k] = spelled(piece[k])
    n_numbers = n_lines = p = 0
    while p < piece.size:
        if text[p] <= _SPACE:
            is_new_line |= is_line_end(text[p])
            p += 1
        elif text[p] == _PERCENT or text[p] == _HASH:
            while p < piece.size and not is_line_end(text[p]):
                p += 1
        else:
            first = p
            out.numbers[n_numbers], p = to_double(letters, first)
            # A comment may touch a number, but Windows writes 1.#INF.
            is_comment = text[p] == _PERCENT or (text[p] == _HASH and text[p - 1] != _DOT)
            if text[p] > _SPACE and not is_comment:
                return n_numbers, n_lines, first
            if is_new_line:
                out.widths[n_lines], out.offsets[n_lines] = 0, first
                n_lines, is_new_line = n_lines + 1, False
            out.widths[n_lines - 1] += 1
            n_numbers += 1
    return n_numbers, n_lines, -1


def _in_pieces(source: Source, start: int, finish: Callable[[Lines], _Part]) -> list[_Part]:
    cuts = [start]
    while len(cuts) == 1 or cuts[-1] < source.data.size:
        cuts.append(_LINE_END.search(source.data, cuts[-1] + _PIECE_BYTES).end())

    def piece(k: int) -> _Part:
        first, text = cuts[k], source.data[cuts[k] : cuts[k + 1]]
        out = Lines(*(np.empty(text.size // 2 + 1, kind) for kind in (float, np.int64, np.int64)))
        n, n_lines, bad = _split_lines(text, new_letters(text.size), out)
        if bad >= 0:
            shown = bytes(_WORD.match(text, bad)[0]).decode("utf-8", "replace")
            raise source.error(first + bad, f"{shown!r} is not a number")
        return finish(Lines(out.numbers[:n], out.widths[:n_lines], first + out.offsets[:n_lines]))

    # The first piece goes alone, so that a fault of every line is reported for the first line.
    work, threads = 5 * (source.data.size - start), default_threads()
    return [piece(0), *run_each(lambda k: piece(k + 1), len(cuts) - 2, work, threads)]


def read_lines(source: Source, start: int) -> Lines:
    """All lines from the offset `start` on, of whatever width."""
    pieces = _in_pieces(source, start, lambda lines: [field.copy() for field in lines])
    return Lines(*map(np.concatenate, zip(*pieces, strict=True)))


def read_indexed(
    source: Source, start: int, n_values: int, bounds: tuple[int, ...], base: int = 0
) -> tuple[Array, Array]:
    """Lines of an index for each bound, then values: [index, line] from 0, and [line, value]."""
    n_indices, width = len(bounds), len(bounds) + n_values

    def finish(lines: Lines) -> tuple[Array, Array]:
        if (is_uneven := lines.widths != width).any():
            offset, found = lines.offsets[is_uneven][0], lines.widths[is_uneven][0]
            is_last = next(source.lines(offset)).following == source.data.size
            too_few = f"{width} numbers were expected" + ", so the file is truncated" * is_last
            raise source.error(offset, too_few if found < width else f"more than {width} numbers")
        table = lines.numbers.reshape(-1, width)
        given = np.subtract(table.T[:n_indices], base, order="C")
        with np.errstate(invalid="ignore"):
            indices = given.astype(np.int32)
        if (is_wrong := (indices != given) | (given < 0) | (bounds <= given.T).T).any():
            line, field = np.argwhere(is_wrong.T)[0]
            index, ranges = table[line, field], [f"{base} to {n - 1 + base}" for n in bounds]
            problem = f"is out of range (rows and columns are {' and '.join(ranges)})"
            problem = problem if index.is_integer() else "is not a whole number"
            raise source.error(lines.offsets[line], f"the index '{index:.15g}' {problem}")
        return indices, table[:, n_indices:].copy()

    indices, values = zip(*_in_pieces(source, start, finish), strict=True)
    return np.concatenate(indices, axis=1), np.concatenate(values)


def read_table(source: Source, start: int, width: int) -> Array:
    return read_indexed(source, start, width, ())[1]


def as_numbers(values: Array) -> Array | None:
    """Rows of no, one or two values as a pattern (None), reals or complex numbers."""
    if values.shape[1] == 0:
        return None
    return np.ascontiguousarray(values).view(complex if values.shape[1] == 2 else float).ravel()
