"""NumPy's .npy and SciPy's .npz. Nothing is ever unpickled."""

import io
import math
from typing import IO, Any

import numpy as np
import scipy.sparse as sp
from numpy.lib import format as npy

from cccg.errors import FormatError
from cccg.formats.entries import Content
from cccg.formats.limits import MAX_DEFLATE_RATIO, MAX_RATIO, check_expansion, check_shape
from cccg.formats.request import Request
from cccg.formats.source import Source, complaints_as
from cccg.formats.variables import pick

OPENING = b"\x93NUMPY|PK\x03\x04"
_HOLDS = {"format": "a name", "data": "numbers", "_is_array": "numbers"}


def _checked_count(stream: IO[bytes], size: int, holds: str = "numbers") -> int:
    """How many values the header promises. NumPy would allocate them before it missed any."""
    old = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    if dtype.hasobject:
        raise FormatError("it holds pickles, which are never loaded; use scipy.sparse.save_npz")
    if dtype.kind not in {"numbers": "biufc", "integers": "iu", "a name": "SU"}[holds]:
        raise FormatError(f"it holds {dtype}, not {holds}")
    if math.prod(shape) * dtype.itemsize > size - stream.tell():
        raise FormatError(f"it is truncated: the header promises an array of shape {shape}")
    return math.prod(shape)


def _entries_called_for(shape: list[int], counts: dict[str, int]) -> int:
    """The most values that a sparse matrix with index arrays of these lengths can have."""
    block_height = max(shape[0] // max(counts.get("indptr", 0) - 1, 1), 1)
    listed = counts.get("indices", 0) * block_height**2 + counts.get("row", counts.get("coords", 0))
    on_diagonals = min(counts.get("offsets", 0), sum(shape)) * shape[-1]
    return min(listed + on_diagonals, 2 * math.prod(shape))


def _read_archive(content: bytes, limit: int, request: Request) -> Any:
    archive = np.load(io.BytesIO(content))
    sizes = {info.filename.removesuffix(".npy"): info.file_size for info in archive.zip.infolist()}
    is_sparse, usual = {"format", "shape", "data"} <= sizes.keys(), "b" if request.vector else "A"
    if not is_sparse:
        name = pick(list(sizes), request, (usual,) if usual in sizes else ("A", "b"))
        sizes = {name: sizes[name]}
    check_expansion(sum(sizes.values()) - is_sparse * sizes.get("data", 0), limit)
    holds = {key: _HOLDS.get(key, "integers") if is_sparse else "numbers" for key in sizes}
    counts = {k: _checked_count(archive.zip.open(f"{k}.npy"), sizes[k], holds[k]) for k in sizes}
    if not is_sparse:
        return archive[name]
    shape = archive["shape"].tolist()
    check_shape(shape[0], shape[-1], counts["data"])
    # A stencil's few distinct values pack so well that they may expand as its indices call for.
    is_called_for = counts["data"] <= _entries_called_for(shape, counts)
    if not is_called_for or sizes["data"] > limit * MAX_DEFLATE_RATIO // MAX_RATIO:
        check_expansion(sum(sizes.values()), limit)
    return sp.load_npz(io.BytesIO(content))


@complaints_as("the NumPy file is damaged or truncated")
def read(source: Source, request: Request) -> Content:
    content = bytes(source.content)
    if content.startswith(b"PK"):
        return Content(_read_archive(content, source.limit, request))
    _checked_count(io.BytesIO(content), len(content))
    return Content(np.load(io.BytesIO(content)))
