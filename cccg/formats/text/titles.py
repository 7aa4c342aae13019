"""The lines above a table: where its data start, and what its columns are called."""

import re

from cccg.errors import FormatError
from cccg.formats.source import Source
from cccg.formats.text.fields import DIRTY_NUMBER, has_a_row_of_values, heads_an_index
from cccg.formats.text.labels import DAMAGED_OR_TITLE
from cccg.formats.text.sample import first_lines

_STARTS_AS_DATA = re.compile(
    r"""[\s"',;|]*([+\-−]?([.,]?\d|(nan|inf|infinity|na|n/a|null|none)\s*($|[\s"',;|]))|#(N/A|DIV|VALUE|NUM|REF))""",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?([./])\d\d?\1\d{4}")
_TITLE = re.compile(r"[\s\"']*(\d-?[^\W\d_]{1,2}|(19|20)\d\d)( +[^\W\d_]{3,})[^.]*")
_FIELDS = re.compile(r"[,;\t|]")
_MOST_TITLE_LINES = 50


def _is_title(line: str) -> bool:
    """Of a line that starts with a digit: "3D beam" and a date are titles, and "1.5 kN" is not."""
    return bool(_DATE.match(line.lstrip(" \t\"'")) or _TITLE.fullmatch(line))


def _looks_like_damaged_data(line: str, follows_words: bool) -> bool:
    """Such a line must not pass for a header, or a value would be lost without a word."""
    fields = _header_fields(line)
    if len(fields) > 1 and _FIELDS.search(line) and all(map(_NUMBER.fullmatch, fields[1:])):
        return True
    if len(fields) == 1 and DIRTY_NUMBER.fullmatch(fields[0]):
        return True
    last = line.split()[-1]
    ends_in_value = "." in last and bool(_NUMBER.fullmatch(last))
    return (follows_words and ends_in_value) or has_a_row_of_values(line)


def _continues_a_table(header: str, line: str) -> bool:
    """Below a whole header, a row that lacks its first value would look like another header."""
    return line.count(",") == header.count(",") > 0 and all(_header_fields(header))


def find_data(source: Source) -> tuple[int, str]:
    """The offset of the first line of numbers, and the last line of words before it."""
    header, titles, complaint = "", 0, None
    for text, offset, following in source.filled_lines():
        is_comment = text.lstrip().startswith(("#", "%"))
        if not is_comment and not (titles and _continues_a_table(header, text)):
            below = first_lines(source, 1, following)
            if below and heads_an_index(text, below[0].text):
                return below[0].offset, text
        if _STARTS_AS_DATA.match(text) and not _is_title(text):
            if complaint:
                raise source.error(*complaint)
            return offset, header
        if text.strip() == '""':
            complaint = offset, "a field is empty"
        elif text.strip(" \t,;|\"'"):
            header, titles, complaint = text, titles + (not is_comment), None
            if not is_comment and _looks_like_damaged_data(text, titles > 1):
                complaint = offset, DAMAGED_OR_TITLE
        if titles > _MOST_TITLE_LINES:
            break
    raise FormatError("it holds no numbers, and is of no format that cccg knows")


def _header_fields(header: str) -> list[str]:
    header = header.lstrip("#% ")
    fields = _FIELDS.split(header) if _FIELDS.search(header) else header.split()
    return [field.strip(" \"'").lower() for field in fields]


def _is_column_header(header: str, source: Source, start: int) -> bool:
    """Whether it has as many separators as the first line of data: a title with a comma has not."""
    first_line = next(source.lines(start)).text
    return any(header.count(mark) == first_line.count(mark) > 0 for mark in ",;\t")


def column_names(source: Source, start: int, header: str, n_fields: int) -> list[str]:
    names = _header_fields(header)
    if any(names[n_fields:]) and n_fields > 0 and _is_column_header(header, source, start):
        problem = f"the header names {len(names)} columns, but this line has {n_fields} values"
        raise source.error(start, problem)
    return names[:n_fields] if len(names) >= n_fields and not any(names[n_fields:]) else []
