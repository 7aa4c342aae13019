"""PETSc's binary files: big-endian objects one after another, each opening with its class id.

Nothing marks the type of the scalars. Their size shows from where the next id or the end falls.
"""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cccg._check.sparse import to_scipy
from cccg._types import Array
from cccg.errors import FormatError
from cccg.formats.entries import Content
from cccg.formats.limits import check_shape
from cccg.formats.readers.petsc_scalars import is_noise, kind_of_8_bytes, kind_of_16_bytes
from cccg.formats.request import Request
from cccg.formats.source import Source
from cccg.formats.variables import pick

OPENING = rb"(\x00{4})?\x00\x12\x7b[\x4e\x50\x52]"
LAYOUTS = ("real", "complex")
_VEC, _MAT, _INDEX_SET, _DENSE = 1211214, 1211216, 1211218, -1
_CLASS_IDS = range(1211211, 1211231)
_SCALARS = {4: ">f4", 8: ">f8", 16: ">c16", 32: "V32"}
"""The smallest first, since a size that is too large may reach the id of a later object."""
_MOST_OBJECTS = 10_000
_SAMPLE = 2**16


class _Object(NamedTuple):
    shape: tuple[int, int]
    row_lengths: Array | None
    columns: Array | None
    values: Array
    is_vec: bool
    is_last: bool


def _damaged(what: str) -> FormatError:
    return FormatError(f"the PETSc file is damaged or truncated: {what}")


class _Cursor:
    def __init__(self, source: Source) -> None:
        self.data, self.offset = source.data, 0
        self.integer = np.dtype(">i4" if any(source.head(4)) else ">i8")

    def take(self, count: int, dtype: Any = None) -> Array:
        dtype = np.dtype(dtype or self.integer)
        start, self.offset = self.offset, self.offset + count * dtype.itemsize
        if not start <= self.offset <= self.data.size:
            raise _damaged(f"{count:,} numbers are promised at byte {start:,}, and do not follow")
        return self.data[start : self.offset].view(dtype)

    def scalars(self, count: int) -> Array:
        for size, dtype in _SCALARS.items():
            end = self.offset + count * size
            following = self.data[end : end + self.integer.itemsize].tobytes()
            if end == self.data.size or int.from_bytes(following, "big") in _CLASS_IDS:
                return self.take(count, dtype)
        raise _damaged(f"{count:,} values of 4 to 32 bytes do not follow byte {self.offset:,}")


def _objects(cursor: _Cursor) -> Iterator[_Object]:
    """The Mats and Vecs, up to the first object of a class whose size we cannot tell."""
    while cursor.offset < cursor.data.size:
        kind = int(cursor.take(1)[0])
        if kind not in _CLASS_IDS:
            raise _damaged(f"{kind} is the id of no class")
        if kind not in (_VEC, _MAT, _INDEX_SET):
            return
        n_rows, n_columns, count = (*cursor.take(3 if kind == _MAT else 1).tolist(), 1, _DENSE)[:3]
        if kind == _INDEX_SET:
            cursor.take(n_rows)
            continue
        check_shape(n_rows, n_columns, min(max(count, n_rows), cursor.data.size // 8))
        lengths, columns = (None, None) if count == _DENSE else map(cursor.take, (n_rows, count))
        values = cursor.scalars(n_rows * n_columns if count == _DENSE else count)
        is_last = cursor.offset == cursor.data.size
        yield _Object((n_rows, n_columns), lengths, columns, values, kind == _VEC, is_last)


def _array(found: _Object, values: Array) -> Any:
    values = values.astype(values.dtype.newbyteorder("="))
    if found.row_lengths is None or found.columns is None:
        return values.reshape(found.shape)
    ptr, columns = np.append(0, np.cumsum(found.row_lengths, dtype=np.int64)), found.columns
    if ptr[-1] != values.size or (ptr[1:] < ptr[:-1]).any():
        raise _damaged("the lengths of the rows do not add up to the count of entries")
    return to_scipy(ptr, columns.astype(columns.dtype.newbyteorder("=")), values, found.shape)


def _is_cut_in_half(found: _Object) -> bool:
    """Such a file ends just where one with scalars of half the size would."""
    sample = found.values[:_SAMPLE]
    if not found.is_last or sample.size < 8 or sample.itemsize > 8:
        return False
    first, second = sample[::2], sample[1::2]
    if found.columns is not None and first.any() and not second.any():
        return True
    return sample.itemsize == 4 and not is_noise(first).any() and is_noise(second).mean() > 0.25


def _scalars(objects: list[_Object], found: _Object, layout: str | None) -> Array:
    """The objects come from one build, so all with scalars of one size are evidence."""
    size = found.values.itemsize
    alike = [o.values[:_SAMPLE] for o in (*objects[:9], found) if o.values.itemsize == size]
    # A complex build may write real Vecs too. The last may be one that was cut in half.
    has_halves = any(2 * o.values.itemsize == size and o.values.size for o in objects[:-1])
    kind = layout if layout in LAYOUTS else "complex" * has_halves
    if size == 32 or (size == 16 and (kind or kind_of_16_bytes(alike)) == "real"):
        raise FormatError("quadruple precision is not read; write it with -binary_write_double")
    is_complex_single = size == 8 and (kind or kind_of_8_bytes(alike)) == "complex"
    return found.values.view(">c8") if is_complex_single else found.values


def read(source: Source, request: Request) -> Content:
    """The first Mat or Vec, unless another is named as Mat2, Vec2 and so on."""
    objects = list(itertools.islice(_objects(_Cursor(source)), _MOST_OBJECTS))
    mats = {f"Mat{k}": o for k, o in enumerate((o for o in objects if not o.is_vec), 1)}
    vecs = {f"Vec{k}": o for k, o in enumerate((o for o in objects if o.is_vec), 1)}
    dense = [name for name, found in mats.items() if found.columns is None]
    usual = (["Vec1"] if vecs else dense[:1]) if request.vector else ["Mat1"] * bool(mats)
    if not usual and request.variable is None:
        raise FormatError(f"the PETSc file holds no {'Vec' if request.vector else 'Mat'}")
    found = (mats | vecs)[pick([*mats, *vecs], request, tuple(usual))]
    has_shrunk = found.is_last and found.values.itemsize < objects[0].values.itemsize
    if _is_cut_in_half(found) or (has_shrunk and found.values.size and request.variable is None):
        raise _damaged("half of the last object's values are missing")
    return Content(_array(found, _scalars(objects, found, request.layout)))
