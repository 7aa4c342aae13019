"""The lines above a table, and where its data start."""

import re

from cccg.errors import FormatError
from cccg.formats.source import Source
from cccg.formats.text.fields import NUMBER, heads_an_index, separator_of, split_fields
from cccg.formats.text.sample import first_lines

_STARTS_AS_DATA = re.compile(
    r"""[\s"',;|]*([+\-−]?([.,]?\d|(nan|inf|infinity|na|n/a|null|none)\s*($|[\s"',;|]))|#(N/A|DIV|VALUE|NUM|REF))""",
    re.IGNORECASE,
)
_TITLE = re.compile(
    r"[\s\"']*(\d{4}-\d\d-\d\d|\d\d?([./])\d\d?\2\d{4}"
    r"|(\d-?[^\W\d_]{1,2}|(19|20)\d\d) +[^\W\d_]{3}[^.]*$)"
)
"""Of lines that start with a digit, a date and "3D beam" are titles, and "1.5 kN" is not."""
_DIRTY_NUMBER = re.compile(
    r"\W{0,3}\d[\d.,'\s．]+\W{0,3}|\S+ [+-]?\d+[.,]\d+|[+-]?\d+[.,]\d.*|#[A-Z/0!?]+"
)
"""A number with grouping, brackets, a currency or a remark; or a spreadsheet's error."""
_MOST_TITLE_LINES = 50


def _is_damaged_row(line: str, separator: str, follows_words: bool, follows_header: bool) -> bool:
    """Such a line must not pass for a header, or a value would be lost without a word."""
    fields = split_fields(line, separator)
    n_reals = sum("." in field and NUMBER.fullmatch(field) is not None for field in fields)
    if not any(fields) or n_reals > max(2, len(fields) // 3):
        return follows_header or n_reals > 0
    if len(fields) == 1 and _DIRTY_NUMBER.fullmatch(fields[0]):
        return True
    last = line.split()[-1]
    lacks_one = separator != " " and len(fields) > 1 and all(map(NUMBER.fullmatch, fields[1:]))
    return lacks_one or (follows_words and "." in last and NUMBER.fullmatch(last) is not None)


def find_data(source: Source, separator: str, labels: set[int]) -> tuple[int, str]:
    """The offset of the first line of numbers, and the last line of words before it."""
    header, titles, damaged = "", 0, None
    for text, offset, following in source.filled_lines():
        is_comment, fields = text.lstrip().startswith(("#", "%")), split_fields(text, separator)
        # Below a whole header, a row that lacks its first value would look like another header.
        names = split_fields(header, separator)
        follows_header = titles > 0 and separator != " " and len(fields) == len(names) > 1
        follows_header &= all(names)
        if not is_comment and not follows_header:
            below = first_lines(source, 1, following)
            if below and heads_an_index(text, below[0].text):
                return below[0].offset, text
        kept = separator.join(field for k, field in enumerate(fields) if k not in labels)
        values = kept if labels and not is_comment else text
        if _STARTS_AS_DATA.match(values) and not _TITLE.match(text):
            if damaged is not None:
                problem = "a value is not a plain number; if this is a title, start it with #"
                raise source.error(damaged, problem)
            return offset, header
        if text.strip() == '""':
            damaged = offset
        elif text.strip(" \t,;|\"'"):
            header, titles = text, titles + (not is_comment)
            own = separator if labels else separator_of(text)
            is_damaged = not is_comment and _is_damaged_row(values, own, titles > 1, follows_header)
            damaged = offset if is_damaged else None
        if titles > _MOST_TITLE_LINES:
            break
    raise FormatError("it holds no numbers, and is of no format that cccg knows")
