"""The dense update of one supernode by another: T[rel, rel[:c]] −= B·D·B[:c]ᵀ.

Most of these blocks are far too small to repay a BLAS call and a scatter of its result, and BLAS
threads would compete with ours. So the product is formed in registers, 3·WIDTH rows by four
columns at a time, and subtracted where it belongs.
"""

from typing import Any, NamedTuple

import numpy as np

from cccg._jit import fused_inline
from cccg._jit.hints import keep_rolled, prefetch
from cccg._jit.lanes import WIDTH, load, store, store_four, zero_lanes
from cccg._system.panels import aligned_array
from cccg._types import Array
from cccg.factor.supernodes import MAX_WIDTH

_TILE = 3 * WIDTH
OVERREAD = _TILE
"""Tiles read this far past the end of a block, and ignore what they find."""
_LARGE = 20
"""Columns. From so many on, it pays to copy a tile's rows of B together, and to fetch T ahead."""


class Workspace(NamedTuple):
    local_row: Array
    """For each row of the matrix, its place in the supernode being computed."""
    rel: Array
    """For each row of B, its place in T."""
    packed: Array
    tile: Array
    rows: Array
    """A tile's rows of B, in whole cache lines."""


def workspace(n: int, tallest: int) -> Workspace:
    return Workspace(
        local_row=np.empty(n, np.int32),
        rel=np.empty(tallest, np.int32),
        packed=np.empty(MAX_WIDTH * MAX_WIDTH),
        tile=np.empty(4 * WIDTH),
        rows=aligned_array((MAX_WIDTH * _TILE,)),
    )


class Block(NamedTuple):
    """A column-major part of an array."""

    values: Array
    base: int
    stride: int
    n_rows: int
    n_columns: int


class Target(NamedTuple):
    """The part of a block that an update changes. Row r of B goes to its row ``rel[r]``."""

    values: Array
    base: int
    stride: int
    rel: Array
    n_columns: int
    planes: int
    """2 if a complex column is stored as two real ones, which `n_columns` both counts."""


@fused_inline
def _column_start(T: Target, c: int) -> int:
    is_complex = T.planes - 1
    return T.base + (T.rel[c >> is_complex] * T.planes + (c & is_complex)) * T.stride


@fused_inline
def _subtract_strip(w: Workspace, B: Block, T: Target, row: int, column: int, strip: Any) -> None:
    """Subtract up to WIDTH rows by four columns."""
    values, rel, n_rows = T.values, T.rel, B.n_rows - row
    n_columns = min(4, T.n_columns - column)
    if n_rows >= WIDTH and rel[row + WIDTH - 1] - rel[row] == WIDTH - 1:
        for c in range(4):
            if c < n_columns:
                target = _column_start(T, column + c) + rel[row]
                store(values, target, load(values, target) - strip[c])
    elif n_rows > 0:
        for c in range(4):
            store(w.tile, c * WIDTH, strip[c])
        for c in range(n_columns):
            keep_rolled()
            target = _column_start(T, column + c)
            for r in range(WIDTH):
                if r < n_rows:
                    values[target + rel[row + r]] -= w.tile[c * WIDTH + r]


@fused_inline
def _add_multiple(sums: Any, b: float, rows: Any) -> Any:
    return sums[0] + b * rows[0], sums[1] + b * rows[1], sums[2] + b * rows[2]


@fused_inline
def _copy_rows(w: Workspace, B: Block, row: int) -> None:
    for k in range(B.n_columns):
        for part in range(0, _TILE, WIDTH):
            store(w.rows, k * _TILE + part, load(B.values, B.base + k * B.stride + row + part))


@fused_inline
def _fetch_target(T: Target, row: int, column: int) -> None:
    for c in range(4):
        target = _column_start(T, min(column + c, T.n_columns - 1)) + T.rel[row]
        for line in range(0, _TILE + 8, 8):
            prefetch(T.values, target + line)


@fused_inline
def _is_whole(B: Block, T: Target, row: int, column: int) -> bool:
    """Whether a tile lies inside the block, and its rows follow each other in T."""
    is_inside = row + _TILE <= B.n_rows and column + 4 <= T.n_columns
    return is_inside and T.rel[row + _TILE - 1] - T.rel[row] == _TILE - 1


@fused_inline
def _subtract_tile(
    w: Workspace, B: Block, T: Target, row: int, column: int, is_large: bool
) -> None:
    """Twelve sums, three of B's registers and one multiplier fill all sixteen of AVX2."""
    c0 = c1 = c2 = c3 = (zero_lanes(), zero_lanes(), zero_lanes())
    source, here, stride = (w.rows, 0, _TILE) if is_large else (B.values, B.base + row, B.stride)
    values, packed = T.values, column * B.n_columns
    for _ in range(B.n_columns):
        keep_rolled()
        rows = load(source, here), load(source, here + WIDTH), load(source, here + 2 * WIDTH)
        c0 = _add_multiple(c0, w.packed[packed], rows)
        c1 = _add_multiple(c1, w.packed[packed + 1], rows)
        c2 = _add_multiple(c2, w.packed[packed + 2], rows)
        c3 = _add_multiple(c3, w.packed[packed + 3], rows)
        here += stride
        packed += 4
    if _is_whole(B, T, row, column):
        for c in range(4):
            sums = (c0, c1, c2, c3)[c]
            target = _column_start(T, column + c) + T.rel[row]
            for k in range(3):
                store(values, target + k * WIDTH, load(values, target + k * WIDTH) - sums[k])
        return
    for k in range(3):
        _subtract_strip(w, B, T, row + k * WIDTH, column, (c0[k], c1[k], c2[k], c3[k]))


@fused_inline
def subtract_packed(w: Workspace, B: Block, T: Target) -> None:
    """T −= B·M. Some entries above T's diagonal are overwritten.

    M lies in `w.packed`, four columns after four, and these by rows.
    """
    if B.n_columns == 1:
        for c in range(T.n_columns):
            multiplier, target = w.packed[c], _column_start(T, c)
            for r in range(c, B.n_rows):
                T.values[target + T.rel[r]] -= B.values[B.base + r] * multiplier
        return
    is_large = T.n_columns >= _LARGE and B.n_columns >= _LARGE
    for row in range(0, B.n_rows, _TILE):
        if is_large:
            _copy_rows(w, B, row)
        for column in range(0, min(T.n_columns, T.planes * (row + _TILE)), 4):
            # The next rows of B lie in more streams than the hardware follows.
            for k in range(column, min(column + 4, B.n_columns)):
                keep_rolled()
                for line in range(0, _TILE, 8):
                    prefetch(B.values, B.base + k * B.stride + row + 2 * _TILE - 1 - line)
            if is_large:
                _fetch_target(T, row, column)
            _subtract_tile(w, B, T, row, column, is_large)


@fused_inline
def subtract_product(d: Array, w: Workspace, B: Block, T: Target) -> None:
    """For a real, diagonal D. `d` starts at B's first column."""
    for column in range(0, T.n_columns, 4):
        for k in range(B.n_columns):
            scaled = d[k] * load(B.values, B.base + k * B.stride + column)
            store_four(w.packed, column * B.n_columns + 4 * k, scaled)
    subtract_packed(w, B, T)
