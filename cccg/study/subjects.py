"""The matrices and orderings of a study, each under a name of its own."""

import hashlib
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from cccg._check.sparse import PATTERN_SOURCE, checked_csr, is_pydata
from cccg._types import Array, Sparse
from cccg.datasets.catalog import display_name, resolve
from cccg.errors import InputError
from cccg.orderings.registry import OrderingLike, ordering_name, portable


def _named(what: str, pairs: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for key, value in pairs:
        name = str(key)
        if not name or not name.isprintable():
            raise InputError(f"the {what} name {name!r} is empty or holds control characters")
        if name in named:
            raise InputError(f"the {what} name {name!r} is used twice; pass a dict to name each")
        named[name] = value
    if not named:
        raise InputError(f"a study needs at least one {what}")
    return named


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def name_matrices(matrices: Any) -> dict[str, Any]:
    is_matrix = sp.issparse(matrices) or is_pydata(matrices) or isinstance(matrices, np.ndarray)
    if is_matrix or _is_path(matrices):
        matrices = [matrices]
    if isinstance(matrices, Mapping):
        return _named("matrix", matrices.items())
    given = list(matrices)
    names = [display_name(A) if _is_path(A) else f"matrix{k}" for k, A in enumerate(given, 1)]
    # Files of one name in different folders are told apart by their paths.
    distinct = [
        os.fspath(A) if names.count(name) > 1 and _is_path(A) else name
        for name, A in zip(names, given, strict=True)
    ]
    return _named("matrix", zip(distinct, given, strict=True))


def name_orderings(orderings: Any) -> dict[str, OrderingLike]:
    if isinstance(orderings, str) or callable(orderings):
        orderings = [orderings]
    if not isinstance(orderings, Mapping):
        orderings = _named("ordering", ((ordering_name(given), given) for given in orderings))
    return _named("ordering", ((name, portable(given)) for name, given in orderings.items()))


def load_matrix(given: Any) -> Sparse:
    A = resolve(given) if _is_path(given) else given
    return A if hasattr(A, PATTERN_SOURCE) else checked_csr(A)


def _digest(*arrays: Array) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def fingerprint(A: Sparse) -> str:
    return _digest(
        np.array(A.shape, "<i8"), A.indptr.astype("<i8"), A.indices.astype("<i4"), A.data
    )


def describe_orderings(orderings: Mapping[str, OrderingLike]) -> dict[str, str]:
    """What a resumed study must repeat. Of a function, only its name can be held against it."""

    def describe(ordering: OrderingLike) -> str:
        if isinstance(ordering, str):
            return ordering
        return "function" if callable(ordering) else _digest(np.asarray(ordering, "<i8"))

    return {name: describe(ordering) for name, ordering in orderings.items()}
