"""Numbers whose count a header has promised."""

import itertools
import re
from pathlib import Path

from cccg._types import Array
from cccg.formats.limits import check_shape
from cccg.formats.source import Source, as_text, open_source
from cccg.formats.text.sample import first_lines
from cccg.formats.text.table import read_indexed, read_lines

_TAIL = 4096
_FRACTION = re.compile(rb"[+-]?\d*(\.\d*(?:[ed][+-]?\d*)?|)")
_PADDED = re.compile(rb"\.\d+0(?!\d)|[ed][+-]0+[0-4]\b")
"""What only a fixed format writes."""
_SHAPE = bytes.maketrans(b"123456789-", b"000000000+")
_ALL_DIGITS = 14


def check_count(source: Source, header: int, promised: int, found: int) -> None:
    """`header` is the offset of the promise."""
    if found < promised:
        problem = f"the file is truncated: {promised:,} entries are promised, but {found:,} follow"
        raise source.error(header, problem)
    if found > promised:
        problem = f"too many entries: {promised:,} are promised, but {found:,} follow"
        raise source.error(header, problem)


def _shape(word: bytes) -> bytes | None:
    """How a number is written from its point on. An exponent may outgrow its two digits."""
    found = _FRACTION.fullmatch(re.sub(rb"(?<=[ed][+-])[1-9](?=\d\d)", b"", word))
    return found and found[1].translate(_SHAPE)


def _is_cut(last: bytes, above: list[bytes]) -> bool:
    """Whether the values above have one fixed width, of which the last falls short."""
    shape, stump = _shape(above[-1]), _shape(last)
    run = list(itertools.takewhile(lambda word: _shape(word) == shape, reversed(above)))
    if not shape or stump in (None, shape) or not shape.startswith(stump or b"") or len(run) < 2:
        return False
    is_all = len(run) == sum(b"." in word for word in above) > len(above) / 2
    is_loss = b"e" in shape or len(stump or b"") < _ALL_DIGITS
    is_no_accident = is_all and is_loss and len(shape) > 4 and len(set(run)) > 2
    return is_no_accident or any(map(_PADDED.search, run))


def check_last_value(source: Source) -> None:
    """A text without a last line end may have been cut inside its last number."""
    tail = bytes(source.content[-_TAIL:]).lower()
    tail = tail.replace(b",", b"." if b";" in tail and b"." not in tail else b" ")
    lines = [line.replace(b";", b" ").split() for line in tail.splitlines()]
    lines = [words for words in lines if words and words[0][:1] not in b"#%*"]
    if not lines or not tail.endswith(lines[-1][-1]):
        return
    *above, last = [line[-1] for line in lines] if len(lines) > 2 else itertools.chain(*lines)
    is_open = re.search(rb"\)\s[^()]*\([-+.\de ]*\Z", tail)
    if is_open or (above and _is_cut(last, above)):
        problem = "the file is truncated in its last value; if it is whole, end its last line"
        raise source.error(source.data.size - 1, problem)


def open_text(path: Path) -> Source:
    """Another file that belongs to the one being read."""
    check_last_value(source := as_text(open_source(path, vector=False)))
    return source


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
) -> tuple[Array, Array, Array]:
    """The rows, columns and values of lines that have one of each. `sizes` are shape and count."""
    rows, columns, count = sizes
    check_shape(rows, columns, min(count, source.data.size // 4))
    source, n_values = _without_brackets(source, start)
    indices, values = read_indexed(source, start, n_values, (rows, columns), base)
    check_count(source, header, count, len(values))
    return indices[0], indices[1], values.view(complex if n_values == 2 else float).ravel()
