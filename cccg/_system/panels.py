"""Blocks of columns: their norms, and their cut into panels that one pass over A can serve."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cccg._check.sparse import kernel_ready
from cccg._types import Array

WIDTHS = (1, 2, 4, 8, 16)
"""Each width is a compiled variant of the kernels, so there are few."""
_LINE = 64
"""Bytes."""


def aligned_array(shape: tuple[int, ...], dtype: Any = np.float64, make: Any = np.empty) -> Array:
    """It starts on a cache line. NumPy's own do not, and each wide row then spans one more."""
    size, item = math.prod(shape), np.dtype(dtype).itemsize
    room = make(size + _LINE // item, dtype)
    return room[-room.ctypes.data % _LINE // item :][:size].reshape(shape)


def panels(n_columns: int, is_complex: bool) -> list[slice]:
    """Lanes are real, so a complex matrix takes its columns one at a time."""
    width = 1 if is_complex else WIDTHS[-1]
    return [slice(first, first + width) for first in range(0, n_columns, width)]


def has_room_beside(block: Array) -> bool:
    """Whether one more column would at most double the compiled width."""
    return block.dtype.kind != "c" and block.shape[1] not in WIDTHS[2:]


def beside(block: Array, column: Array) -> Array:
    """Both in one block of a compiled width."""
    count = block.shape[1]
    both = np.zeros((len(block), min(width for width in WIDTHS if width > count)))
    both[:, :count], both[:, count] = block, column[:, 0]
    return both


def padded(block: Array) -> Array:
    """`block` with zero columns added, up to the next compiled width."""
    count = block.shape[1]
    if count in WIDTHS:
        return block
    wider = aligned_array((len(block), min(w for w in WIDTHS if w > count)), block.dtype, np.zeros)
    wider[:, :count] = block
    return wider


def as_real_columns(block: Array, matrix_is_complex: bool) -> Array:
    """For a real matrix, a complex column becomes its real and its imaginary part."""
    if matrix_is_complex or block.dtype.kind != "c":
        return block
    return np.ascontiguousarray(block, np.complex128).view(np.float64)


def from_real_columns(block: Array, was_complex: bool) -> Array:
    if not was_complex or block.dtype.kind == "c":
        return block
    return np.ascontiguousarray(block).view(np.complex128)


def joined(norms: Array, is_paired: bool) -> Array:
    """The real and the imaginary part of a complex column share one norm."""
    return np.repeat(np.hypot(norms[::2], norms[1::2]), 2) if is_paired else norms


def largest(v: Array) -> Array:
    """max|v| of each column."""
    return np.maximum.reduce(abs(v), initial=0.0)


def column_norms(v: Array) -> Array:
    """Without overflow or underflow. BLAS is avoided, since its threads spin afterwards."""
    sizes = np.sqrt(np.einsum("ik,ik->k", v.conj(), v).real)
    if all(1e-140 < size < 1e140 for size in sizes.tolist()) or not v.any():
        return sizes
    with np.errstate(all="ignore"):
        unit = np.maximum(largest(v), 1e-300)
        return unit * np.sqrt(np.square(abs(v) / unit).sum(axis=0))


def in_panels(apply: Callable[[Array], Array], X: Array, dtype: Any) -> Array:
    """`apply` to any block. It gets contiguous ones of a compiled width, and of this type."""
    if X.shape[1] == 1 and X.dtype == dtype:
        return apply(kernel_ready(X, dtype))
    is_complex = dtype.kind == "c"
    columns, results = as_real_columns(X, is_complex), []
    for panel in panels(columns.shape[1], is_complex):
        block = columns[:, panel]
        results.append(apply(kernel_ready(padded(block), dtype))[:, : block.shape[1]])
    joined = results[0] if len(results) == 1 else np.hstack(results)
    return from_real_columns(joined, X.dtype.kind == "c")
