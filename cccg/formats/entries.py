"""From the entries that a file stores to the whole matrix."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from cccg._check.sparse import kernel_ready, working_dtype
from cccg._jit import kernel
from cccg._jit.hints import prefetch
from cccg._types import Array, Sparse
from cccg.errors import FormatError
from cccg.formats.limits import check_shape

SYMMETRIES = ("general", "symmetric", "hermitian", "skew-symmetric")
_MIRROR_TOLERANCE = 1e-10
_Csr = tuple[Array, Array, Array]


class Content(NamedTuple):
    """What a file holds: a sparse or a dense array."""

    data: Any
    is_pattern: bool = False
    is_tidy: bool = False
    """Whether `data` is CSR that we built ourselves, and needs no check."""


def _mirrored(values: Array, symmetry: str) -> Array:
    if symmetry == "skew-symmetric":
        return -values
    return values.conj() if symmetry == "hermitian" else values


def _unmatched(stored: Sparse, symmetry: str) -> Array:
    """Which entries of a canonical COO array have no mirror image. The others must match theirs."""
    n = np.int64(stored.shape[0])
    keys, wanted = stored.row * n + stored.col, stored.col * n + stored.row
    mirror = np.minimum(np.searchsorted(keys, wanted), keys.size - 1)
    matched = keys[mirror] == wanted
    with np.errstate(invalid="ignore", over="ignore"):
        gap = abs(stored.data - _mirrored(stored.data[mirror], symmetry))
    clash = matched & (stored.row != stored.col) & (gap > _MIRROR_TOLERANCE * abs(stored.data))
    if clash.any():
        # Round-off in assembly is measured against the diagonal, as the solver measures it.
        root = np.sqrt(abs(stored.diagonal()))
        clash &= gap > _MIRROR_TOLERANCE * root[stored.row] * root[stored.col]
    if clash.any():
        k = np.flatnonzero(clash)[0]
        i, j = stored.row[k] + 1, stored.col[k] + 1
        raise FormatError(
            f"it is marked {symmetry} but stores both triangles, and they disagree: ({i}, {j}) is "
            f"{stored.data[k]} and ({j}, {i}) is {stored.data[mirror[k]]}; mark it general"
        )
    return ~matched


@kernel
def _to_rows(
    rows: Array, columns: Array, values: Array, images: Array, mirror: Array | None, out: _Csr
) -> None:
    """A counting sort by row. Where `mirror` is set, the entry's image goes in too."""
    ptr, idx, data = out
    for k in range(rows.size):
        ptr[rows[k] + 2] += 1
        if mirror is not None:
            ptr[columns[k] + 2] += mirror[k]
    for i in range(2, ptr.size):
        ptr[i] += ptr[i - 1]
    for k in range(rows.size):
        if k + 32 < rows.size:  # Files come by columns, so the writes are scattered.
            prefetch(ptr, rows[k + 32] + 1)
            prefetch(idx, ptr[rows[k + 16] + 1])
            prefetch(data, ptr[rows[k + 16] + 1])
        i, j = rows[k], columns[k]
        idx[ptr[i + 1]], data[ptr[i + 1]] = j, values[k]
        ptr[i + 1] += 1
        if mirror is not None and mirror[k]:
            idx[ptr[j + 1]], data[ptr[j + 1]] = i, images[k]
            ptr[j + 1] += 1


def _compress(
    rows: Array,
    columns: Array,
    values: Array,
    shape: tuple[int, int],
    symmetry: str,
    mirror: Array | None,
) -> Sparse:
    size = rows.size + (0 if mirror is None else np.count_nonzero(mirror))
    ptr = np.zeros(shape[0] + 2, np.int32 if size < 2**31 else np.int64)
    out = ptr, np.empty(size, np.int32), np.empty(size, values.dtype)
    rows, columns = kernel_ready(rows, np.int32), kernel_ready(columns, np.int32)
    _to_rows(rows, columns, values, _mirrored(values, symmetry), mirror, out)
    A = sp.csr_array((out[2], out[1], ptr[:-1]), shape=shape)
    A.sum_duplicates()
    return A


def assemble(
    rows: Array, columns: Array, values: Array | None, shape: tuple[int, int], symmetry: str
) -> Content:
    """Duplicates are summed, stored zeros are kept, and a pattern gets ones.

    The indices must be within the shape.
    """
    check_shape(*shape, rows.size)
    is_pattern = values is None
    data = np.ones(rows.size) if values is None else kernel_ready(values, working_dtype(values))
    mirror = None
    if symmetry != "general":
        if shape[0] != shape[1]:
            raise FormatError(f"it is marked {symmetry}, but {shape[0]} × {shape[1]} is not square")
        symmetry = "symmetric" if is_pattern else symmetry
        mirror = rows != columns
        if (rows < columns).any() and (rows > columns).any():
            stored = _compress(rows, columns, data, shape, "general", None).tocoo()
            if is_pattern:
                stored.data[:] = 1
            rows, columns, data = stored.row, stored.col, stored.data
            mirror = _unmatched(stored, symmetry)
    A = _compress(rows, columns, data, shape, symmetry, mirror)
    if is_pattern:
        A.data[:] = 1
    return Content(A, is_pattern, is_tidy=True)
