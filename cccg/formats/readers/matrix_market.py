"""The Matrix Market exchange format (Boisvert, Pozo and Remington 1996).

Lis and AMGX put b and x below the entries. Lis says so on the size line, AMGX in a second banner.
"""

import re
from typing import Any, NamedTuple

import numpy as np

from cccg.errors import FormatError
from cccg.formats.entries import SYMMETRIES, Content, assemble
from cccg.formats.limits import check_dense, check_shape
from cccg.formats.request import Request
from cccg.formats.source import Source
from cccg.formats.text.counted import check_count
from cccg.formats.text.sample import whole_numbers
from cccg.formats.text.table import as_numbers, read_indexed, read_lines

_BANNER = re.compile(rb"%%matrixmarket|^[ \t]*%+[ \t]*matrixmarket\b", re.IGNORECASE | re.MULTILINE)
_REAL_FIELDS = ("real", "double", "integer", "unsigned-integer")
_N_VALUES = {"pattern": 0, **dict.fromkeys(_REAL_FIELDS, 1), "complex": 2}
_AMGX = re.compile(rb"(?i)%%(?:AMGX|NVAMG)\b([^\r\n]*)")
_AMGX_FLAG = re.compile(r"rhs|solution|base0|sorted|\d+")
"""Numbers are the sizes of blocks, which the entries do not depend on."""


class _Header(NamedTuple):
    is_vector: bool
    is_dense: bool
    n_values: int
    symmetry: str
    sizes: list[int]
    size_line: int
    body: int
    flags: list[str]
    """In AMGX's words, and "lis" if the vectors have indices."""


def recognizes(source: Source, request: Request) -> Any:
    return _BANNER.search(source.head().replace(b"\r", b"\n"))


def _read_header(source: Source, banner: int) -> _Header:
    lines = source.lines(banner)
    words = next(lines)[0].lower().replace("_", "-").partition("matrixmarket")[2].split()
    words += ["general"] * (len(words) == 3)
    allowed = (("matrix", "vector"), ("coordinate", "array"), _N_VALUES, SYMMETRIES)
    for position, known in enumerate(allowed):
        if len(words) <= position or words[position] not in known:
            raise source.error(banner, f"word {position + 2} must be {' or '.join(known)}")
    is_vector, is_dense = words[0] == "vector", words[1] == "array"
    if is_dense and words[2] == "pattern":
        raise source.error(banner, "an array cannot be a pattern")
    line = next((line for line in lines if line.words), None)
    if line is None:
        raise FormatError("it is truncated: no size line follows the banner")
    flags = b" ".join(_AMGX.findall(source.head(line.offset))).decode("latin-1").lower().split()
    if unknown := [flag for flag in flags if not _AMGX_FLAG.fullmatch(flag)]:
        raise FormatError(f"AMGX's flag {unknown[0]!r} is not supported; export it without that")
    count, sizes = 3 - is_vector - is_dense, whole_numbers([w.lstrip("+") for w in line.words])
    if is_vector and not is_dense and len(sizes) == 1:
        sizes *= 2  # Lis gives every value, and no count.
    if count == 3 and len(sizes) == 5 and set(sizes[3:]) <= {0, 1}:
        sizes, flags = sizes[:3], ["lis", *["rhs"] * sizes[3], *["solution"] * sizes[4]]
    if len(sizes) != count or min(sizes) < 0:
        raise source.error(line.offset, f"the size line must be {count} whole numbers from 0 up")
    sizes = [sizes[0], *[1] * is_vector, *sizes[1:]]
    return _Header(is_vector, is_dense, _N_VALUES[words[2]], words[3], sizes, *line[1:], flags)


def _read_array(source: Source, header: _Header) -> Content:
    rows, columns = header.sizes
    numbers = read_lines(source, header.body).numbers
    if numbers.size % header.n_values:
        raise FormatError("it is truncated or damaged: a complex value lacks its imaginary part")
    numbers = numbers.view(complex if header.n_values == 2 else float)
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


def _read_entries(source: Source, header: _Header) -> Content:
    rows, columns, promised = header.sizes
    check_shape(rows, columns, min(promised, source.data.size // 4))
    bounds, base = (rows, columns)[: 2 - header.is_vector], int("base0" not in header.flags)
    indices, values = read_indexed(source, header.body, header.n_values, bounds, base)
    check_count(source, header.size_line, promised, len(values))
    j = np.zeros_like(indices[0]) if header.is_vector else indices[1]
    return assemble(indices[0], j, as_numbers(values), (rows, columns), header.symmetry)


def _read_system(source: Source, header: _Header, n_vectors: int, vector: bool) -> Content:
    """The matrix, or the right-hand side below it. AMGX may put its length above each vector."""
    (n, _, count), offsets = header.sizes, read_lines(source, header.body).offsets
    starts = [*offsets[count:].tolist(), source.data.size]
    each = n + (next((line.words for line in source.lines(starts[0])), []) == [str(n)])
    check_count(source, header.size_line, count + n_vectors * each, offsets.size)
    if not vector:
        return _read_entries(source.up_to(starts[0]), header)
    if "rhs" not in header.flags:
        raise FormatError("it holds a matrix and a solution, but no right-hand side")
    read, sizes = (_read_entries, [n, 1, n]) if "lis" in header.flags else (_read_array, [n, 1])
    header = header._replace(is_vector=True, symmetry="general", sizes=sizes, body=starts[each - n])
    return read(source.up_to(starts[each]), header)


def read(source: Source, request: Request) -> Content:
    header = _read_header(source, recognizes(source, request).start())
    if header.is_dense:
        return _read_array(source, header)
    if n_vectors := len({"rhs", "solution"} & set(header.flags)):
        return _read_system(source, header, n_vectors, request.vector)
    return _read_entries(source, header)
