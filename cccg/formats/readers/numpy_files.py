"""NumPy's .npy and SciPy's .npz. Nothing is ever unpickled."""

import io
import math
import zipfile
from typing import IO, Any

import scipy.sparse as sp
from numpy.lib import format as npy

from cccg._check.memory import require_memory
from cccg._types import Array
from cccg.errors import FormatError
from cccg.formats.entries import Content
from cccg.formats.limits import MAX_DEFLATE_RATIO, MAX_RATIO, check_expansion, check_shape
from cccg.formats.request import Request
from cccg.formats.source import Source, complaints_as
from cccg.formats.variables import pick

OPENING = b"\x93NUMPY|PK\x03\x04"
_NO_INDICES = {"format", "data", "_is_array"}
_LONGEST_HEADER = 70_000
_WIDEST_VALUE = 16


def _array(stream: IO[bytes], size: int) -> Array:
    """The header is checked against the `size` of the stream, before anything is allocated."""
    old = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    if dtype.hasobject:
        raise FormatError("it holds pickles, which are never loaded; use scipy.sparse.save_npz")
    if math.prod(shape) * dtype.itemsize > size - stream.tell():
        raise FormatError(f"it is truncated: the header promises an array of shape {shape}")
    stream.seek(0)
    return npy.read_array(stream)


def _member(archive: zipfile.ZipFile, name: str) -> Array:
    with archive.open(f"{name}.npy") as stream:
        return _array(stream, archive.getinfo(f"{name}.npy").file_size)


def _sparse(arrays: dict[str, Array]) -> Any:
    """As `scipy.sparse.load_npz`, which would allocate whatever a header claims."""
    layout, data = arrays["format"].astype(str).item(), arrays["data"]
    shape = tuple(int(size) for size in arrays["shape"])
    check_shape(shape[0], shape[-1], data.size)
    if any(arrays[key].dtype.kind not in "iu" for key in arrays.keys() - _NO_INDICES):
        raise FormatError("an index array does not hold integers")
    if layout == "coo":
        coords = tuple(arrays["coords"]) if "coords" in arrays else (arrays["row"], arrays["col"])
        return sp.coo_array((data, coords), shape=shape)
    if layout == "dia":
        return sp.dia_array((data, arrays["offsets"]), shape=shape)
    make = {"csr": sp.csr_array, "csc": sp.csc_array, "bsr": sp.bsr_array}[layout]
    return make((data, arrays["indices"], arrays["indptr"]), shape=shape)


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
    called_for = _LONGEST_HEADER + _WIDEST_VALUE * _entries_called_for(arrays)
    if value_bytes > min(called_for, limit * MAX_DEFLATE_RATIO // MAX_RATIO):
        check_expansion(value_bytes + sum(sizes.values()), limit)
    require_memory("unpacking it", value_bytes, "use a machine with more memory")
    return _sparse(arrays | {"data": _member(archive, "data")})


def _read_archive(archive: zipfile.ZipFile, limit: int, request: Request) -> Any:
    sizes = {info.filename.removesuffix(".npy"): info.file_size for info in archive.infolist()}
    if {"format", "shape", "data"} <= sizes.keys():
        return _read_sparse(archive, sizes, limit)
    usual = "b" if request.vector else "A"
    name = pick(list(sizes), request, (usual,) if usual in sizes else ("A", "b"))
    check_expansion(sizes[name], limit)
    return _member(archive, name)


def read(source: Source, request: Request) -> Content:
    stream = io.BytesIO(source.content)
    with complaints_as("the NumPy file is damaged or truncated"):
        if source.head(2) == b"PK":
            return Content(_read_archive(zipfile.ZipFile(stream), source.limit, request))
        return Content(_array(stream, source.data.size))
