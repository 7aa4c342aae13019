"""FreeFEM's sparse matrices, in Morse and HashMatrix form, and its arrays."""

import math

from cccg.errors import FormatError
from cccg.formats.entries import Content, assemble
from cccg.formats.request import Request, ambiguous
from cccg.formats.source import Source
from cccg.formats.text.counted import read_entries, read_values
from cccg.formats.text.sample import first_lines, whole_numbers

LAYOUTS = ("symmetric", "hermitian")
MATRIX = rb"(?i)(.*[\r\n])?[ \t]*#\s*(Sparse Matrix \(Morse\)|HashMatrix Matrix)"
ARRAY = rb"\s*[0-9]{1,18}( [0-9]{1,18})?\t\r?\n\t"
"""A tab follows the sizes, and another opens each line of values."""


def read_matrix(source: Source, request: Request) -> Content:
    # A program's own output may come first.
    lines = [line for line in first_lines(source, 50) if whole_numbers(line.words[:1])]
    if not lines:
        raise FormatError("it is truncated: no size line follows FreeFEM's comments")
    header, sizes = lines[0], whole_numbers(lines[0].words)
    if len(sizes) not in (4, 7) or min(sizes[:4]) < 0:
        problem = "FreeFEM's size line must be 4 whole numbers (Morse) or 7 (HashMatrix)"
        raise source.error(header.offset, problem)
    if len(sizes) == 4:
        rows, columns, half, count, base = *sizes, 1
    else:
        rows, columns, count, half, base = *sizes[:4], int(sizes[4] != 0)
    sizes = [rows, columns, count]
    i, j, values = read_entries(source, header.offset, header.following, sizes, base)
    # FreeFEM conjugates when it fills in the other half, but not when it multiplies.
    if half and request.layout not in LAYOUTS and values.imag[i != j].any():
        raise ambiguous(hermitian="half of a Hermitian matrix", symmetric="of a symmetric one")
    symmetry = "hermitian" if request.layout == "hermitian" else "symmetric"
    return assemble(i, j, values, (rows, columns), symmetry if half else "general")


def read_array(source: Source, request: Request) -> Content:
    header = first_lines(source, 1)[0]
    shape = whole_numbers(header.words)
    values = read_values(source, header.offset, header.following, math.prod(shape))
    if not values.size:
        raise FormatError("it holds no numbers")
    return Content(values.reshape(shape[0], -1))
