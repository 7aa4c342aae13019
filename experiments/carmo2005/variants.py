"""Orderings that the thesis's Fortran runs may have applied in place of RCM and column count."""

import itertools
from typing import NamedTuple

import numba
import numpy as np
import scipy.sparse as sp

import cccg
from cccg._types import Array, Sparse


@numba.njit
def _quicksort(keys: Array, order: Array) -> None:
    """Figure 5.4: Hoare's partition about the middle key. It is not stable."""
    spans = [(0, keys.size - 1)]
    while spans:
        left, right = spans.pop()
        if left >= right:
            continue
        i, j, pivot = left, right, keys[order[(left + right) // 2]]
        while i <= j:
            while keys[order[i]] < pivot:
                i += 1
            while pivot < keys[order[j]]:
                j -= 1
            if i <= j:
                order[i], order[j] = order[j], order[i]
                i, j = i + 1, j - 1
        spans.append((left, j))
        spans.append((i, right))


def _sorted_by(keys: Array, sort: str) -> Array:
    if sort == "stable":
        return np.argsort(keys, kind="stable")
    order = np.arange(keys.size)
    _quicksort(keys.astype(np.int64), order)
    return order


class ColumnCount(NamedTuple):
    """One reading of section 5.1."""

    counted: str
    """The part of each column whose entries are counted."""
    sort: str
    densest_first: bool
    inverse: bool

    def __call__(self, A: Sparse) -> Array:
        part = {"whole": A, "lower": sp.tril(A), "upper": sp.triu(A)}[self.counted]
        order = _sorted_by(np.diff(part.tocsc().indptr), self.sort)
        order = order[::-1] if self.densest_first else order
        return np.argsort(order) if self.inverse else order

    def __str__(self) -> str:
        direction = "densest" if self.densest_first else "sparsest"
        return f"{self.counted} column, {self.sort}, {direction} first" + ", inverse" * self.inverse


COLUMN_COUNTS = [
    ColumnCount(*reading)
    for reading in itertools.product(
        ("whole", "lower", "upper"), ("stable", "quicksort"), (False, True), (False, True)
    )
]


def rcm_inverse(A: Sparse) -> Array:
    return np.argsort(cccg.order(A, "rcm"))


def random_order(A: Sparse) -> Array:
    return np.random.default_rng(0).permutation(A.shape[0])


ORDERINGS = {
    "natural": "natural",
    "amd": "amd",
    "rcm": "rcm",
    "colcount": "colcount",
    "rcm-inverse": rcm_inverse,
    "colcount-inverse": ColumnCount("whole", "quicksort", False, True),
    "colcount-reversed": ColumnCount("whole", "quicksort", True, False),
}
"""What the study runs. Each is held against the printed column that its name begins with."""
