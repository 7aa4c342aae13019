"""From the entries that a file stores to the whole matrix."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from cccg._check.sparse import kernel_ready, working_dtype
from cccg._types import Array, Sparse
from cccg.errors import FormatError
from cccg.formats.limits import check_shape

SYMMETRIES = ("general", "symmetric", "hermitian", "skew-symmetric")
_MIRROR_TOLERANCE = 1e-10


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
    places = sp.csr_array((np.arange(1, stored.nnz + 1), (stored.row, stored.col)), stored.shape)
    mirror = np.ravel(places[stored.col, stored.row]) - 1
    gap = abs(stored.data - _mirrored(stored.data[mirror], symmetry))
    # Round-off in assembly is measured against the diagonal too, as the solver measures it.
    root = np.sqrt(abs(stored.diagonal()))
    size = np.maximum(abs(stored.data), root[stored.row] * root[stored.col])
    clash = (mirror >= 0) & (stored.row != stored.col) & (gap > _MIRROR_TOLERANCE * size)
    if clash.any():
        k = np.flatnonzero(clash)[0]
        i, j = stored.row[k] + 1, stored.col[k] + 1
        raise FormatError(
            f"it is marked {symmetry} but stores both triangles, and they disagree: ({i}, {j}) is "
            f"{stored.data[k]} and ({j}, {i}) is {stored.data[mirror[k]]}; mark it general"
        )
    return mirror < 0


def assemble(
    rows: Array, columns: Array, values: Array | None, shape: tuple[int, int], symmetry: str
) -> Content:
    """Indices must fit the shape. Duplicates are summed, zeros kept, and a pattern gets ones."""
    check_shape(*shape, rows.size)
    is_pattern = values is None
    data = np.ones(rows.size) if values is None else kernel_ready(values, working_dtype(values))
    rows, columns = kernel_ready(rows, np.int32), kernel_ready(columns, np.int32)
    if symmetry != "general":
        if shape[0] != shape[1]:
            raise FormatError(f"it is marked {symmetry}, but {shape[0]} × {shape[1]} is not square")
        symmetry = "symmetric" if is_pattern else symmetry
        mirror = rows != columns
        if (rows < columns).any() and (rows > columns).any():
            stored = sp.csr_array((data, (rows, columns)), shape).tocoo()
            stored.data = stored.data.clip(max=1) if is_pattern else stored.data
            rows, columns, data = stored.row, stored.col, stored.data
            mirror = _unmatched(stored, symmetry)
        rows, columns = np.append(rows, columns[mirror]), np.append(columns, rows[mirror])
        data = np.append(data, _mirrored(data[mirror], symmetry))
    A = sp.csr_array((data, (rows, columns)), shape)
    if is_pattern:
        A.data[:] = 1
    return Content(A, is_pattern, is_tidy=True)
