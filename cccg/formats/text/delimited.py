"""Text as people and spreadsheets save it, rewritten as blank-separated numbers.

Lines keep their numbers, so that errors can name them.
"""

import itertools
import re
from typing import NamedTuple

import numpy as np

from cccg._jit import kernel
from cccg._types import Array
from cccg.errors import FormatError
from cccg.formats.source import Source

_STARTS_AS_DATA = re.compile(
    r"""[\s"',;|]*([+\-−]?([.,]?\d|(nan|inf|infinity|na|n/a|null|none)\s*($|[\s"',;|]))|#(N/A|DIV|VALUE|NUM|REF))""",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_FIELDS = re.compile(r"[,;\t|]")
_TYPED = {"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": " "}
_MOST_TITLE_LINES = 50
_SAMPLE = 2**16
_QUOTED_COMMA = re.compile(rb'"([+-]?\d*),(\d+(?:[eE][+-]?\d+)?)"')
_COMMENT = re.compile(rb"(?<![^\s])(?:%|#(?![A-Z/]{3}))[^\r\n]*")


class Delimited(NamedTuple):
    source: Source
    start: int
    n_columns: int
    names: list[str]
    """The header's fields in lower case, if there is a header with one for each column."""


def _is_pandas_header(text: str) -> bool:
    """As ",0,1": an unnamed index, and columns named by their numbers."""
    first, *names = text.strip().split(",")
    return not first and bool(names) and names == [str(k) for k in range(len(names))]


def _looks_like_damaged_data(line: str, follows_words: bool) -> bool:
    """Such a line must not pass for a header, or a value would be lost without a word."""
    fields = _header_fields(line)
    if line.lstrip().startswith(("#", "%")) or _is_pandas_header(line):
        return False
    if len(fields) > 1 and _FIELDS.search(line) and all(map(_NUMBER.fullmatch, fields[1:])):
        return True
    last = line.split()[-1]
    return follows_words and "." in last and bool(_NUMBER.fullmatch(last))


def _find_data(source: Source) -> tuple[int, str]:
    """The offset of the first line of numbers, and the last line of words before it."""
    header, header_offset, titles = "", 0, 0
    for text, offset, _ in source.lines():
        if _STARTS_AS_DATA.match(text) and not _is_pandas_header(text):
            if header and _looks_like_damaged_data(header, titles > 1):
                problem = "a value is not a plain number; if this is a title, start it with #"
                raise source.error(header_offset, problem)
            return offset, header
        if text.strip() == '""':
            raise source.error(offset, "a field is empty")
        if text.strip(" \t,;|\"'"):
            header, header_offset = text, offset
            titles += not text.lstrip().startswith(("#", "%"))
        if titles > _MOST_TITLE_LINES:
            break
    raise FormatError(
        "it holds no numbers, and is no Matrix Market, Harwell-Boeing, MATLAB or NumPy file"
    )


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
        start,
        'ambiguous: this is one number with a decimal comma, or two columns; pass decimal="," or '
        'decimal="." (--decimal on the command line)',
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


@kernel
def _blank_separators(text: Array) -> None:
    for k in range(text.size):
        c = text[k]
        is_separator = (c == ord(",")) | (c == ord(";")) | (c == ord("|"))
        text[k] = ord(" ") if is_separator | (c == ord('"')) | (c == ord("'")) else c


def normalize(source: Source, decimal: str | None) -> Delimited:
    start, header = _find_data(source)
    body = source.data[start:].tobytes()
    if b"%" in body or b"#" in body:
        body = _COMMENT.sub(lambda comment: b" " * len(comment[0]), body)
        if found := re.search(rb"[%#]", body):
            raise source.error(start + found.start(), "a value is missing or is not a plain number")
    quoted = b'"' in body and _QUOTED_COMMA.search(body) is not None
    if decimal is None and b"," in body:
        decimal = "," if quoted or _commas_are_decimal(source, start, body, header) else "."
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
    text = np.concatenate([source.data[:start], np.frombuffer(body, np.uint8)])
    _blank_separators(text[start:])
    plain_source = Source(text, source.limit)
    line_end = found.start() if (found := re.search(rb"[\r\n]", body)) else len(body)
    n_columns = len(text[start : start + line_end].tobytes().split())
    names = _header_fields(header)
    if any(names[n_columns:]) and n_columns > 0 and _is_column_header(header, source, start):
        problem = f"the header names {len(names)} columns, but this line has {n_columns} values"
        raise source.error(start, problem)
    names = names[:n_columns] if not any(names[n_columns:]) else []
    return Delimited(plain_source, start, n_columns, names if len(names) == n_columns else [])
