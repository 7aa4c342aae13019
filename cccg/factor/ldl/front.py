"""The dense block in which one supernode is factored, and the arithmetic on it.

A complex column is stored as its real part followed by its imaginary part. The real kernel of the
Cholesky factor then makes complex products too, with four real ones each (Van Zee 2020).
"""

from typing import Any, NamedTuple

import numpy as np
from numba.core import types
from numba.extending import intrinsic

from cccg._jit import fused_inline
from cccg._jit.hints import keep_rolled
from cccg._jit.lanes import load, store_four
from cccg._types import Array
from cccg.factor.blocks import Block, Target, Workspace, subtract_packed
from cccg.factor.supernodes import MAX_WIDTH


class Pivots(NamedTuple):
    """The unknown of each column of L, and the tridiagonal D."""

    unknowns: Array
    diagonal: Array
    below: Array
    """D[k + 1, k], which is zero unless a 2×2 pivot starts at k."""
    mirror_sign: float
    """The factor on the imaginary part of a mirror image: −1 if A is Hermitian, else 1."""


def room_for_pivots(count: int, like: Pivots) -> Pivots:
    diagonal = np.zeros(count, like.diagonal.dtype)
    return Pivots(np.zeros(count, np.int32), diagonal, np.zeros_like(diagonal), like.mirror_sign)


class Panel(NamedTuple):
    """Columns of `n_rows` numbers each. Those of a front are followed by a register of zeros."""

    values: Array
    base: int
    stride: int
    """From one real column to the next."""
    n_rows: int
    n_columns: int


@intrinsic
def _planes_of(typing: Any, numbers: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.get_constant(types.intp, 1 + isinstance(numbers.dtype, types.Complex))

    return types.intp(numbers), emit


@intrinsic
def _number_like(typing: Any, numbers: Any, real: Any, imaginary: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not isinstance(numbers.dtype, types.Complex):
            return args[1]
        number = context.make_complex(builder, numbers.dtype)
        number.real, number.imag = args[1:]
        return number._getvalue()

    return numbers.dtype(numbers, types.float64, types.float64), emit


@fused_inline
def planes(D: Pivots) -> int:
    """The real columns that one column takes. It is known when the kernel is compiled."""
    return _planes_of(D.diagonal)


@fused_inline
def mirror(D: Pivots, value: Any) -> Any:
    return _number_like(D.diagonal, value.real, D.mirror_sign * value.imag)


@fused_inline
def start(F: Panel, D: Pivots, column: int) -> int:
    return F.base + column * planes(D) * F.stride


@fused_inline
def entry(F: Panel, D: Pivots, row: int, column: int) -> Any:
    place = start(F, D, column) + row
    return _number_like(D.diagonal, F.values[place], F.values[place + (planes(D) - 1) * F.stride])


@fused_inline
def set_entry(F: Panel, D: Pivots, row: int, column: int, value: Any) -> None:
    place = start(F, D, column) + row
    F.values[place] = value.real
    if planes(D) == 2:
        F.values[place + F.stride] = value.imag


@fused_inline
def multiplier(L: Panel, D: Pivots, k: int, row: int) -> Any:
    """(D·Lᴴ)[k, row], where Lᴴ is the transpose if A is complex symmetric."""
    product = D.diagonal[k] * mirror(D, entry(L, D, row, k))
    if D.below[k] != 0:
        product += mirror(D, D.below[k] * entry(L, D, row, k + 1))
    elif k > 0 and D.below[k - 1] != 0:
        product += D.below[k - 1] * mirror(D, entry(L, D, row, k - 1))
    return product


@fused_inline
def _pack_real(w: Workspace, L: Panel, D: Pivots, first: int, count: int, n_columns: int) -> None:
    for k in range(first, first + count):
        other, coupling = k, 0.0
        if D.below[k] != 0:
            other, coupling = k + 1, D.below[k].real
        elif k > 0 and D.below[k - 1] != 0:
            other, coupling = k - 1, D.below[k - 1].real
        own, partner = start(L, D, k), start(L, D, other)
        for column in range(0, n_columns, 4):
            keep_rolled()
            scaled = D.diagonal[k].real * load(L.values, own + column)
            scaled += coupling * load(L.values, partner + column)
            store_four(w.packed, column * count + 4 * (k - first), scaled)


@fused_inline
def _pack_complex(
    w: Workspace, L: Panel, D: Pivots, first: int, count: int, n_columns: int
) -> None:
    """(a + ib)·(c + id) has the real part a·c − b·d, and the imaginary part a·d + b·c."""
    for k in range(count):
        for c in range(n_columns):
            keep_rolled()
            m, place = multiplier(L, D, first + k, c), (c >> 1) * 8 * count + 8 * k + 2 * (c & 1)
            w.packed[place], w.packed[place + 1] = m.real, m.imag
            w.packed[place + 4], w.packed[place + 5] = -m.imag, m.real


@fused_inline
def subtract_pivots(
    w: Workspace, L: Panel, D: Pivots, F: Panel, rel: Array, n_columns: int
) -> None:
    """F[rel, rel[:n_columns]] −= L·D·L[:n_columns]ᴴ, in pieces that fit the cache."""
    parts = planes(D)
    most = MAX_WIDTH // parts
    for column in range(0, n_columns, most):
        rest = Panel(L.values, L.base + column, L.stride, L.n_rows - column, L.n_columns)
        width = min(most, n_columns - column)
        T = Target(F.values, F.base, F.stride, rel[column:], parts * width, parts)
        for first in range(0, L.n_columns, most):
            count = min(most, L.n_columns - first)
            if parts == 1:
                _pack_real(w, rest, D, first, count, width)
            else:
                _pack_complex(w, rest, D, first, count, width)
            B = Block(L.values, start(rest, D, first), L.stride, rest.n_rows, parts * count)
            subtract_packed(w, B, T)


@fused_inline
def pivots_from(D: Pivots, first: int) -> Pivots:
    return Pivots(D.unknowns[first:], D.diagonal[first:], D.below[first:], D.mirror_sign)
