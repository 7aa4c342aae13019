"""Text as people and spreadsheets save it, rewritten as blank-separated numbers.

Lines keep their numbers, so that errors can name them.
"""

import itertools
import re
from typing import Any, NamedTuple

from cccg.errors import FormatError
from cccg.formats.source import Source
from cccg.formats.text.fields import has_a_row_of_values, heads_an_index, separator_of, split_fields
from cccg.formats.text.labels import ASK_DECIMAL, DAMAGED_OR_TITLE, find_labels, without_labels
from cccg.formats.text.sample import first_lines

_STARTS_AS_DATA = re.compile(
    r"""[\s"',;|]*([+\-−]?([.,]?\d|(nan|inf|infinity|na|n/a|null|none)\s*($|[\s"',;|]))|#(N/A|DIV|VALUE|NUM|REF))""",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?([./])\d\d?\1\d{4}")
_TITLE = re.compile(r"[\s\"']*(\d-?[^\W\d_]{1,2}|(19|20)\d\d)( +[^\W\d_]{3,})[^.]*")
_FIELDS = re.compile(r"[,;\t|]")
_TYPED = {"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": " "}
_SEPARATORS_TO_BLANKS = bytes.maketrans(b",;|\"'", b"     ")
_FIRST_LINE: Any = re.compile(rb"[^\r\n]*")
_MOST_TITLE_LINES = 50
_SAMPLE = 2**16
_QUOTED_COMMA = re.compile(rb'"([+-]?\d*),(\d+(?:[eE][+-]?\d+)?)"')
_QUOTED_THOUSANDS = re.compile(rb'"[+-]?\d{1,3}(,\d{3})+[.,]\d+"')
_COMMENT = re.compile(rb"(?<![^\s])(?:%|#(?![A-Z/]{3}))[^\r\n]*")


class Delimited(NamedTuple):
    source: Source
    start: int
    n_columns: int
    names: list[str]
    """The header's fields in lower case, if there is a header with one for each column."""
    has_index: bool
    """Whether the header shows the numbers of the first column to be labels of the rows."""
    had_labels: bool
    """Whether columns of words were taken out."""


def _is_title(line: str) -> bool:
    """Of a line that starts with a digit: "3D beam" and a date are titles, and "1.5 kN" is not."""
    return bool(_DATE.match(line.lstrip(" \t\"'")) or _TITLE.fullmatch(line))


def _looks_like_damaged_data(line: str, follows_words: bool) -> bool:
    """Such a line must not pass for a header, or a value would be lost without a word."""
    fields = _header_fields(line)
    if line.lstrip().startswith(("#", "%")):
        return False
    if len(fields) > 1 and _FIELDS.search(line) and all(map(_NUMBER.fullmatch, fields[1:])):
        return True
    last = line.split()[-1]
    ends_in_value = "." in last and bool(_NUMBER.fullmatch(last))
    return (follows_words and ends_in_value) or has_a_row_of_values(line)


def _find_data(source: Source) -> tuple[int, str]:
    """The offset of the first line of numbers, and the last line of words before it."""
    header, titles, complaint = "", 0, None
    for text, offset, following in source.lines():
        is_comment = text.lstrip().startswith(("#", "%"))
        starts_as_data = _STARTS_AS_DATA.match(text) and not _is_title(text)
        below = [] if is_comment or not text.strip() else first_lines(source, 1, following)
        # Below a header, a row that lacks its first value would look like another header.
        may_be_header = text.count(",") != header.count(",") or "," not in text or not titles
        if below and may_be_header and heads_an_index(text, below[0].text):
            return below[0].offset, text
        if starts_as_data:
            if complaint:
                raise source.error(*complaint)
            return offset, header
        if text.strip() == '""':
            complaint = offset, "a field is empty"
        elif text.strip(" \t,;|\"'"):
            header, titles, complaint = text, titles + (not is_comment), None
            if _looks_like_damaged_data(text, titles > 1):
                complaint = offset, DAMAGED_OR_TITLE
        if titles > _MOST_TITLE_LINES:
            break
    raise FormatError("it holds no numbers, and is of no format that cccg knows")


def _header_fields(header: str) -> list[str]:
    header = header.lstrip("#% ")
    fields = _FIELDS.split(header) if _FIELDS.search(header) else header.split()
    return [field.strip(" \"'").lower() for field in fields]


def _commas_are_decimal(source: Source, start: int, body: bytes, header: str) -> bool:
    """Whether the commas that remain are decimal commas, and not separators."""
    sample = body[: max(_SAMPLE, body.find(b",") + 256)]
    if re.search(rb"[\d\"][ ]*[;|]|\d[ \t]+[-+\"]?\d", sample):
        return True
    if b"." in body or re.search(rb",[^\r\n]*,|,[^\d]", sample):
        return False
    if re.search(rb"(?:^|[\r\n])[ \t]*[^,\s]+[ \t]*(?:[\r\n]|$)", body):
        return True
    if header and not header.lstrip().startswith(("#", "%")) and len(header.split()) == 1:
        return "," not in header
    raise source.error(
        start, f"ambiguous: this is one number with a decimal comma, or two columns; {ASK_DECIMAL}"
    )


def _check_decimal_commas(source: Source, start: int, body: bytes, commas: list[bytes]) -> None:
    """`commas` are samples of numbers with one. Refuse if a comma or point may group thousands."""
    advice = 'pass decimal="," if it is a decimal comma, or else save the file without grouping'
    if b"." in body:
        offset = start + body.find(b".")
        raise source.error(offset, "ambiguous: numbers have points here and commas elsewhere")
    if all(re.fullmatch(rb"[1-9]\d{0,2},\d{3}", number) for number in commas):
        offset = start + body.find(commas[0])
        raise source.error(offset, f"ambiguous: the comma may separate thousands; {advice}")


def _is_column_header(header: str, source: Source, start: int) -> bool:
    """Whether it has as many separators as the first line of data: a title with a comma has not."""
    first_line = next(source.lines(start))[0]
    return any(header.count(mark) == first_line.count(mark) > 0 for mark in ",;\t")


def _empty_field(body: bytes) -> int | None:
    """The offset just past an empty field that values follow. Rows that are wholly empty pass."""
    found = re.match(rb" *[,;]", body)
    for mark in (b",", b";"):
        if mark in body:
            found = found or re.search(mark + rb"(?<![^\n,;]" + mark + rb') *[-+"\d.]', body)
    found = found or re.search(rb'""', body)
    return found.end() - 1 or 1 if found else None


def _plain_body(source: Source, start: int, header: str, decimal: str | None, mark: str) -> bytes:
    """`mark` is the separator, where labels have shown it."""
    body = source.data[start:].tobytes()
    if b"%" in body or b"#" in body:
        body = _COMMENT.sub(lambda comment: b" " * len(comment[0]), body)
        if found := re.search(rb"[%#]", body):
            raise source.error(start + found.start(), "a value is missing or is not a plain number")
    if b'"' in body and (found := _QUOTED_THOUSANDS.search(body)):
        raise source.error(start + found.start(), "commas group thousands; save it without them")
    quoted = b'"' in body and _QUOTED_COMMA.search(body) is not None
    if decimal is None and b"," in body:
        is_decimal = quoted or (
            mark != "," if mark else _commas_are_decimal(source, start, body, header)
        )
        decimal = "," if is_decimal else "."
        if decimal == ",":
            numbers = re.finditer(
                rb'"(\d+,\d+)"|"[+-](\d+,\d+)"' if quoted else rb"(\d*,\d+)", body
            )
            sample = [found[found.lastindex or 0] for found in itertools.islice(numbers, 1000)]
            if sample and (b";" not in body or b"." in body):
                _check_decimal_commas(source, start, body, sample)
    if decimal == ",":
        body = _QUOTED_COMMA.sub(rb"\1.\2", body) if quoted else body.replace(b",", b".")
    if not body.isascii():
        for typed, plain in _TYPED.items():
            body = body.replace(typed.encode(), plain.encode())
        body = body.replace(b"\xa0", b" ")
    if gap := _empty_field(body):
        raise source.error(start + gap, "a field is empty")
    return body.translate(_SEPARATORS_TO_BLANKS)


def _names(source: Source, start: int, header: str, n_fields: int) -> list[str]:
    names = _header_fields(header)
    if any(names[n_fields:]) and n_fields > 0 and _is_column_header(header, source, start):
        problem = f"the header names {len(names)} columns, but this line has {n_fields} values"
        raise source.error(start, problem)
    return names[:n_fields] if len(names) >= n_fields and not any(names[n_fields:]) else []


def normalize(source: Source, decimal: str | None) -> Delimited:
    labels = find_labels(source, decimal)
    start, header = (labels.start, labels.header) if labels else _find_data(source)
    mark, dropped = (labels.separator, labels.columns) if labels else ("", [])
    line = next(source.lines(start))[0]
    has_index = heads_an_index(header, line)
    numbers = without_labels(source, labels) if labels else source
    body = _plain_body(numbers, start, header, decimal, mark)
    n_columns = len(_FIRST_LINE.match(body)[0].split())
    plain = Source(source.head(start) + body, source.limit)
    if has_index or labels:
        separator = mark or separator_of(line)
        names = [name.lower() for name in split_fields(header, separator)]
        names = [""] * (has_index and len(names) < len(split_fields(line, separator))) + names
        names = [name for k, name in enumerate(names) if k not in dropped][:n_columns]
        names = names if len(names) == n_columns else []
    else:
        names = _names(source, start, header, n_columns)
    return Delimited(plain, start, n_columns, names, has_index and 0 not in dropped, bool(labels))
