"""Columns of words beside the numbers: which they are, and the text without them."""

import re
from typing import NamedTuple

import numpy as np

from cccg._jit import kernel
from cccg._types import Array
from cccg.formats.source import Line, Source
from cccg.formats.text.fields import (
    DIRTY_NUMBER,
    NUMBER,
    has_a_row_of_values,
    heads_an_index,
    separator_of,
    split_fields,
)
from cccg.formats.text.sample import first_lines
from cccg.formats.text.table import is_line_end

_SPACE, _QUOTE, _PERCENT, _HASH = b' "%#'
_SAMPLE_LINES = 100
_NO_VALUE = re.compile(r"|na|n/a|null|none|[de][+-]\d+", re.IGNORECASE)
_LABEL_AND_DECIMAL = re.compile(r"\s*[^\W\d][^,]*\s[+-]?\d+,\d+([eE][+-]?\d+)?\s*")
ASK_DECIMAL = 'pass decimal="," or decimal="." (--decimal on the command line)'
DAMAGED_OR_TITLE = "a value is not a plain number; if this is a title, start it with #"
_TOTAL, _TAIL = re.compile(rb'(?i)[\r\n] *"?(total|sum)\b[^\r\n]*\s*\Z'), 2**16
_WORD = re.compile(r"[(\[`'<]*([^\W\d]|\ufffd)")


class Labels(NamedTuple):
    separator: str
    columns: list[int]
    start: int
    """The offset of the first line of data."""
    header: str


def _numbers_in(fields: list[str]) -> list[int]:
    return [k for k, field in enumerate(fields) if NUMBER.fullmatch(field)]


def _is_text(column: tuple[str, ...]) -> bool:
    """Words, and not values with a unit or a currency, nor marks for missing values."""
    given = [field for field in column if not _NO_VALUE.fullmatch(field)]
    words = [field for field in given if _WORD.match(field)]
    return 2 * len(words) > len(given) and not any(map(NUMBER.fullmatch, given))


def _first_row(lines: list[Line], fields: list[list[str]]) -> int:
    """The first line that has numbers where the last has them, and is no header."""
    places = _numbers_in(fields[-1])
    first = next(k for k, row in enumerate(fields) if _numbers_in(row) == places)
    if first + 1 < len(lines) and heads_an_index(lines[first].text, lines[first + 1].text):
        return first + 1
    return first


def _is_damaged_row(above: list[list[str]], model: list[str], is_next_to_data: bool) -> bool:
    """Whether the last of these lines is a row like the model, which must not pass for a title."""
    *earlier, fields = above
    values = [fields[k] for k in _numbers_in(model) if k < len(fields)]
    if len(_numbers_in(values)) > (len(fields) < len(model)):
        return True
    if not is_next_to_data or len(fields) != len(model):
        return False
    follows_header = any(len(line) == len(model) and all(line) for line in earlier)
    is_missing = any(fields) and any(map(_NO_VALUE.fullmatch, values))
    return any(map(DIRTY_NUMBER.fullmatch, values)) or (follows_header and is_missing)


def find_labels(source: Source, decimal: str | None) -> Labels | None:
    """The columns that hold words in all of the first rows. One word among numbers is damage."""
    lines = [line for line in first_lines(source, _SAMPLE_LINES) if line.text.strip(' \t,;|"')]
    if not lines:
        return None
    separator = separator_of(lines[-1].text)
    may_be_decimal = separator == "," and _LABEL_AND_DECIMAL.fullmatch(lines[-1].text)
    if may_be_decimal and decimal is None and not any("." in line.text for line in lines):
        raise source.error(lines[-1].offset, f"ambiguous: the comma may be decimal; {ASK_DECIMAL}")
    separator = " " if may_be_decimal and decimal == "," else separator
    last = split_fields(lines[-1].text, separator)
    if not 0 < len(_numbers_in(last)) < len(last):
        return None
    fields = [split_fields(line.text, separator) for line in lines]
    first = _first_row(lines, fields)
    header, rows = lines[first - 1].text if first else "", fields[first:]
    has_index = heads_an_index(header, lines[first].text)
    padded = (row + [""] * (len(last) - len(row)) for row in rows)
    columns = [k for k, column in enumerate(zip(*padded, strict=False)) if _is_text(column)]
    if has_index and not NUMBER.fullmatch(last[0]):
        columns = sorted({0, *columns})
    if len(rows) < 2 or not columns:
        return None
    titles, above = lines[: first - has_index], fields[: first - has_index]
    for k, line in enumerate(titles):
        if has_a_row_of_values(line.text) or _is_damaged_row(above[: k + 1], last, k == first - 1):
            raise source.error(line.offset, DAMAGED_OR_TITLE)
    if any(_numbers_in(title)[:1] == [0] for title in above):
        return None
    return Labels(separator, columns, lines[first].offset, header)


@kernel
def _blank_labels(text: Array, p: int, separator: int, is_label: Array) -> int:
    """Each goes with the separator after it. Returns where a line has labels alone, or −1."""
    while p < text.size:
        start, field = p, 0
        is_quoted = in_word = has_label = has_value = False
        while p < text.size and not is_line_end(text[p]):
            byte = text[p]
            is_blank = byte <= _SPACE
            is_quoted ^= byte == _QUOTE
            opens_comment = (byte == _HASH) | (byte == _PERCENT) and not (has_label or has_value)
            field = is_label.size if opens_comment and not is_quoted else field
            parts = is_blank and in_word if separator == _SPACE else byte == separator
            parts &= not is_quoted
            is_content = not (is_blank or parts or byte == _QUOTE)
            if field < is_label.size and is_label[field]:
                text[p] = _SPACE
                has_label |= is_content
            else:
                has_value |= is_content
            field, in_word, p = field + parts, not is_blank, p + 1
        if has_label and not has_value:
            return start
        p += 1
    return -1


def without_labels(source: Source, labels: Labels) -> Source:
    tail = max(source.data.size - _TAIL, labels.start)
    if total := _TOTAL.search(source.data[tail:].tobytes()):
        raise source.error(tail + total.start() + 1, "a total is no value; remove this line")
    text, is_label = source.data.copy(), np.zeros(max(labels.columns) + 1, np.bool_)
    is_label[labels.columns] = True
    if (offset := _blank_labels(text, labels.start, ord(labels.separator), is_label)) >= 0:
        raise source.error(offset, "this line has no value")
    return Source(text.data.toreadonly(), source.limit)
