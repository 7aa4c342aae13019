"""The point, and what the user's functions return."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cccg._check.sparse import numeric_array
from cccg._check.vectors import check_vectors
from cccg._types import Array
from cccg.coloring import Coloring
from cccg.errors import InputError

Function = Callable[..., Any]


def checked_point(x: Any, coloring: Coloring) -> Array:
    point = numeric_array(x, "x")
    n = coloring.shape[1]
    if point.shape != (n,) or point.dtype.kind == "c":
        raise InputError(
            f"x must be {n} real numbers, one a column of the pattern; its shape is {point.shape}"
        )
    return check_vectors(point, n, "x")


def checked_values(values: Any, size: int, name: str) -> Array:
    array = np.atleast_1d(numeric_array(values, f"what {name} returned"))
    if array.size != size or array.ndim > 2 or (array.ndim == 2 and 1 not in array.shape):
        raise InputError(
            f"{name} returned shape {array.shape}, but the pattern calls for length {size}"
        )
    # A copy, since the function may hand back a buffer that it fills again.
    return check_vectors(array.flatten(), size, f"{name}(...)")


def stacked(vectors: list[Array], size: int) -> Array:
    return np.array(vectors).reshape(len(vectors), size)
