"""Harwell-Boeing and Rutherford-Boeing files (Duff, Grimes and Lewis 1992, 1997)."""

import re

import numpy as np

from cccg._check.sparse import row_of_entries
from cccg._types import Array
from cccg.errors import FormatError
from cccg.formats.entries import Content, assemble
from cccg.formats.limits import check_shape
from cccg.formats.request import Request
from cccg.formats.source import Line, Source
from cccg.formats.text.fortran import Cards, Format, parse_format
from cccg.formats.text.sample import first_lines

_TYPE_LINE = re.compile(r"\s*([rcpiq][suhzr][ae])((?:\s+\d{1,18}){3,4})\s*", re.IGNORECASE)
_SUPPLEMENT_LINE = re.compile(
    r"(?:rhs|sln|est|ord|evl|svl|evc|svc|sbv|ipt|icv|lvl|geo|avl)[ a-z]([ dse])"
    r".{9} ([ricp])((?:\s+\d{1,18}){2,3})\s*",
    re.IGNORECASE,
)
_RHS_LINE = re.compile(r"\s*([fm])[a-z ]{0,12}\s*(\d{1,18})(?:\s+(\d{1,18}))?\s*", re.IGNORECASE)
_FORMAT = re.compile(r"\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)")
_SYMMETRY = {"s": "symmetric", "h": "hermitian", "z": "skew-symmetric"}


def _header_lines(source: Source) -> list[Line]:
    """The lines after the title, if this is such a file. Blank lines are passed over."""
    lines = first_lines(source, 6, comments="")
    for k, line in enumerate(lines[:3]):
        if _SUPPLEMENT_LINE.fullmatch(line.text):
            return lines[k:]
        if k and _TYPE_LINE.fullmatch(line.text):
            return lines[k - 1 :]
    return []


def recognizes(source: Source, request: Request) -> bool:
    return bool(_header_lines(source))


def _formats(source: Source, lines: list[Line], position: int, needed: int) -> list[Format]:
    if len(lines) <= position:
        raise FormatError("it is truncated: the header ends before its line of formats")
    line = lines[position]
    formats = [parse_format(text) for text in _FORMAT.findall(line.text[:400])]
    if len(formats) < needed or None in formats[:needed]:
        raise source.error(line.offset, f"{needed} Fortran formats such as (16I5) were expected")
    return [form for form in formats if form]


def _values(cards: Cards, field: str, count: int, what: str = "values") -> Array:
    reals = cards.reals(what, count * (1 + (field == "c")), cards.formats[-1])
    return reals.view(complex) if field == "c" else reals


def _structure(cards: Cards, n_rows: int, n_lists: int, n_indices: int) -> tuple[Array, Array]:
    ptr = cards.indices("pointers", n_lists + 1, cards.formats[0], 2**53)
    if ptr[0] != 0 or ptr[-1] != n_indices or (np.diff(ptr) < 0).any():
        raise FormatError(
            f"the header promises {n_lists} columns or elements and {n_indices} indices, so the "
            f"pointers must rise from 1 to {n_indices + 1}; they end at {ptr[-1] + 1}"
        )
    return ptr, cards.indices("row indices", n_indices, cards.formats[1], n_rows)


def _compressed(cards: Cards, field: str, sizes: list[int], symmetry: str) -> Content:
    n_rows, n_columns, count = sizes[:3]
    check_shape(n_rows, n_columns, min(count, cards.source.data.size))
    ptr, rows = _structure(cards, n_rows, n_columns, count)
    values = None if field in "pq" else _values(cards, field, count)
    return assemble(rows, row_of_entries(ptr), values, (n_rows, n_columns), symmetry)


def _elemental(cards: Cards, field: str, sizes: list[int], symmetry: str) -> Content:
    """Each element is a dense block by columns; only its lower triangle if symmetric."""
    n, n_elements, n_indices = sizes[:3]
    check_shape(n, n, min(n_indices, cards.source.data.size))
    ptr, variables = _structure(cards, n, n_elements, n_indices)
    # Column k of the blocks, all elements taken in turn, runs over variables[first[k]:end[k]].
    end = np.repeat(ptr[1:], np.diff(ptr))
    first = np.arange(n_indices) + (symmetry == "skew-symmetric")
    if symmetry == "general":
        first = np.repeat(ptr[:-1], np.diff(ptr))
    heights = end - first
    count = int(heights.sum())
    if field not in "pq" and sizes[3:] not in ([count], [0], []):
        raise FormatError(f"the header promises {sizes[3]} values, but the elements need {count}")
    check_shape(n, n, 2 * count)
    values = None if field in "pq" else _values(cards, field, count)
    rows = variables[np.arange(count) + np.repeat(end - np.cumsum(heights), heights)]
    columns = np.repeat(variables, heights)
    if symmetry != "general":
        # Variables come in any order, and entries on both sides must add up, not match.
        upper = rows < columns
        rows, columns = np.maximum(rows, columns), np.minimum(rows, columns)
        if values is not None and symmetry != "symmetric":
            values[upper] = values[upper].conj() if symmetry == "hermitian" else -values[upper]
    return assemble(rows, columns, values, (n, n), symmetry)


def _right_hand_sides(cards: Cards, field: str, sizes: list[int]) -> Content:
    """Sparse if `sizes` has a count of indices after the shape."""
    field = "c" if field == "c" else "r"
    if sizes[2:]:
        return _compressed(cards, field, sizes, "general")
    values = _values(cards, field, sizes[0] * sizes[1], "right-hand sides")
    return Content(values.reshape(sizes[::-1]).T)


def _supplement(source: Source, lines: list[Line], found: re.Match[str], vector: bool) -> Content:
    if not vector:
        raise FormatError("it is a supplementary file and holds no matrix; use read_vector")
    layout, sizes = found[1].lower(), [int(size) for size in found[3].split()]
    if layout == "e" or (layout == "s" and not sizes[2:]):
        raise FormatError("elemental right-hand sides are not supported; assemble them first")
    cards = Cards(source, lines[1].following, _formats(source, lines, 1, 3 if layout == "s" else 1))
    return _right_hand_sides(cards, found[2].lower(), sizes[: 2 + (layout == "s")])


def read(source: Source, request: Request) -> Content:
    """The matrix; or, for a vector, the right-hand sides that follow it."""
    lines, vector = _header_lines(source), request.vector
    if supplement := _SUPPLEMENT_LINE.fullmatch(lines[0].text):
        return _supplement(source, lines, supplement, vector)
    found = _TYPE_LINE.fullmatch(lines[1].text)
    assert found is not None
    field, symmetry, layout = list(found[1].lower())
    sizes = [int(size) for size in found[2].split()]
    formats = _formats(source, lines, 2, 2 if field in "pq" else 3)
    rhs = _RHS_LINE.fullmatch(lines[3].text) if len(lines) > 3 else None
    cards = Cards(source, lines[3 if rhs else 2].following, formats[:3])
    if layout == "e" and symmetry == "r":
        raise source.error(lines[1].offset, "rectangular elements are not supported")
    read = _elemental if layout == "e" else _compressed
    matrix = read(cards, field, sizes, _SYMMETRY.get(symmetry, "general"))
    if not vector or (not rhs and 1 in matrix.data.shape):
        return matrix
    if not rhs or (layout == "e" and rhs[1].lower() == "m"):
        raise FormatError("it holds a matrix, but no assembled right-hand side")
    cards.formats, sizes = formats, [sizes[0], int(rhs[2]), int(rhs[3] or 0)]
    return _right_hand_sides(cards, field, sizes[: 2 + (rhs[1].lower() == "m")])
