"""MATLAB files of version 5 to 7, plain or with the collection's Problem struct."""

import math
import struct
import warnings
import zlib
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

from cccg._check.sparse import checked_sparse
from cccg.errors import FormatError
from cccg.formats.entries import Content, assemble
from cccg.formats.limits import check_expansion, check_shape
from cccg.formats.numpy_files import pick_variable
from cccg.formats.source import Source

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CONTAINERS, _SPARSE, _LAST_NUMERIC = (1, 2, 3), 5, 15
_DEEPEST = 32


def is_matlab(head: bytes) -> bool:
    return head[124:128] in (b"\x00\x01IM", b"\x01\x00MI") or head.startswith(b"MATLAB 7.3")


def _damaged(what: str) -> FormatError:
    return FormatError(f"the MATLAB file is damaged or truncated: {what}")


def _elements(data: memoryview, order: str) -> list[tuple[int, memoryview]]:
    """The type and content of each tagged element."""
    found, offset = [], 0
    while offset + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, offset)
        start, offset = offset + 8, offset + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if kind >> 16:
            kind, size, start = kind & 0xFFFF, kind >> 16, start - 4
            offset = start + 4
        if start + size > min(len(data), offset):
            raise _damaged("an element runs past its end")
        found.append((kind, data[start : start + size]))
    return found


def _check_array(data: memoryview, order: str, depth: int = 0) -> None:
    """SciPy's compiled reader trusts type codes and sizes, and can crash on wrong ones."""
    parts = _elements(data, order)
    if not parts:
        return
    if depth > _DEEPEST or len(parts) < 3 or len(parts[0][1]) != 8:
        raise _damaged("an array has no proper header")
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0]
    kind, is_complex = flags & 0xFF, bool(flags & 0x800)
    if any(code not in _PLAIN_TYPES | {_MATRIX} for code, _ in parts):
        raise _damaged("an element has an unknown type")
    if kind <= _LAST_NUMERIC:
        shape = struct.unpack_from(f"{order}{len(parts[1][1]) // 4}i", parts[1][1])
        if (
            len(shape) < 2
            or min(shape) < 0
            or (kind != _SPARSE and math.prod(shape) > max(len(data), 2**16))
        ):
            raise _damaged(f"an array claims the shape {shape}")
        if kind == _SPARSE:
            check_shape(shape[0], shape[1], len(data) // 5)
    if _CONTAINERS[-1] < kind <= _LAST_NUMERIC:
        needed = (6 if kind == _SPARSE else 4) + is_complex
        if len(parts) < needed or any(code == _MATRIX for code, _ in parts):
            raise _damaged("an array lacks its values")
    for code, content in parts:
        if code == _MATRIX:
            _check_array(content, order, depth + 1)


def _check_variables(source: Source) -> None:
    order = "<" if source.head()[126:128] == b"IM" else ">"
    room = source.limit
    for kind, content in _elements(source.data[_HEADER:].data, order):
        if kind == _COMPRESSED:
            try:
                unpacked = zlib.decompressobj().decompress(content, room + 1)
            except zlib.error as error:
                raise _damaged(str(error)) from None
            room -= len(unpacked)
            check_expansion(source.limit - room, source.limit)
            kind, content = (_elements(memoryview(unpacked), order) or [(0, content)])[0]
        if kind != _MATRIX:
            raise _damaged("a variable has an unknown type")
        _check_array(content, order)


def _is_numeric(value: Any) -> bool:
    return sp.issparse(value) or (isinstance(value, np.ndarray) and value.dtype.kind in "biufc")


def _sparse_content(A: Any, zeros: Any) -> Content:
    """MATLAB cannot store a zero entry, so the collection lists them in a second matrix."""
    A = checked_sparse(A).tocoo(copy=False)
    rows, columns, values = A.row, A.col, A.data
    if zeros is not None:
        zeros = checked_sparse(zeros).tocoo()
        if A.shape != zeros.shape:
            raise _damaged("Problem.Zeros has another shape than Problem.A")
        rows, columns = np.append(rows, zeros.row), np.append(columns, zeros.col)
        values = np.append(values, np.zeros(zeros.nnz))
    return assemble(rows, columns, values, A.shape, "general")


def read_matlab(source: Source, vector: bool, variable: str | None) -> Content:
    if source.head().startswith(b"MATLAB 7.3"):
        raise FormatError(
            "MATLAB 7.3 (HDF5) files are not supported; save it with save(..., '-v7')"
        )
    _check_variables(source)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = scipy.io.loadmat(source.stream())
    except Exception as error:  # Its parser raises errors of every kind on damage.
        raise _damaged(f"{type(error).__name__}: {error}") from None
    problem = found.get("Problem")
    is_problem = isinstance(problem, np.ndarray) and problem.size == 1 and problem.dtype.names
    if is_problem:
        found = {name: problem.flat[0][name] for name in problem.dtype.names}
        variable = variable or ("b" if vector else "A")
    numeric = {k: v for k, v in found.items() if _is_numeric(v) and not k.startswith("__")}
    fitting = [name for name, value in numeric.items() if (min(value.shape) == 1) == vector]
    fitting = [name for name in fitting if max(numeric[name].shape) > 1] or list(numeric)
    if not vector:
        fitting = [name for name in fitting if sp.issparse(numeric[name])] or fitting
    name = pick_variable(
        list(numeric) if variable else fitting, variable, ("b", "B") if vector else ("A",)
    )
    if not sp.issparse(numeric[name]):
        return Content(numeric[name])
    return _sparse_content(
        numeric[name], numeric.get("Zeros") if is_problem and name == "A" else None
    )
