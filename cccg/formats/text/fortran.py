"""Numbers laid out by a Fortran format such as (16I5) or (1P3D24.15)."""

import re
from typing import NamedTuple

import numpy as np

from cccg._jit import kernel, step
from cccg._types import Array
from cccg.errors import FormatError
from cccg.formats.source import Source
from cccg.formats.text.decimal import BAD, HARD, digit_at, parse_hard, parse_real, powers_of_ten
from cccg.formats.text.table import is_line_end

_SPACE, _DOT, _MINUS = b" .-"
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


@step
def _words_fit(text: Array, first: int, end: int, count: int, width: int) -> bool:
    """Whether the line is exactly `count` words, none wider than a field.

    Many writers, SciPy among them, space their numbers otherwise than their format says.
    """
    words = length = 0
    for p in range(first, end):
        length = length + 1 if text[p] > _SPACE else 0
        words += length == 1
        if length > width:
            return False
    return words == count


@step
def _overflowing_decimals(text: Array, first: int, end: int, count: int, width: int) -> int:
    """The digits after each point, if the line is `count` numbers that outgrew their fields.

    C's "%f" writes such lines, with nothing between the numbers. Otherwise returns 0.
    """
    points = last_point = 0
    for p in range(first, end):
        if text[p] == _DOT:
            points, last_point = points + 1, p
        elif text[p] != _MINUS and digit_at(text, p, end) > 9:
            return 0
    return end - 1 - last_point if points == count and end - first > count * width else 0


@step
def _has_point(text: Array, first: int, end: int) -> bool:
    found = False
    for p in range(first, end):
        found |= text[p] == _DOT
    return found


@step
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


@step
def _copy_field(text: Array, first: int, end: int, field: Array) -> int:
    """Fortran ignores the blanks in a field. Returns the length without them."""
    length = 0
    for p in range(first, min(end, first + field.size)):
        field[length] = text[p]
        length += text[p] > _SPACE
    return length


@kernel
def _read_fields(
    text: Array, p: int, form: Format, out: Array, field: Array, hard: Array, powers: Array
) -> tuple[int, int, int]:
    """Returns the verdict, the offset reached and the number of hard values.

    Where a hard value's field begins and ends is left in its row of `hard`.
    """
    done = n_hard = 0
    while done < out.size:
        while p < text.size and is_line_end(text[p]):
            p += 1
        end, filled = p, p
        while end < text.size and not is_line_end(text[end]):
            end += 1
            filled = end if text[end - 1] > _SPACE else filled
        if filled == p:
            if end == text.size:
                return _TRUNCATED, end, n_hard
            p = end
            continue
        for _ in range(form.indent):
            p += text[p] <= _SPACE
        count = min(form.per_line, out.size - done)
        by_words = _words_fit(text, p, end, count, form.width)
        decimals = 0 if by_words else _overflowing_decimals(text, p, filled, count, form.width)
        # A file cut inside its last number leaves that field well short of its width.
        if end == text.size and end - p < count * (form.width - 1) and text[p] <= _SPACE:
            return _TRUNCATED, p, n_hard
        for _ in range(count):
            if p >= end:
                return _TRUNCATED, end, n_hard
            first = p
            p = _field_end(text, p, end, form.width, by_words, decimals)
            length = _copy_field(text, first, p, field)
            value, parsed, verdict = parse_real(
                field, 0, length, powers, True, form.decimals, form.scale
            )
            if p - first > field.size or (length and (verdict == BAD or parsed < length)):
                return _NOT_A_NUMBER, first, n_hard
            if verdict == HARD:
                hard[done, 0], hard[done, 1] = first, p
                n_hard += 1
            out[done] = value
            done += 1
        # Some writers start the values on the last line of the indices.
        if done < out.size or not _has_point(text, p, end):
            p = end
    return _DONE, p, n_hard


class Cards:
    """Reads one section after another, each from a new line."""

    def __init__(self, source: Source, offset: int) -> None:
        self.source, self.offset = source, offset

    def reals(self, what: str, count: int, form: Format) -> Array:
        text = self.source.data
        if count > text.size - self.offset:
            raise FormatError(f"it is truncated: {count:,} {what} are promised, and cannot fit")
        out, hard = np.empty(count), np.zeros((count, 2), np.int64)
        field = np.empty(2 * _WIDEST, np.uint8)
        verdict, self.offset, n_hard = _read_fields(
            text, self.offset, form, out, field, hard, powers_of_ten()
        )
        if verdict == _TRUNCATED:
            raise self.source.error(
                self.offset, f"truncated: fewer than the {count:,} {what} promised"
            )
        complaint = f"a field of width {form.width} among the {what} is not a number"
        if verdict == _NOT_A_NUMBER:
            raise self.source.error(self.offset, complaint)
        for slot in np.flatnonzero(hard[:, 1]).tolist() if n_hard else ():
            first, end = hard[slot].tolist()
            word = b"".join(text[first:end].tobytes().split())
            try:
                out[slot] = parse_hard(word, form.decimals, form.scale)
            except ValueError:
                raise self.source.error(first, complaint) from None
        return out

    def indices(self, what: str, count: int, form: Format, most: int) -> Array:
        """Whole numbers from 1 to `most`, returned as from 0."""
        start = self.offset
        numbers = self.reals(what, count, form)
        wrong = ~((numbers >= 1) & (numbers <= most) & (numbers == np.floor(numbers)))
        if wrong.any():
            k = int(wrong.argmax())
            self.offset = start
            self.reals(what, min((k // form.per_line + 1) * form.per_line, count), form)
            problem = (
                f"{numbers[k]:.15g} is out of range for the {what}, which run from 1 to {most}"
            )
            raise self.source.error(self.offset, problem)
        return numbers.astype(np.int64 if most >= 2**31 else np.int32) - 1
