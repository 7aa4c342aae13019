"""Orderings that the thesis's Fortran runs may have applied in place of RCM and column count."""

import functools
import itertools
from collections.abc import Callable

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


def column_count(A: Sparse, counted: str, sort: str, descending: bool, inverse: bool) -> Array:
    """`counted` is the part of each column whose entries are counted."""
    parts = {"whole": A, "lower": sp.tril(A), "upper": sp.triu(A)}
    order = _sorted_by(np.diff(parts[counted].tocsc().indptr), sort)
    order = order[::-1] if descending else order
    return np.argsort(order) if inverse else order


def column_count_variants() -> dict[tuple[str, str, bool, bool], Callable[[Sparse], Array]]:
    choices = itertools.product(("whole", "lower", "upper"), ("stable", "quicksort"), (False, True), (False, True))
    return {choice: functools.partial(_variant, choice) for choice in choices}


def _variant(choice: tuple[str, str, bool, bool], A: Sparse) -> Array:
    return column_count(A, *choice)


def rcm_inverse(A: Sparse) -> Array:
    return np.argsort(cccg.order(A, "rcm"))
