"""NumPy's .npy and SciPy's .npz. Nothing is ever unpickled."""

import io
import math
import tokenize
import zipfile
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.lib import format as npy

from cccg._check.memory import require_memory
from cccg._types import Array
from cccg.errors import FormatError, InputError
from cccg.formats.entries import Content
from cccg.formats.limits import MAX_DEFLATE_RATIO, MAX_RATIO, check_expansion, check_shape
from cccg.formats.request import Request
from cccg.formats.source import DAMAGE, Source
from cccg.formats.variables import pick

NPY, NPZ = b"\x93NUMPY", b"PK\x03\x04"
_CHUNK = 2**18
_LONGEST_HEADER = 70_000
_WIDEST_VALUE = 16


def _array(content: Any) -> Array:
    """The header is checked against the bytes that follow it, before anything is allocated."""
    stream = io.BytesIO(bytes(content[:_LONGEST_HEADER]))
    try:
        old = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
        shape, by_columns, dtype = read_header(stream)
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError) as error:
        raise FormatError(f"the .npy header is damaged or truncated: {error}") from None
    if dtype.hasobject:
        raise FormatError(
            "it holds pickled objects, which are never loaded; use scipy.sparse.save_npz"
        )
    count = math.prod(shape)
    if (
        min(shape, default=0) < 0
        or not dtype.itemsize
        or count * dtype.itemsize > len(content) - stream.tell()
    ):
        raise FormatError(f"it is truncated: the header promises an array of shape {shape}")
    # SciPy copies an array whose base is a longer array, as the bytes would be.
    return np.frombuffer(memoryview(content), dtype, count, stream.tell()).reshape(
        shape, order="F" if by_columns else "C"
    )


def read_npy(source: Source, request: Request) -> Content:
    return Content(_array(source.data).copy())


def _sparse(arrays: dict[str, Array]) -> Any:
    layout = arrays["format"].item()
    layout = layout.decode("ascii") if isinstance(layout, bytes) else layout
    shape, data = tuple(int(size) for size in arrays["shape"]), arrays["data"]
    check_shape(shape[0], shape[-1], data.size)
    if any(
        arrays[key].dtype.kind not in "iu"
        for key in arrays.keys() - {"format", "data", "_is_array"}
    ):
        raise FormatError("an index array does not hold integers")
    if layout == "coo":
        coords = tuple(arrays["coords"]) if "coords" in arrays else (arrays["row"], arrays["col"])
        return sp.coo_array((data, coords), shape=shape)
    if layout == "dia":
        return sp.dia_array((data, arrays["offsets"]), shape=shape)
    make = {"csr": sp.csr_array, "csc": sp.csc_array, "bsr": sp.bsr_array}[layout]
    return make((data, arrays["indices"], arrays["indptr"]), shape=shape)


def _member(archive: zipfile.ZipFile, name: str) -> Array:
    """zipfile never gives more than the declared size, which has been checked."""
    info = archive.getinfo(f"{name}.npy")
    content, filled = np.empty(info.file_size, np.uint8), 0
    with archive.open(info) as member:
        while chunk := member.read(_CHUNK):
            content[filled : filled + len(chunk)] = np.frombuffer(chunk, np.uint8)
            filled += len(chunk)
    return _array(content[:filled])


def _entries_called_for(arrays: dict[str, Array]) -> int:
    """The most values that a sparse matrix with these index arrays can have."""
    shape = [int(size) for size in arrays["shape"]]
    if "offsets" in arrays:
        entries = min(arrays["offsets"].size, sum(shape)) * shape[-1]
    elif "indptr" in arrays:
        block_height = shape[0] // max(arrays["indptr"].size - 1, 1)
        entries = arrays["indices"].size * max(block_height, 1) ** 2
    else:
        entries = arrays["coords" if "coords" in arrays else "row"].size
    return min(entries, 2 * math.prod(shape))


def _read_sparse(archive: zipfile.ZipFile, sizes: dict[str, int], limit: int) -> Any:
    """A stencil's few distinct values pack far better than other data. So they may expand as far as
    its indices call for, and the indices are held to the limit."""
    value_bytes = sizes.pop("data")
    check_expansion(sum(sizes.values()), limit)
    arrays = {name: _member(archive, name) for name in sizes}
    try:
        called_for = _LONGEST_HEADER + _WIDEST_VALUE * _entries_called_for(arrays)
        if value_bytes > min(called_for, limit * MAX_DEFLATE_RATIO // MAX_RATIO):
            check_expansion(value_bytes + sum(sizes.values()), limit)
        require_memory("unpacking it", value_bytes, "use a machine with more memory")
        return _sparse(arrays | {"data": _member(archive, "data")})
    except InputError:
        raise
    except (KeyError, IndexError, ValueError, TypeError, ArithmeticError) as error:
        raise FormatError(f"the sparse matrix in it is corrupt: {error}") from None


def read_npz(source: Source, request: Request) -> Content:
    try:
        with zipfile.ZipFile(source.stream()) as archive:
            sizes = {
                info.filename.removesuffix(".npy"): info.file_size for info in archive.infolist()
            }
            if {"format", "shape", "data"} <= sizes.keys():
                return Content(_read_sparse(archive, sizes, source.limit))
            usual = "b" if request.vector else "A"
            name = pick(list(sizes), request, (usual,) if usual in sizes else ("A", "b"))
            check_expansion(sizes[name], source.limit)
            return Content(_member(archive, name))
    except InputError:
        raise
    except (*DAMAGE, KeyError, RuntimeError, ValueError) as error:
        raise FormatError(f"the .npz archive is damaged or truncated: {error}") from None
