"""Numbers whose count a header has promised."""

import re

from cccg._types import Array
from cccg.formats.limits import check_shape
from cccg.formats.source import Source
from cccg.formats.text.sample import first_lines
from cccg.formats.text.table import as_numbers, read_indexed, read_lines

_TAIL = 200
_CUT_SHORT = re.compile(
    rb"\d\.\d{9,}[eE][+-]\d\d+[,\s]+([\d,\s-]*[,\s])?-?\d(\.\d*([eE][+-]?\d?)?)?\Z"
)


def check_count(source: Source, header: int, promised: int, found: int) -> None:
    """`header` is the offset of the promise."""
    if found < promised:
        problem = f"the file is truncated: {promised:,} entries are promised, but {found:,} follow"
        raise source.error(header, problem)
    if found > promised:
        problem = f"too many entries: {promised:,} are promised, but {found:,} follow"
        raise source.error(header, problem)


def check_last_value(source: Source) -> None:
    """Where every value has an exponent, a file that is cut inside the very last one shows it."""
    tail = source.data[-_TAIL:].tobytes()
    if not tail[-1:].isspace() and _CUT_SHORT.search(tail):
        raise source.error(source.data.size - 1, "the file is truncated in its last value")


def _without_brackets(source: Source, start: int) -> tuple[Source, int]:
    """C++ writes a complex number as (re,im). Returns how many numbers make a value, too."""
    if any("(" in line.text for line in first_lines(source, 1, start)):
        return source.translated(b"(,)", b"   "), 2
    return source, 1


def read_values(source: Source, header: int, start: int, count: int) -> Array:
    """Real or complex numbers from the offset `start` on, however many there are on a line."""
    source, n_values = _without_brackets(source, start)
    numbers = read_lines(source, start).numbers
    check_count(source, header, n_values * count, numbers.size)
    return numbers.view(complex if n_values == 2 else float)


def read_entries(
    source: Source, header: int, start: int, sizes: list[int], base: int
) -> tuple[Array, Array, Array | None]:
    """The rows, columns and values of lines that have one of each. `sizes` are shape and count."""
    rows, columns, count = sizes
    check_shape(rows, columns, min(count, source.data.size // 4))
    source, n_values = _without_brackets(source, start)
    indices, values = read_indexed(source, start, n_values, (rows, columns), base)
    check_count(source, header, count, len(values))
    return indices[0], indices[1], as_numbers(values)
