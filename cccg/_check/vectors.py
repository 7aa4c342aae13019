"""Right-hand sides, starting guesses, modes, coordinates and permutations."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from cccg._check.sparse import checked_csr, numeric_array, working_dtype
from cccg._types import Array
from cccg.errors import InputError


def check_vectors(values: Any, n: int, name: str) -> Array:
    """Finite float64 or complex128 values of shape (n,) or (n, k). May be `values` itself."""
    if sp.issparse(values):
        values = (checked_csr(values, name) if values.ndim == 2 else values).toarray()
    array = numeric_array(values, name)
    if array.ndim not in (1, 2):
        raise InputError(f"{name} must have shape ({n},) or ({n}, k), not {array.shape}")
    if array.shape[0] != n:
        hint = "; transpose it" if array.shape[1:] == (n,) else ""
        raise InputError(
            f"{name} has the wrong length: its shape is {array.shape}, but A has {n} rows{hint}"
        )
    array = array.astype(working_dtype(array), copy=False)
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(array))[0]
        place = ", ".join(map(str, where))
        raise InputError(f"{name} holds NaN or infinity: {name}[{place}] = {array[tuple(where)]}")
    return array


def copy_columns(values: Any, n: int, name: str, is_real: bool = False) -> Array:
    """Of shape (n, k)."""
    array = check_vectors(values, n, name)
    if is_real and array.dtype.kind == "c":
        raise InputError(f"{name} must be real")
    return np.array(array[:, None] if array.ndim == 1 else array, order="C")


def check_coordinates(values: Any, n: int) -> Array:
    array = numeric_array(values, "coordinates")
    shape = (*array.shape, 1) if array.shape == (n,) else array.shape
    if len(shape) != 2 or not 1 <= shape[1] <= 3 or not min(n, 1) <= shape[0] <= n:
        hint = "; transpose it" if len(shape) == 2 and shape[0] <= 3 < shape[1] else ""
        raise InputError(
            f"coordinates must have a row for each node of the {n} unknowns, and a column for "
            f"each axis, but its shape is {array.shape}{hint}"
        )
    return copy_columns(array, shape[0], "coordinates", is_real=True)


def check_permutation(values: Any, n: int, name: str = "the ordering") -> Array:
    """A fresh int32 permutation of 0 … n − 1."""
    perm = numeric_array(values, name)
    if perm.shape != (n,):
        raise InputError(f"{name} is not a permutation of length {n}: its shape is {perm.shape}")
    if n == 0:
        return np.empty(0, np.int32)
    if perm.dtype.kind not in "iu":
        raise InputError(f"{name} is not a permutation: it holds {perm.dtype}, not integers")
    low, high = perm.min(), perm.max()
    if low < 0 or high >= n:
        hint = "; indices count from 0, so subtract 1" if (low, high) == (1, n) else ""
        raise InputError(
            f"{name} is not a permutation of 0 to {n - 1}: "
            f"it holds {low if low < 0 else high}, which is out of range{hint}"
        )
    perm = perm.astype(np.int32)
    counts = np.bincount(perm, minlength=n)
    if counts.max() > 1:
        raise InputError(
            f"{name} is not a permutation: {counts.argmax()} is repeated "
            f"and {counts.argmin()} is missing"
        )
    return perm


def check_selection(values: Any, n: int, name: str) -> Array:
    """Distinct indices below n, from such indices or from a boolean for each."""
    chosen = numeric_array(values, name)
    if chosen.ndim != 1 or (chosen.dtype == bool and chosen.size != n):
        raise InputError(
            f"{name} must be a list of indices, or {n} booleans, but its shape is {chosen.shape}"
        )
    if chosen.dtype == bool or not chosen.size:
        return np.flatnonzero(chosen)
    if chosen.dtype.kind not in "iu":
        raise InputError(f"{name} must hold integers or booleans, not {chosen.dtype}")
    if (is_outside := (chosen < -n) | (chosen >= n)).any():
        raise InputError(
            f"{name} holds {chosen[is_outside][0]}, which is out of range for order {n}"
        )
    if (counts := np.bincount(chosen := chosen.astype(np.int64) % n)).max() > 1:
        raise InputError(f"{name} holds the unknown {counts.argmax()} more than once")
    return chosen


def invert(perm: Array) -> Array:
    position = np.empty(perm.size, np.int32)
    position[perm] = np.arange(perm.size, dtype=np.int32)
    return position


def places_in_runs(starts: Array, lengths: Array) -> Array:
    """The runs of consecutive integers with these starts and lengths, one after another."""
    shifts = np.repeat(starts + lengths - lengths.cumsum(), lengths)
    return shifts + np.arange(shifts.size)
