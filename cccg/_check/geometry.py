"""Coordinates, and vectors that span a null space or a near-null space."""

from typing import Any

import numpy as np

from cccg._check.sparse import numeric_array
from cccg._check.vectors import check_vectors
from cccg._types import Array
from cccg.errors import InputError


def copy_columns(values: Any, n: int, name: str) -> Array:
    """Of shape (n, k)."""
    array = check_vectors(values, n, name)
    return np.array(array[:, None] if array.ndim == 1 else array, order="C")


def check_real_columns(values: Any, n: int, name: str) -> Array:
    array = copy_columns(values, n, name)
    if array.dtype.kind == "c":
        raise InputError(f"{name} must be real")
    return array


def check_coordinates(values: Any, n: int) -> Array:
    array = numeric_array(values, "coordinates")
    shape = (*array.shape, 1) if array.shape == (n,) else array.shape
    if len(shape) != 2 or not 1 <= shape[1] <= 3 or not min(n, 1) <= shape[0] <= n:
        hint = "; transpose it" if len(shape) == 2 and shape[0] <= 3 < shape[1] else ""
        raise InputError(
            f"coordinates must have a row for each node of the {n} unknowns, and a column for "
            f"each axis, but its shape is {array.shape}{hint}"
        )
    return check_real_columns(array, shape[0], "coordinates")
