"""Octave's text format: a variable is its name, type and sizes as comments, then values."""

import itertools
import math
import re
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from cccg.formats.entries import Content
from cccg.formats.limits import check_dense, check_shape
from cccg.formats.request import Request
from cccg.formats.source import Source
from cccg.formats.text.counted import read_entries, read_values
from cccg.formats.text.sample import first_lines, whole_numbers
from cccg.formats.variables import Variable, choose

_NAME: Any = re.compile(rb"name:([^\r\n]{0,255})[\r\n]\s{0,9}[#%][ \t]*type:(?: global)?([^\r\n]*)")
OPENING = rb"(?:.*[\r\n])?[ \t]*[#%][ \t]*" + _NAME.pattern
_SIZE = re.compile(r"\s*[#%]\s*(rows|columns|nnz|ndims|length):\s*([0-9]{1,18})\s*")
_NUMERIC = re.compile(
    r"(sparse )?(float |bool |u?int\d+ )?(complex )?(diagonal )?(matrix|scalar)"
    r"|bool|(double_)?range"
)
_MOST_HEADER_LINES = 12


class _Record(NamedTuple):
    source: Source
    """The file as far as the next record."""
    offset: int
    name: str
    kind: str
    sizes: dict[str, int]
    dimensions: list[int]
    """Given apart from the sizes for an array that is stored by columns."""
    body: int


def _record(source: Source, found: Any) -> _Record:
    sizes, dimensions, body = {}, [], found.end()
    for text, _, following in itertools.islice(source.lines(body), _MOST_HEADER_LINES):
        if size := _SIZE.fullmatch(text):
            sizes[size[1]], body = int(size[2]), following
            if size[1] == "ndims" and (lines := first_lines(source, 1, following)):
                dimensions, body = whole_numbers(lines[0].words), lines[0].following
    name, kind = (bytes(word).decode("utf-8", "replace").strip() for word in found.groups())
    return _Record(source, found.start(), name, kind, sizes, dimensions, body)


def _records(source: Source) -> Iterator[_Record]:
    for found, following in itertools.pairwise([*_NAME.finditer(source.data), None]):
        yield _record(source.up_to(following.start()) if following else source, found)


def _shape(record: _Record) -> tuple[int, ...]:
    sizes, dimensions = record.sizes, record.dimensions
    if record.kind.endswith(("scalar", "bool")):
        return 1, 1
    if record.kind.endswith("range"):
        return 1, _range(record)[2]
    if 2 <= len(dimensions) == sizes.get("ndims", 0) <= 32 and min(dimensions) >= 0:
        return tuple(dimensions)
    if not {"rows", "columns"} <= sizes.keys() or ("sparse" in record.kind and "nnz" not in sizes):
        raise record.source.error(record.offset, "the sizes of this variable are damaged")
    return sizes["rows"], sizes["columns"]


def _range(record: _Record) -> tuple[float, float, int]:
    first, limit, step = read_values(record.source, record.offset, record.body, 3).real.tolist()
    steps = (limit - first) / step * (1 + 2**-50) if step else math.nan
    if not abs(steps) < 2**62:
        raise record.source.error(record.offset, "this range has no end")
    return first, step, max(math.floor(steps) + 1, 0)


def _load(record: _Record, shape: tuple[int, ...]) -> Any:
    where = record.source, record.offset, record.body
    if "sparse" in record.kind:
        rows, columns, stored = read_entries(*where, [*shape[:2], record.sizes.get("nnz", 0)], 1)
        return sp.coo_array((stored, (rows, columns)), shape=shape[:2])
    check_shape(shape[0], max(shape), record.source.data.size)
    if "diagonal" in record.kind:
        values = read_values(*where, min(shape))
        return sp.coo_array((values, (np.arange(values.size),) * 2), shape=shape[:2])
    if "range" in record.kind:
        first, step, count = _range(record)
        check_dense(count, 1)
        return first + step * np.arange(count)[None]
    values = read_values(*where, math.prod(shape))
    return values.reshape(shape if values.size else (0, 0), order="F" if record.dimensions else "C")


def _n_members(record: _Record) -> int:
    """How many of the records that follow belong directly to this one."""
    if record.kind == "cell":
        return math.prod(_shape(record))
    return 0 if record.kind.endswith("string") else record.sizes.get("length", 0)


def read(source: Source, request: Request) -> Content:
    variables: dict[str, Variable] = {}
    owners: list[_Record] = []
    awaited: list[int] = []
    for record in _records(source):
        while awaited and not awaited[-1]:
            del owners[-1], awaited[-1]
        is_reachable = len(owners) < 2 and all(owner.kind == "scalar struct" for owner in owners)
        if is_reachable and _NUMERIC.fullmatch(record.kind):
            name, shape = ".".join(r.name for r in (*owners, record)), _shape(record)
            is_sparse = "sparse" in record.kind
            variables[name] = Variable(shape, is_sparse, partial(_load, record, shape))
        if awaited:
            awaited[-1] -= 1
        owners.append(record)
        awaited.append(_n_members(record))
    return choose(variables, request)
