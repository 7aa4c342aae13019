"""Text as people and spreadsheets save it, rewritten as blank-separated numbers.

Lines keep their numbers, so that errors can name them.
"""

import itertools
import re
from typing import Any, NamedTuple

from cccg.formats.source import Source
from cccg.formats.text.fields import heads_an_index, separator_of, split_fields
from cccg.formats.text.labels import ASK_DECIMAL, find_labels, without_labels
from cccg.formats.text.titles import find_data

_TYPED = {"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": " "}
_SEPARATORS_TO_BLANKS = bytes.maketrans(b",;|\"'", b"     ")
_FIRST_LINE: Any = re.compile(rb"[^\r\n]*")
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
    labels: set[int]
    """The columns of words, which were taken out."""
    header: str
    original: Source


def _commas_are_decimal(source: Source, start: int, body: bytes, header: str) -> bool:
    """Whether the commas that remain are decimal commas, and not separators."""
    sample = body[: max(_SAMPLE, body.find(b",") + 256)]
    if re.search(rb"[\d\"][ ]*[;|]|\d[ \t]+[-+\"]?\d", sample):
        return True
    if b"." in body or re.search(rb",[^\r\n]*,|,[^\d]", sample):
        return False
    if re.search(rb"(?:^|[\r\n])[ \t]*[^,\s]+[ \t]*(?:[\r\n]|$)", body):
        return True
    is_one_word = len(header.split()) == 1 and not header.lstrip().startswith(("#", "%"))
    if is_one_word and ("," in header or not re.match(rb"(0,\d+\s+)?1,\d+\s+2,", sample)):
        return "," not in header
    raise source.error(
        start, f"ambiguous: this is one number with a decimal comma, or two columns; {ASK_DECIMAL}"
    )


def _check_grouping(source: Source, start: int, body: bytes, quoted: bool) -> None:
    """Refuse decimal commas if they, or points beside them, may group thousands."""
    numbers = re.finditer(rb'"[+-]?(\d+,\d+)"' if quoted else rb"(\d*,\d+)", body)
    commas = [found[1] for found in itertools.islice(numbers, 1000)]
    advice = 'pass decimal="," if it is a decimal comma, or else save the file without grouping'
    if commas and (point := body.find(b".")) >= 0:
        raise source.error(start + point, "ambiguous: numbers have points here, commas elsewhere")
    if commas and all(re.fullmatch(rb"[1-9]\d{0,2},\d{3}", number) for number in commas):
        offset = start + body.find(commas[0])
        raise source.error(offset, f"ambiguous: the comma may separate thousands; {advice}")


def _empty_field(body: bytes) -> int | None:
    """The offset just past an empty field that values follow. Rows that are wholly empty pass."""
    found = re.match(rb" *[,;]", body)
    for mark in (b",", b";"):
        if mark in body:
            found = found or re.search(mark + rb"(?<![^\n,;]" + mark + rb') *[-+"\d.]', body)
    found = found or re.search(rb'""((?<=[^\r\n]"")|(?!\t))', body)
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
        is_decimal = quoted or mark not in ("", ",")
        is_decimal = is_decimal or (not mark and _commas_are_decimal(source, start, body, header))
        decimal = "," if is_decimal else "."
        if decimal == "," and (b";" not in body or b"." in body):
            _check_grouping(source, start, body, quoted)
    if decimal == ",":
        body = _QUOTED_COMMA.sub(rb"\1.\2", body) if quoted else body.replace(b",", b".")
    if not body.isascii():
        for typed, plain in _TYPED.items():
            body = body.replace(typed.encode(), plain.encode())
        body = body.replace(b"\xa0", b" ")
    if gap := _empty_field(body):
        raise source.error(start + gap, "a field is empty")
    return body.translate(_SEPARATORS_TO_BLANKS)


def normalize(source: Source, decimal: str | None) -> Delimited:
    separator, labels = find_labels(source, decimal)
    start, header = find_data(source, separator, labels)
    line = next(source.lines(start)).text
    has_index = heads_an_index(header, line)
    numbers = without_labels(source, start, separator, labels) if labels else source
    body = _plain_body(numbers, start, header, decimal, separator if labels else "")
    width = len(_FIRST_LINE.match(body)[0].split())
    mark = separator if labels or has_index else separator_of(header)
    names, fields = split_fields(header.lower().lstrip("#% "), mark), split_fields(line, mark)
    # R gives the column of labels no name, and a tab may indent the header with its values.
    names = [""] * (has_index and len(names) < len(fields)) + names
    indent = next((k for k, field in enumerate(fields) if field), 0)
    names = [name for k, name in enumerate(names) if k not in labels and k >= indent]
    if any(names[width:]) and mark != " " and header.count(mark) == line.count(mark):
        raise source.error(start, f"the header names {len(names)} columns, and this has {width}")
    names = names[:width] if len(names) >= width and not any(names[width:]) else []
    has_index, plain = has_index and not labels & {0}, source.head(start) + body
    return Delimited(Source(plain), start, width, names, has_index, labels, header, source)
