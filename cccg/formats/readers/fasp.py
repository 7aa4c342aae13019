"""FASP's compressed rows, one number a line: the order, the pointers, the columns, the values."""

import numpy as np

from cccg._check.sparse import row_of_entries
from cccg.errors import FormatError
from cccg.formats.entries import Content, assemble
from cccg.formats.request import Request
from cccg.formats.source import Source
from cccg.formats.text.counted import check_count
from cccg.formats.text.indices import are_indices
from cccg.formats.text.sample import first_lines
from cccg.formats.text.table import read_lines


def recognizes(source: Source, request: Request) -> bool:
    lines = [" ".join(line.words) for line in first_lines(source, 3)]
    return not request.vector and all(map(str.isdecimal, lines)) and lines[1:2] in (["0"], ["1"])


def read(source: Source, request: Request) -> Content:
    numbers = read_lines(source, 0).numbers
    n, base = int(min(numbers[0], numbers.size)), int(numbers[1])
    ptr = numbers[1 : n + 2] - base
    if ptr.size <= n or not are_indices(ptr) or (np.diff(ptr) < 0).any():
        raise FormatError("it is truncated or damaged: FASP's row pointers must rise, one a row")
    check_count(source, 0, n + 2 + 2 * int(ptr[-1]), numbers.size)
    columns, values = numbers[n + 2 :].reshape(2, -1)
    if not are_indices(columns - base) or (columns - base >= n).any():
        raise FormatError(f"a column is out of range: they run from {base} to {n - 1 + base}")
    return assemble(row_of_entries(ptr.astype(np.int64)), columns - base, values, (n, n), "general")
