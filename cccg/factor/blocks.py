"""The dense update of one supernode by another: T[rel, rel[:c]] −= B·D·B[:c]ᵀ.

Most of these blocks are far too small to repay a BLAS call and a scatter of its result, and BLAS
threads would compete with ours. So the product is formed in registers, 2·WIDTH rows by four
columns at a time, and subtracted where it belongs.
"""

from typing import Any, NamedTuple

from cccg._jit import fused_step
from cccg._jit.lanes import WIDTH, load, store, zero_lanes
from cccg._types import Array

OVERREAD = 2 * WIDTH
"""Tiles read this far past the end of a block, and ignore what they find."""


class Workspace(NamedTuple):
    local_row: Array
    """For each row of the matrix, its place in the supernode being computed."""
    rel: Array
    """For each row of B, its place in T."""
    packed: Array
    tile: Array


class Block(NamedTuple):
    """A column-major part of the factor's values."""

    base: int
    stride: int
    n_rows: int
    n_columns: int


@fused_step
def _subtract_strip(
    values: Array, w: Workspace, T: Block, row: int, n_rows: int, column: int, strip: Any
) -> None:
    """Subtract up to WIDTH rows by four columns."""
    rel = w.rel
    n_columns = min(4, T.n_columns - column)
    store(w.tile, 0, strip[0])
    store(w.tile, WIDTH, strip[1])
    store(w.tile, 2 * WIDTH, strip[2])
    store(w.tile, 3 * WIDTH, strip[3])
    if n_rows >= WIDTH and rel[row + WIDTH - 1] - rel[row] == WIDTH - 1:
        for c in range(n_columns):
            target = T.base + rel[column + c] * T.stride + rel[row]
            store(values, target, load(values, target) - load(w.tile, c * WIDTH))
    else:
        for c in range(n_columns):
            target = T.base + rel[column + c] * T.stride
            for r in range(min(n_rows, WIDTH)):
                values[target + rel[row + r]] -= w.tile[c * WIDTH + r]


@fused_step
def _subtract_tile(values: Array, w: Workspace, B: Block, T: Block, row: int, column: int) -> None:
    top0 = top1 = top2 = top3 = low0 = low1 = low2 = low3 = zero_lanes()
    here, packed = B.base + row, column * B.n_columns
    for _ in range(B.n_columns):
        top, low = load(values, here), load(values, here + WIDTH)
        b0, b1 = w.packed[packed], w.packed[packed + 1]
        b2, b3 = w.packed[packed + 2], w.packed[packed + 3]
        top0, top1, top2, top3 = top0 + b0 * top, top1 + b1 * top, top2 + b2 * top, top3 + b3 * top
        low0, low1, low2, low3 = low0 + b0 * low, low1 + b1 * low, low2 + b2 * low, low3 + b3 * low
        here += B.stride
        packed += 4
    left = B.n_rows - row
    _subtract_strip(values, w, T, row, left, column, (top0, top1, top2, top3))
    if left > WIDTH:
        _subtract_strip(values, w, T, row + WIDTH, left - WIDTH, column, (low0, low1, low2, low3))


@fused_step
def subtract_product(values: Array, d: Array, w: Workspace, B: Block, T: Block) -> None:
    """`d` starts at B's first column. Some entries above T's diagonal are overwritten."""
    if B.n_columns == 1:
        for c in range(T.n_columns):
            multiplier = values[B.base + c] * d[0]
            target = T.base + w.rel[c] * T.stride
            for r in range(c, B.n_rows):
                values[target + w.rel[r]] -= values[B.base + r] * multiplier
        return
    for column in range(0, T.n_columns, 4):
        for k in range(B.n_columns):
            # A whole register is written; the next turn overwrites what lies past four.
            scaled = d[k] * load(values, B.base + k * B.stride + column)
            store(w.packed, column * B.n_columns + 4 * k, scaled)
    for row in range(0, B.n_rows, 2 * WIDTH):
        for column in range(0, min(T.n_columns, row + 2 * WIDTH), 4):
            _subtract_tile(values, w, B, T, row, column)
