"""Numbers laid out by a Fortran format such as (16I5) or (1P3D24.15)."""

import re
from typing import NamedTuple

import numpy as np

from cccg._jit import inline, kernel
from cccg._types import Array
from cccg.errors import FormatError
from cccg.formats.source import Source
from cccg.formats.text.decimal import Letters, new_letters, spelled, to_double
from cccg.formats.text.table import is_line_end

_SPACE, _DOT, _PLUS, _MINUS, _E, _NINE = b" .+-e9"
_WIDEST = 400
_DONE, _TRUNCATED, _NOT_A_NUMBER = range(3)
_LONGEST_RECORD = 2**23
_SCALE = re.compile(r"([+-]?\d{1,3})P")
_FIELD = re.compile(r"(\d{0,6})(I|E[SN]?|[DFG])(\d{1,3})(?:\.(\d{1,3})(?:E\d)?)?")
_GROUP = re.compile(r"(\d{0,6})\(([-| ,]*)\)")


class Format(NamedTuple):
    per_line: int
    width: int
    """From one field to the next, with the gap between them."""
    decimals: int
    scale: int
    indent: int


def _picture(text: str) -> str:
    """A line as the format draws it: "(1X,2I3)" gives " --|--|". Empty if it is no format."""
    text = re.sub(r"(\d{0,3})X", lambda gap: " " * int(gap[1] or 1), text)
    text = _FIELD.sub(lambda field: f"{field[1]}({'-' * (int(field[3]) - 1)}|)", text)
    while group := _GROUP.search(text):
        count, inner = int(group[1] or 1), group[2].replace(",", "")
        if len(text) + count * len(inner) > _LONGEST_RECORD:
            return ""
        text = text[: group.start()] + count * inner + text[group.end() :]
    return "" if text.strip("-| ") else text


def parse_format(text: str) -> Format | None:
    """None unless the fields are all alike and evenly spaced."""
    text = "".join(text.upper().split())
    scales, text = _SCALE.findall(text), _SCALE.sub(",", text)
    kinds = {field.groups()[1:] for field in _FIELD.finditer(text)}
    cells = _picture(text).split("|")[:-1]
    if len(kinds) != 1 or len(set(scales)) > 1 or not cells or len(set(cells[1:])) > 1:
        return None
    (letter, own_width, decimals), width = kinds.pop(), len(cells[-1]) + 1
    if not 0 < int(own_width) <= width <= _WIDEST:
        return None
    scale = int(scales[0]) if scales else 0
    shift = (0, 0) if letter == "I" else (int(decimals or 0), scale)
    return Format(len(cells), width, *shift, max(len(cells[0]) + 1 - width, 0))


@inline
def _spacing(text: Array, first: int, end: int, count: int, width: int) -> tuple[bool, int]:
    """Whether the line is `count` words that fit their fields, as SciPy and others write whatever
    the format; and the digits after each point, if C's "%f" let numbers outgrow their fields."""
    words = length = longest = points = last_point = others = 0
    for p in range(first, end):
        length = length + 1 if text[p] > _SPACE else 0
        words, longest = words + (length == 1), max(longest, length)
        points, last_point = (points + 1, p) if text[p] == _DOT else (points, last_point)
        others += (text[p] < _MINUS) | (text[p] > _NINE)
    overflows = points == count and not others and end - first > count * width
    return words == count and longest <= width, (end - 1 - last_point) * overflows


@inline
def _field_end(text: Array, p: int, end: int, width: int, by_words: bool, decimals: int) -> int:
    if by_words:
        while p < end and text[p] <= _SPACE:
            p += 1
        while p < end and text[p] > _SPACE:
            p += 1
        return p
    if decimals:
        while p < end and text[p] != _DOT:
            p += 1
        return min(p + 1 + decimals, end)
    return min(p + width, end)


@inline
def _value(text: Array, first: int, end: int, form: Format, word: Letters) -> tuple[float, bool]:
    """Fortran ignores blanks, and may leave out the exponent's letter. A number without a point
    has the format's implied decimals, and one without an exponent has its scale factor."""
    length, decimals, scale = 0, form.decimals, form.scale
    for p in range(first, end):
        letter = spelled(text[p])
        if (letter == _PLUS) | (letter == _MINUS) and length and word.text[length - 1] != _E:
            word.text[length], length, scale = _E, length + 1, 0
        decimals, scale = decimals * (letter != _DOT), scale * (letter != _E)
        word.text[length] = letter
        length += letter > _SPACE
    word.text[length] = 0
    value, parsed = to_double(word, 0)
    return value / 10.0 ** (decimals + scale), parsed == length


@kernel
def _read_fields(text: Array, p: int, form: Format, out: Array, word: Letters) -> tuple[int, int]:
    """Returns the verdict and the offset reached."""
    done = 0
    while done < out.size:
        end, filled = p, p
        while end < text.size and not is_line_end(text[end]):
            end += 1
            filled = end if text[end - 1] > _SPACE else filled
        if filled == p and end < text.size:
            p = end + 1
            continue
        for _ in range(form.indent):
            p += p < filled and text[p] <= _SPACE
        count = min(form.per_line, out.size - done)
        by_words, decimals = _spacing(text, p, filled, count, form.width)
        # A file cut inside its last number leaves that field well short of its width.
        is_short = end == text.size and end - p < count * (form.width - 1)
        if is_short and (p == filled or text[p] <= _SPACE):
            return _TRUNCATED, p
        for _ in range(count):
            if p >= end:
                return _TRUNCATED, end
            first, p = p, _field_end(text, p, end, form.width, by_words, decimals)
            out[done], is_number = _value(text, first, min(p, first + _WIDEST), form, word)
            if p - first > _WIDEST or not is_number:
                return _NOT_A_NUMBER, first
            done += 1
        # Some writers start the values on the last line of the indices.
        values_follow = False
        for q in range(p, end):
            values_follow |= done == out.size and text[q] == _DOT
        p = p if values_follow else end
    return _DONE, p


class Cards:
    """Reads one section after another, each from a new line."""

    def __init__(self, source: Source, offset: int, formats: list[Format]) -> None:
        self.source, self.offset, self.formats = source, offset, formats

    def reals(self, what: str, count: int, form: Format) -> Array:
        text = self.source.data
        if count > text.size - self.offset:
            raise FormatError(f"it is truncated: {count:,} {what} are promised, and cannot fit")
        out = np.empty(count)
        verdict, self.offset = _read_fields(text, self.offset, form, out, new_letters(2 * _WIDEST))
        if verdict == _TRUNCATED:
            raise self.source.error(self.offset, f"truncated: fewer than {count:,} {what} follow")
        if verdict == _NOT_A_NUMBER:
            problem = f"a field of width {form.width} among the {what} is not a number"
            raise self.source.error(self.offset, problem)
        return out

    def indices(self, what: str, count: int, form: Format, most: int) -> Array:
        """Whole numbers from 1 to `most`, returned as from 0."""
        start, numbers = self.offset, self.reals(what, count, form)
        wrong = ~((numbers >= 1) & (numbers <= most) & (numbers == np.floor(numbers)))
        if wrong.any():
            k, self.offset = int(wrong.argmax()), start
            self.reals(what, min((k // form.per_line + 1) * form.per_line, count), form)
            problem = f"{numbers[k]:.15g} is out of range: the {what} run from 1 to {most}"
            raise self.source.error(self.offset, problem)
        return numbers.astype(np.int64 if most >= 2**31 else np.int32) - 1
