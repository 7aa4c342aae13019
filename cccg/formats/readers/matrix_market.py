"""The Matrix Market exchange format (Boisvert, Pozo and Remington 1996)."""

import re
from typing import NamedTuple

import numpy as np

from cccg.errors import FormatError
from cccg.formats.entries import SYMMETRIES, Content, assemble
from cccg.formats.limits import check_dense, check_shape
from cccg.formats.request import Request
from cccg.formats.source import Source
from cccg.formats.text.counted import check_count
from cccg.formats.text.table import as_numbers, read_indexed, read_lines

_BANNER = re.compile(rb"%%matrixmarket|^[ \t]*%+[ \t]*matrixmarket\b", re.IGNORECASE | re.MULTILINE)
_REAL_FIELDS = ("real", "double", "integer", "unsigned-integer")
_N_VALUES = {"pattern": 0, **dict.fromkeys(_REAL_FIELDS, 1), "complex": 2}


class _Header(NamedTuple):
    is_vector: bool
    is_dense: bool
    n_values: int
    symmetry: str
    sizes: list[int]
    size_line: int
    body: int


def _find_banner(source: Source) -> int:
    found = _BANNER.search(source.head().replace(b"\r", b"\n"))
    return found.start() if found else -1


def recognizes(source: Source, request: Request) -> bool:
    return _find_banner(source) >= 0


def _read_header(source: Source, banner: int) -> _Header:
    lines = source.lines(banner)
    words = next(lines)[0].lower().replace("_", "-").partition("matrixmarket")[2].split()
    words += ["general"] * (len(words) == 3)
    allowed = (("matrix", "vector"), ("coordinate", "array"), _N_VALUES, SYMMETRIES)
    for position, known in enumerate(allowed):
        if len(words) <= position or words[position] not in known:
            raise source.error(
                banner, f"word {position + 2} of the banner must be {' or '.join(known)}"
            )
    is_vector, is_dense = words[0] == "vector", words[1] == "array"
    if is_dense and words[2] == "pattern":
        raise source.error(banner, "an array cannot be a pattern")
    for text, offset, following in lines:
        fields = re.split("[%#]", text)[0].split()
        if not fields:
            continue
        count = 3 - is_vector - is_dense
        if len(fields) != count or not all(re.fullmatch(r"\+?[0-9]{1,30}", f) for f in fields):
            raise source.error(
                offset, f"the size line must be {count} whole numbers, none negative"
            )
        sizes = [int(field) for field in fields]
        if is_vector:
            sizes.insert(1, 1)
        return _Header(is_vector, is_dense, _N_VALUES[words[2]], words[3], sizes, offset, following)
    raise FormatError("it is truncated: no size line follows the banner")


def _read_array(source: Source, header: _Header) -> Content:
    rows, columns = header.sizes
    numbers = read_lines(source, header.body).numbers
    if header.n_values == 2:
        numbers = numbers[: numbers.size // 2 * 2].view(complex)
    check_shape(rows, columns, len(numbers))
    if header.symmetry == "general":
        check_count(source, header.size_line, rows * columns, len(numbers))
        return Content(numbers.reshape(columns, rows).T)
    if len(numbers) == rows * columns:
        j, i = np.divmod(np.arange(len(numbers)), max(rows, 1))
    else:
        skip = int(header.symmetry == "skew-symmetric")
        check_count(source, header.size_line, (rows - skip) * (rows - skip + 1) // 2, len(numbers))
        check_dense(rows, columns)
        j, i = np.triu_indices(rows, skip)
    return Content(assemble(i, j, numbers, (rows, columns), header.symmetry).data.toarray())


def read(source: Source, request: Request) -> Content:
    header = _read_header(source, _find_banner(source))
    if header.is_dense:
        return _read_array(source, header)
    rows, columns, promised = header.sizes
    check_shape(rows, columns, min(promised, source.data.size // 4))
    bounds = (rows,) if header.is_vector else (rows, columns)
    indices, values = read_indexed(source, header.body, header.n_values, bounds, base=1)
    check_count(source, header.size_line, promised, len(values))
    j = np.zeros_like(indices[0]) if header.is_vector else indices[1]
    return assemble(indices[0], j, as_numbers(values), (rows, columns), header.symmetry)
