"""Orderings by name: ours, and those that users register."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from cccg._check.options import choice, refuse_unknown
from cccg._check.sparse import check_square
from cccg._check.vectors import check_permutation
from cccg._graph.adjacency import check_graph
from cccg._types import Array, MatrixLike, Sparse
from cccg.errors import InputError
from cccg.orderings.amd import approximate_minimum_degree
from cccg.orderings.banded import natural_or_rcm
from cccg.orderings.md import minimum_degree, multiple_minimum_degree
from cccg.orderings.nd import nested_dissection
from cccg.orderings.rcm import reverse_cuthill_mckee
from cccg.orderings.simple import column_count, multicolor_order, natural
from cccg.orderings.sloan import sloan_order
from cccg.orderings.spectral import spectral_order
from cccg.orderings.weighted_rcm import weighted_rcm

OrderingLike: TypeAlias = Any
"""A name, a function from a SciPy CSR array to a permutation, or a permutation."""


_BUILTIN: dict[str, Callable[..., Array]] = {
    "natural": natural,
    "colcount": column_count,
    "rcm": reverse_cuthill_mckee,
    "md": minimum_degree,
    "mmd": multiple_minimum_degree,
    "amd": approximate_minimum_degree,
    "spectral": spectral_order,
    "sloan": sloan_order,
    "nd": nested_dissection,
    "redblack": multicolor_order,
    "weighted-rcm": weighted_rcm,
    "auto": natural_or_rcm,
}
OF_THE_GRAPH = _BUILTIN.keys() - {"weighted-rcm"}
"""The orderings that read no values, and so take a `Graph`."""
_OTHER_NAMES = {
    "natural": ("none", "identity", "original"),
    "colcount": ("col", "colperm", "column-count"),
    "rcm": ("symrcm", "reverse-cuthill-mckee"),
    "amd": ("symamd",),
    "mmd": ("symmmd", "mmd-at-plus-a"),
    "nd": ("metis", "nesdis", "dissect", "nested-dissection"),
    "redblack": ("red-black", "multicolor", "multicolour"),
    "weighted-rcm": ("wrcm",),
}
_ALIASES = {other: name for name, others in _OTHER_NAMES.items() for other in others}
_registered: dict[str, Callable[[Sparse], Any]] = {}


def names() -> list[str]:
    """The names that ``ordering=`` accepts."""
    return [*_BUILTIN, *_registered]


def register(name: str, function: Callable[[Sparse], Any]) -> None:
    """Make ``function(A)`` available as ``ordering=name``.

    It receives a SciPy CSR array of its own, and returns p such that ``A[p][:, p]`` is the
    reordered matrix. Registering a name again replaces it; the built-in names are refused.
    """
    if not isinstance(name, str) or not callable(function):
        raise TypeError("register takes a name and a function, in that order")
    if not name.strip() or "," in name:
        raise InputError(f"an ordering's name must not be blank or hold a comma: {name!r}")
    if name.lower() in _BUILTIN:
        raise InputError(f"{name!r} is a built-in ordering; choose another name")
    _registered[name] = function


def unregister(name: str) -> None:
    """Forget an ordering that `register` added."""
    del _registered[choice("registered ordering", name, _registered)]


def ordering_name(ordering: OrderingLike) -> str:
    """The name that results carry: the registry's spelling, a function's name, or "given"."""
    if isinstance(ordering, str):
        if ordering in _BUILTIN:
            return ordering
        folded = {name.lower().replace("_", "-"): name for name in _registered}
        return choice("ordering", ordering, names(), _ALIASES | folded)
    if callable(ordering):
        name = getattr(ordering, "__name__", "custom")
        return name if name.isidentifier() else "custom"
    if ordering is None or np.isscalar(ordering):
        raise TypeError(
            f'ordering must be a name such as "natural", a function or a permutation, '
            f"not {ordering!r}"
        )
    return "given"


def portable(ordering: OrderingLike) -> OrderingLike:
    """The ordering in a form that another process understands without our registry."""
    if isinstance(ordering, str):
        name = ordering_name(ordering)
        return _registered.get(name, name)
    return ordering


@functools.cache
def _options_of(name: str) -> list[str]:
    return list(inspect.signature(_BUILTIN[name]).parameters)[1:]


def order(A: MatrixLike, ordering: OrderingLike = "auto", **options: Any) -> Array:
    """Compute a permutation p such that ``A[p][:, p]`` is the reordered matrix.

    Parameters
    ----------
    A : square matrix
        Stored zeros are ignored, and an unsymmetric pattern is taken as that of A + Aᵀ.
    ordering : str, function or permutation
        See `cccg.orderings.names`.
    **options
        ``start`` and ``within_level`` for "rcm"; ``priority`` and ``weights`` for "sloan";
        ``priority`` for "amd".

    Examples
    --------
    >>> import cccg
    >>> A = cccg.gallery.poisson((3, 40))
    >>> cccg.orderings.bandwidth(A), cccg.orderings.bandwidth(A, cccg.order(A, "rcm"))
    (40, 3)
    """
    name = ordering_name(ordering)
    ordering = portable(ordering)
    if isinstance(ordering, str):
        function = _BUILTIN[name]
        if options:
            refuse_unknown(options, _options_of(name))
        subject = check_graph(A) if name in OF_THE_GRAPH else check_square(A)
        return function(subject, **options)
    csr = check_square(A)
    if callable(ordering):
        answer = ordering(csr.copy(), **options)
        return check_permutation(answer, csr.shape[0], f"what the ordering {name!r} returned")
    refuse_unknown(options, ())
    return check_permutation(ordering, csr.shape[0])
