"""MATLAB's scripts that only set arrays, as in `A = [4 1; 1 3];`. PETSc's MATLAB view is one."""

import re
from typing import Any

import scipy.sparse as sp

from cccg._check.sparse import MAX_ORDER
from cccg.errors import FormatError
from cccg.formats.entries import Content
from cccg.formats.request import Request
from cccg.formats.source import Source
from cccg.formats.text.sample import first_lines
from cccg.formats.text.table import as_numbers, read_indexed, read_table
from cccg.formats.variables import Variable, choose

OPENING = rb"(?:.*[\r\n;])?[ \t]*[A-Za-z][\w.]*[ \t]*=[^\r\n\[]*\[\s*[-+.\d%#]"
_COMMENT = re.compile(rb"%[^\r\n]*|#[^\r\n]*|\.\.\.[^\r\n]*\r?\n?")
_GAP: Any = re.compile(rb"[\s;,]*")
_STATEMENT = re.compile(
    rb"(?:(?P<name>[\w.]+)\s*=\s*(?:\[(?P<rows>[^]]*)](?P<turn>\.?'|)|spconvert\((?P<list>\w+)\)"
    rb"|zeros\([\d, ]*\)|\d+)|clear[ \w]*|clc)(?=[ \t]*(?:[;,\r\n]|\Z))"
)


def _array(text: Source, found: Any, is_list: bool) -> Any:
    text, start = text.up_to(found.end("rows")), found.start("rows")
    width = max((len(line.words) for line in first_lines(text, 1, start)), default=1)
    if not is_list:
        return read_table(text, start, width).T if found["turn"] else read_table(text, start, width)
    if width not in (3, 4) or found["turn"]:
        raise text.error(start, "spconvert needs lines of row, column and value")
    indices, values = read_indexed(text, start, width - 2, (MAX_ORDER, MAX_ORDER), 1)
    return sp.coo_array((as_numbers(values), tuple(indices)))


def read(source: Source, request: Request) -> Content:
    script = _COMMENT.sub(lambda comment: b" " * len(comment[0]), source.content)
    # A row that ends in a semicolon becomes a line, of which errors take no count.
    text = Source(script).translated(b";,", b"\r ")
    arrays: dict[bytes, tuple[Any, bool]] = {}
    offset = 0
    while (offset := _GAP.match(script, offset).end()) < len(script):
        found = _STATEMENT.match(script, offset)
        if found is None or (found["list"] and found["list"] not in arrays):
            problem = "it is truncated, or computes; only `name = [ numbers ];` is read"
            raise source.error(offset, problem)
        brackets = arrays.pop(found["list"])[0] if found["list"] else found
        arrays.pop(found["name"], None)
        if brackets["rows"] is not None:
            arrays[found["name"]] = brackets, bool(found["list"])
        offset = found.end()
    if b"zzz" in arrays:
        raise FormatError("it is truncated: PETSc's call of spconvert is missing")
    loaded = {name.decode(): _array(text, *array) for name, array in arrays.items()}
    variables = {name: Variable(A.shape, sp.issparse(A), A.copy) for name, A in loaded.items()}
    return choose(variables, request)
