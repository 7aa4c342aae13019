"""Columns of words beside the numbers: which they are, and the text without them."""

import itertools
import re

import numpy as np

from cccg._jit import kernel
from cccg._types import Array
from cccg.formats.source import Source
from cccg.formats.text.fields import NUMBER, heads_an_index, separator_of, split_fields
from cccg.formats.text.sample import first_lines
from cccg.formats.text.table import is_line_end

_SPACE, _QUOTE, _PERCENT, _HASH = b' "%#'
_NO_VALUE = re.compile(r"|na|n/a|null|none|[de][+-]\d+", re.IGNORECASE)
_LABEL_AND_DECIMAL = re.compile(r"\s*[^\W\d][^,]*\s[+-]?\d+,\d+([eE][+-]?\d+)?\s*")
ASK_DECIMAL = 'pass decimal="," or decimal="." (--decimal on the command line)'
_TOTAL, _TAIL = re.compile(rb'(?i)[\r\n] *"?(total|sum)\b[^\r\n]*\s*\Z'), 2**16
_WORD = re.compile(r"[(\[`'<]*([^\W\d]|\ufffd)")


def _numbers_in(fields: list[str]) -> set[int]:
    return {k for k, field in enumerate(fields) if NUMBER.fullmatch(field)}


def _is_text(column: tuple[str, ...]) -> bool:
    """Words, and not values with a unit or a currency, nor marks for missing values."""
    given = [field for field in column if not _NO_VALUE.fullmatch(field)]
    words = [field for field in given if _WORD.match(field)]
    return 2 * len(words) > len(given) and not any(map(NUMBER.fullmatch, given))


def find_labels(source: Source, decimal: str | None) -> tuple[str, set[int]]:
    """The separator, and the columns with words in all first rows. One word alone is damage."""
    sample = first_lines(source, 100)
    lines = [line.text for line in sample if line.text.strip(' \t,;|"')] or [""]
    separator = separator_of(lines[-1])
    if separator == "," and _LABEL_AND_DECIMAL.fullmatch(lines[-1]):
        if decimal is None and not any("." in line for line in lines):
            problem = f"ambiguous: the comma may be decimal; {ASK_DECIMAL}"
            raise source.error(sample[-1].offset, problem)
        separator = " " if decimal == "," else separator
    places = _numbers_in(last := split_fields(lines[-1], separator))
    if not 0 < len(places) < len(last):
        return separator, set()
    fields = [split_fields(line, separator) for line in lines]
    first = next(k for k, row in enumerate(fields) if _numbers_in(row) >= places)
    first += first + 1 < len(lines) and heads_an_index(lines[first], lines[first + 1])
    columns = itertools.zip_longest(*fields[first:], fillvalue="")
    labels = {k for k, column in enumerate(columns) if _is_text(column)}
    if first and 0 not in places and heads_an_index(lines[first - 1], lines[first]):
        labels.add(0)
    return separator, labels if first + 1 < len(lines) else set()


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


def without_labels(source: Source, start: int, separator: str, labels: set[int]) -> Source:
    tail = max(source.data.size - _TAIL, start)
    if total := _TOTAL.search(source.content, tail):
        raise source.error(total.start() + 1, "a total is no value; remove this line")
    text, is_label = source.data.copy(), np.isin(np.arange(max(labels) + 1), list(labels))
    if (offset := _blank_labels(text, start, ord(separator), is_label)) >= 0:
        raise source.error(offset, "this line has no value")
    return Source(text.data)
