"""Right-hand sides and first guesses, as columns of the matrix's own type."""

from typing import Any, NamedTuple

import numpy as np

from cccg._check.vectors import check_vectors
from cccg._methods.contract import column_norms
from cccg._system.matrix import Matrix
from cccg._system.panels import as_real_columns, from_real_columns
from cccg._types import Array
from cccg.errors import InputError


class RightHandSides(NamedTuple):
    b: Array
    x0: Array | None
    shape: tuple[int, ...]
    split: bool
    """Whether each of the user's columns became two: its real and its imaginary part."""

    def restore(self, columns: Array) -> Array:
        return from_real_columns(columns, self.split).reshape(self.shape)

    def joined(self, norms: Array) -> Array:
        """The two parts of a complex column share one."""
        return np.repeat(np.hypot(norms[::2], norms[1::2]), 2) if self.split else norms

    def norms(self, columns: Array) -> Array:
        return self.joined(column_norms(columns))


def check_right_hand_sides(matrix: Matrix, b: Any, x0: Any) -> RightHandSides:
    b = check_vectors(b, matrix.n, "b")
    if x0 is not None:
        x0 = check_vectors(x0, matrix.n, "x0")
        if x0.size != b.size:
            raise InputError(f"x0 must have the shape of b, {b.shape}, not {x0.shape}")
    count = b.shape[1] if b.ndim == 2 else 1
    is_complex = any(given is not None and given.dtype.kind == "c" for given in (b, x0))

    def as_columns(values: Array) -> Array:
        block = values.reshape(matrix.n, count)
        if is_complex or matrix.is_complex:
            block = block.astype(np.complex128, copy=False)
        return as_real_columns(block, matrix.is_complex)

    start = None if x0 is None else as_columns(x0)
    return RightHandSides(as_columns(b), start, b.shape, is_complex and not matrix.is_complex)
