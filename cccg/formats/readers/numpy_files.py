"""NumPy's .npy and SciPy's .npz. Nothing is ever unpickled."""

import io
import math
import tokenize
import zipfile
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.lib import format as npy

from cccg._types import Array
from cccg.errors import FormatError, InputError
from cccg.formats.entries import Content
from cccg.formats.limits import check_expansion, check_shape
from cccg.formats.request import Request
from cccg.formats.source import DAMAGE, Source
from cccg.formats.variables import pick

NPY, NPZ = b"\x93NUMPY", b"PK\x03\x04"
_CHUNK = 2**18


def _array(content: Any) -> Array:
    """The header is checked against the bytes that follow it, before anything is allocated."""
    stream = io.BytesIO(bytes(content[:70_000]))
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
    content, filled = np.empty(archive.getinfo(name).file_size, np.uint8), 0
    with archive.open(name) as member:
        while chunk := member.read(_CHUNK):
            content[filled : filled + len(chunk)] = np.frombuffer(chunk, np.uint8)
            filled += len(chunk)
    return content[:filled]


def read_npz(source: Source, request: Request) -> Content:
    try:
        with zipfile.ZipFile(source.stream()) as archive:
            check_expansion(sum(member.file_size for member in archive.infolist()), source.limit)
            names = archive.namelist()
            arrays = {name.removesuffix(".npy"): _array(_member(archive, name)) for name in names}
    except InputError:
        raise
    except (*DAMAGE, RuntimeError, ValueError) as error:
        raise FormatError(f"the .npz archive is damaged or truncated: {error}") from None
    if {"format", "shape", "data"} <= arrays.keys():
        try:
            return Content(_sparse(arrays))
        except InputError:
            raise
        except (KeyError, IndexError, ValueError, TypeError, ArithmeticError) as error:
            raise FormatError(f"the sparse matrix in it is corrupt: {error}") from None
    return Content(arrays[pick(list(arrays), request, ("A", "b"))])
