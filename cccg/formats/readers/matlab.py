"""MATLAB files of version 5 to 7.

SciPy's compiled reader trusts type codes and sizes, and crashes the interpreter on wrong ones.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from cccg._types import Array, Sparse
from cccg.errors import FormatError
from cccg.formats.entries import Content
from cccg.formats.limits import check_expansion, check_shape
from cccg.formats.request import Request
from cccg.formats.source import Source
from cccg.formats.variables import Variable, choose

OPENING = rb".{124}(\x00\x01IM|\x01\x00MI)"
_HEADER = 128
_BYTES, _MATRIX, _COMPRESSED = 2, 14, 15
_INTEGERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 12: "i8", 13: "u8"}
_NUMBERS = _INTEGERS | {7: "f4", 9: "f8"}
_STRUCT, _SPARSE, _LAST_NUMERIC, _LAST_CLASS = 2, 5, 15, 18
_LOGICAL, _COMPLEX = 0x200, 0x800
_Element = tuple[int, memoryview]


def damaged(what: object) -> FormatError:
    return FormatError(f"the MATLAB file is damaged or truncated: {what}")


def _elements(data: memoryview, order: str) -> list[_Element]:
    """The type and content of each tagged element."""
    found, offset = [], 0
    while offset + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, offset)
        if kind == 0:
            raise damaged("an element has no type")
        start, offset = offset + 8, offset + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if kind >> 16:
            kind, size, start = kind & 0xFFFF, kind >> 16, start - 4
            offset = start + 4
        if start + size > min(len(data), offset):
            raise damaged("an element runs past its end")
        found.append((kind, data[start : start + size]))
    return found


def _numbers(element: _Element, order: str, kinds: str = "iuf") -> Array:
    code, content = element
    dtype = np.dtype(order + _NUMBERS.get(code, "?"))
    if dtype.kind not in kinds or len(content) % dtype.itemsize:
        raise damaged("an element has an unknown type, or the wrong one")
    return np.frombuffer(content, dtype)


def _values(parts: list[_Element], flags: int, count: int, order: str) -> Array:
    """The first `count` of the real part, with the imaginary part if there is one."""
    halves = [_numbers(part, order)[:count] for part in parts]
    if len(halves) != 1 + bool(flags & _COMPLEX) or any(half.size < count for half in halves):
        raise damaged("an array lacks its values")
    if len(halves) == 1:
        return halves[0].astype(halves[0].dtype.newbyteorder("="), copy=False)
    values = np.empty(count, np.complex128)
    values.real, values.imag = halves
    return values


def _sparse(parts: list[_Element], flags: int, shape: list[int], order: str) -> Sparse:
    if len(parts) < 3 or len(shape) != 2:
        raise damaged("a sparse array lacks its values")
    rows, ptr = (_numbers(part, order, "iu") for part in parts[:2])
    check_shape(shape[0], shape[1], rows.size)
    if ptr.size != shape[1] + 1 or ptr[0] != 0 or not 0 <= ptr[-1] <= rows.size:
        raise damaged("the column pointers do not fit the array")
    count = int(ptr[-1])
    stored = parts[2:]
    if flags & _LOGICAL and len(stored[0][1]) in (count, rows.size):
        stored = [(_BYTES, stored[0][1])]  # MATLAB tags these bytes as doubles.
    values = _values(stored, flags, count, order)
    return sp.csc_array((values, rows[:count], ptr), shape=tuple(shape))


def _text(content: Any) -> str:
    return bytes(content).split(b"\0")[0].decode("utf-8", "replace")


def _fields(parts: list[_Element], order: str) -> dict[str, Any]:
    if len(parts) < 2 or _numbers(parts[0], order, "iu").size != 1:
        raise damaged("a struct has no field names")
    width, names, values = int(_numbers(parts[0], order)[0]), parts[1][1], parts[2:]
    if width * len(values) != len(names):
        raise damaged("a struct's names do not fit its fields")
    fields = {
        _text(names[k * width : (k + 1) * width]): _array(value, order, with_structs=False)[1]
        for k, value in enumerate(values)
    }
    return {name: value for name, value in fields.items() if value is not None}


def _array(element: _Element, order: str, with_structs: bool) -> tuple[str, Any]:
    """An array's name and value. The value is None for text, cells, objects and the like."""
    if element[0] != _MATRIX:
        raise damaged("a variable has an unknown type")
    parts = _elements(element[1], order)
    if not parts:
        return "", None
    if len(parts) < 3 or len(parts[0][1]) != 8:
        raise damaged("an array has no proper header")
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0]
    kind = flags & 0xFF
    if not 0 < kind <= _LAST_CLASS:
        raise damaged("an array has an unknown class")
    if not (_SPARSE <= kind <= _LAST_NUMERIC or (kind == _STRUCT and with_structs)):
        return "", None
    shape, name, rest = _numbers(parts[1], order, "iu")[:33].tolist(), _text(parts[2][1]), parts[3:]
    if not 2 <= len(shape) <= 32 or not 0 <= min(shape) <= max(shape) < 2**31:
        raise damaged(f"an array claims the shape {tuple(shape)}")
    if kind == _SPARSE:
        return name, _sparse(rest, flags, shape, order)
    count = math.prod(shape)
    if kind == _STRUCT:
        return name, _fields(rest, order) if count == 1 else None
    values = _values(rest, flags, count, order)
    if _numbers(rest[0], order).size != count:
        raise damaged(f"an array has more values than its shape {tuple(shape)}")
    return name, values.reshape(shape if count else (0, 0), order="F")


def _unpacked(source: Source, order: str) -> Iterator[_Element]:
    expanded = 0
    for kind, content in _elements(source.data[_HEADER:].data, order):
        if kind != _COMPRESSED:
            yield kind, content
            continue
        stream = zlib.decompressobj()
        try:
            unpacked = stream.decompress(content, source.limit - expanded + 1)
        except zlib.error as error:
            raise damaged(str(error)) from None
        expanded += len(unpacked)
        check_expansion(expanded, source.limit)
        # Some writers never finish the stream. The element's own size shows whether it is whole.
        elements = _elements(memoryview(unpacked), order)
        if not stream.eof and not elements:
            raise damaged("a compressed variable ends early")
        yield from elements


def _variable(value: Any) -> Variable:
    return Variable(value.shape, sp.issparse(value), lambda: value)


def read(source: Source, request: Request) -> Content:
    order = "<" if source.head()[126:128] == b"IM" else ">"
    variables: dict[str, Variable] = {}
    for element in _unpacked(source, order):
        name, value = _array(element, order, with_structs=True)
        if isinstance(value, dict):
            variables |= {f"{name}.{field}": _variable(item) for field, item in value.items()}
        elif name and value is not None:
            variables[name] = _variable(value)
    return choose(variables, request)
