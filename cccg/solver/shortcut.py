"""Straight to the complete factor, where that costs less than the solver's usual preparations.

Refinement runs on A as it was given, so penalties and rounded symmetry need no care here. Whatever
else is unusual, such as an infinity or a load out of balance, is left to the usual path.
"""

from collections.abc import Callable

import numpy as np

from cccg._check.memory import fits
from cccg._check.sparse import row_arrays
from cccg._graph.adjacency import graph_of_pattern
from cccg._jit import kernel
from cccg._jit.hints import keep_rolled
from cccg._jit.lanes import as_lanes, at, put
from cccg._strategy.setup import Keywords
from cccg._system.matrix import Matrix
from cccg._system.mirrors import match_mirrors
from cccg._system.null_space import balanced_components, constant_modes, precision_of
from cccg._system.rows import Rows, rows_of
from cccg._system.survey import survey
from cccg._types import NONE, Array, Sparse
from cccg.factor.build import exact_factor
from cccg.factor.ordered import OrderedMatrix
from cccg.factor.simplicial import (
    RowAnalysis,
    analyse_envelope,
    analyse_rows,
    break_even,
    factor_by_rows,
)
from cccg.factor.thin import apply_thin_inverse
from cccg.orderings.amd import amd_with_tree
from cccg.solver.direct import Apply, DirectSolver
from cccg.solver.floating import Floating

_MOST_ENTRIES, _SAMPLED_ENTRIES = 40_000, 256
_BYTES_PER_ROW, _BYTES_PER_ENTRY = 400, 40
_ORDERING, _ORDERING_PER_ROW, _ORDERING_PER_ENTRY = 1e5, 250, 25
"""What AMD costs, in operations of the factor by rows."""
_MOST_BLOCK_FLOPS, _MOST_COMPLEX_FLOPS = 1e8, 3e6
"""The usual path takes as long to start. There are no complex supernodes."""
_Attempt = Callable[[Array], Array | None]
"""x, or None if this b needs the usual path."""


@kernel
def _find_unit_rows(A: Rows, is_unit: Array, signs: Array) -> bool:
    """Also fills in the diagonal. False if an entry is not finite."""
    is_finite = True
    for i in range(signs.size):
        own, others = 0.0, 0
        for p in range(A.ptr[i], A.ptr[i + 1]):
            keep_rolled()
            is_finite &= A.values[p] - A.values[p] == 0
            own += A.values[p].real if A.idx[p] == i else 0.0
            others += (A.idx[p] != i) & (A.values[p] != 0)
        A.diagonal[i], is_unit[i], signs[i] = own, others == 0, -1.0 if own < 0 else 1.0
    return is_finite


@kernel
def _copy_free_part(A: Rows, is_unit: Array, signs: Array, free: Rows) -> int:
    """Without zeros and the columns of unit rows, and with positive diagonal. Returns how many
    entries those columns had."""
    size = dropped = free.ptr[0] = 0
    for i in range(signs.size):
        for p in range(A.ptr[i], A.ptr[i + 1]):
            keep_rolled()
            j, value = A.idx[p], A.values[p]
            is_dropped = is_unit[j] & (j != i) & (value != 0)
            free.idx[size], free.values[size] = j, signs[i] * value
            size += (value != 0) & ~is_dropped
            dropped += is_dropped
        free.ptr[i + 1] = size
    return dropped


@kernel
def _move_loads(A: Rows, is_unit: Array, b: Array, lifted: Array) -> None:
    for i in range(is_unit.size):
        load = at(b, i)
        for p in range(A.ptr[i], A.ptr[i + 1]):
            keep_rolled()
            j = A.idx[p]
            if is_unit[j] and j != i:
                load -= A.values[p] / A.diagonal[j] * at(b, j)
        put(lifted, i, load)


@kernel
def _double_diagonal(A: Rows, anchors: Array) -> None:
    for i in anchors:
        A.diagonal[i] *= 2
        for p in range(A.ptr[i], A.ptr[i + 1]):
            keep_rolled()
            if A.idx[p] == i:
                A.values[p] *= 2


def _by_rows(A: Matrix, found: RowAnalysis) -> Apply | None:
    if (factor := factor_by_rows(A, found)) is None:
        return None

    def apply(r: Array) -> Array:
        z, out = np.empty_like(r), np.empty_like(r)
        apply_thin_inverse(*factor, found.perm, as_lanes(r), as_lanes(z), as_lanes(out))
        return out

    return apply


def _ordering_cost(n: int, nnz: int) -> float:
    return _ORDERING + _ORDERING_PER_ROW * n + _ORDERING_PER_ENTRY * nnz


def _seems_narrow(A: Sparse) -> bool:
    """Whether the band of a few entries costs less to factor than an ordering would to find."""
    some = np.random.default_rng(0).integers(A.nnz, size=_SAMPLED_ENTRIES)
    if A.format == "coo":
        major, minor = A.row[some], A.col[some]
    else:
        major = np.searchsorted(A.indptr, some.astype(A.indptr.dtype), "right") - 1
        minor = A.indices[some]
    band = float(abs(major.astype(np.int64) - minor).max())
    return A.shape[0] * band**2 < 2 * _ordering_cost(A.shape[0], A.nnz)


def _cheap_factor(A: Matrix, threads: int) -> Apply | None:
    natural, most = np.arange(A.n, dtype=np.int32), _ordering_cost(A.n, A.nnz)
    if found := analyse_envelope(A, most) or analyse_rows(A, natural, most):
        return _by_rows(A, found)
    if A.nnz > _MOST_ENTRIES:
        return None
    graph = graph_of_pattern(A.ptr, A.idx, is_symmetric=True)
    perm, tree = amd_with_tree(graph)
    most = _MOST_COMPLEX_FLOPS if A.is_complex else break_even(A.n)
    if found := analyse_rows(A, perm, most):
        return _by_rows(A, found)
    ordered = OrderedMatrix.analysed(A, "amd", graph, perm, tree)
    if A.is_complex or ordered.tree.flops > _MOST_BLOCK_FLOPS:
        return None
    F = exact_factor(ordered, threads)
    return F and F._apply_padded


def shortcut(A: Sparse, asked: Keywords, systems: int) -> _Attempt | None:
    """For a small matrix, a narrow band, or a graph with hardly more edges than a tree."""
    n, nnz = A.shape[0], A.nnz
    if nnz > max(_MOST_ENTRIES, 4 * n) and not _seems_narrow(A):
        return None
    if asked.max_memory is not None or not fits(_BYTES_PER_ROW * n + _BYTES_PER_ENTRY * nnz):
        return None
    ptr, idx, values = row_arrays(A)
    given = Matrix(ptr, idx, values, np.empty(n), symmetric_pattern=False)
    is_unit, signs = np.empty(n, bool), np.empty(n)
    if not _find_unit_rows(rows_of(given), is_unit, signs):
        return None
    if idx.size == n and given.diagonal.all():
        return DirectSolver(given, lambda r: r / values[:, None], 1, systems).solve
    copy = Rows(np.empty_like(ptr), np.empty_like(idx), np.empty_like(values), np.empty(n))
    has_columns = _copy_free_part(rows_of(given), is_unit, signs, copy) > 0
    size = copy.ptr[-1]
    free = Matrix(copy.ptr, copy.idx[:size], copy.values[:size], copy.diagonal, True)
    if match_mirrors((free.ptr, free.idx, free.values), free.diagonal) == NONE:
        return None
    floating = None
    if pieces := balanced_components(free, survey(free)):
        modes = constant_modes(free, pieces, precision_of(A))
        if has_columns or modes.is_rough.any():
            return None
        floating = Floating(pieces, pieces.sum(modes.vectors[:, 0]) > 0, free.diagonal)
        _double_diagonal(rows_of(free), floating.anchors)
    if not (solve := _cheap_factor(free, asked.threads)):
        return None

    def lift(b: Array) -> Array:
        lifted = np.empty_like(b)
        _move_loads(rows_of(given), is_unit, as_lanes(b), as_lanes(lifted))
        return lifted

    def apply(r: Array) -> Array:
        if floating is None:
            return solve(signs[:, None] * r)
        return floating.without_means(solve(floating.without_means(signs[:, None] * r)))

    direct = DirectSolver(given, apply, asked.threads, systems, lift if has_columns else None)
    if floating is None:
        return direct.solve
    return lambda b: direct.solve(b) if floating.is_balanced(signs[:, None] * b) else None
