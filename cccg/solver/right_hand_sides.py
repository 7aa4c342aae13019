"""Right-hand sides as columns, on their way to the reduced system and back."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cccg._check.vectors import check_vectors
from cccg._system.matrix import Matrix
from cccg._system.null_space import without
from cccg._system.panels import as_real_columns, from_real_columns
from cccg._types import Array
from cccg.errors import InputError
from cccg.solver.reduction import Reduction

QUADRATURE = 1e-4
"""The net load along a null vector may be this share of the gross load."""
_ROUNDING = 1e-14


class Systems(NamedTuple):
    """The right-hand sides as columns of the matrix's own type."""

    b: Array
    x0: Array | None
    shape: tuple[int, ...]
    split: bool
    """Whether each of the user's columns became two: its real and its imaginary part."""

    def restore(self, columns: Array) -> Array:
        return from_real_columns(columns, self.split).reshape(self.shape)

    def norms(self, columns: Array) -> Array:
        """Without overflow. The two parts of a complex column share one."""
        with np.errstate(all="ignore"):
            sizes = np.sqrt(np.einsum("ik,ik->k", columns.conj(), columns).real)
        if not ((sizes > 1e-140) & (sizes < 1e140)).all():
            unit = abs(columns).max(axis=0, initial=1e-300)
            sizes = unit * np.sqrt(((abs(columns) / unit) ** 2).sum(axis=0))
        return np.repeat(np.hypot(sizes[::2], sizes[1::2]), 2) if self.split else sizes


def check_systems(matrix: Matrix, b: Any, x0: Any) -> Systems:
    b = check_vectors(b, matrix.n, "b")
    if x0 is not None:
        x0 = check_vectors(x0, matrix.n, "x0")
        if x0.size != b.size:
            raise InputError(f"x0 must have the shape of b, {b.shape}, not {x0.shape}")
    return as_systems(matrix, b, x0)


def as_systems(matrix: Matrix, b: Array, x0: Array | None) -> Systems:
    count = b.shape[1] if b.ndim == 2 else 1
    is_complex = any(given is not None and given.dtype.kind == "c" for given in (b, x0))

    def as_columns(values: Array) -> Array:
        block = values.reshape(matrix.n, count)
        if is_complex or matrix.is_complex:
            block = block.astype(np.complex128, copy=False)
        return as_real_columns(block, matrix.is_complex)

    start = None if x0 is None else as_columns(x0)
    return Systems(as_columns(b), start, b.shape, is_complex and not matrix.is_complex)


@dataclass
class Reduced:
    """The systems that CG solves, and for each column what was taken from the given one."""

    reduction: Reduction
    given: Systems
    b: Array
    x0: Array | None
    fixed_size: Array
    """The largest prescribed value."""
    outside: Array
    """The norm of what was projected out."""
    is_inconsistent: Array

    def expand(self, y: Array) -> Array:
        """The x of least norm."""
        null, constraints = self.reduction.null, self.reduction.constraints
        if constraints:
            y = constraints.restore(y.copy(), self.given.b)
        return without(null.basis, y) if null else y


def reduce_systems(reduction: Reduction, given: Systems, rtol: float) -> Reduced:
    b, x0, count = given.b, given.x0, given.b.shape[1]
    fixed_size, outside, is_inconsistent = np.zeros(count), np.zeros(count), np.zeros(count, bool)
    if constraints := reduction.constraints:
        fixed_size = abs(constraints.prescribed(b)).max(axis=0)
        b, x0 = constraints.lift(b), None if x0 is None else constraints.start(x0, b)
    if null := reduction.null:
        net, size = abs(null.basis.T.conj(copy=False) @ b), given.norms(b)
        outside, gross = given.norms(net), abs(null.basis).T @ abs(b)
        excess = given.norms(np.where(net > QUADRATURE * gross, net, 0))
        is_inconsistent = excess > max(rtol, _ROUNDING) * size
        b = reduction.project(without(null.basis, b))  # Twice leaves no rounding there.
        b[:, given.norms(b) <= _ROUNDING * size] = 0
        x0 = None if x0 is None else reduction.project(x0)
    return Reduced(reduction, given, b, x0, fixed_size, outside, is_inconsistent)
