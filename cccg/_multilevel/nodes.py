"""Which unknowns belong to one node, and which component of it each is, from the matrix alone.

The numbering suggests a few answers. A translation costs no energy, so under the right one a row's
entries in each of the other components add up to nothing.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cccg._graph.groups import Groups, groups_by_label, singletons
from cccg._jit import inline, kernel
from cccg._system.matrix import Matrix, sampled_rows
from cccg._system.rows import Rows, rows_of
from cccg._types import NONE, Array

MOST_COMPONENTS = 8
_SAMPLED_ROWS = 4096
NOTHING = 1e-4
"""A sum below this share of its terms' sizes is none; exported files have as few as six digits."""
_WITH_ROTATIONS = 6
_LABELLING_SWEEPS = 3
_SURE = 0.9
"""A balance that only supports keep from being whole."""
_TIGHT = 0.8
"""The sum of a row's scaled entries in the other components. A frame's displacements have about
0.2. A node within a beam has 0.87, and that of a shell more."""


class Nodes(NamedTuple):
    groups: Groups
    component: Array
    """Of each unknown."""
    balance: Array
    """For each component, the share of the others' rows in which its entries add up to nothing."""
    tied: Array
    """For each component, the share of its rows that the other components hold tightly. That is
    only measured on nodes with rotations."""

    @property
    def size(self) -> int:
        """The unknowns of a node from which none was removed."""
        return self.balance.size

    @property
    def has_rotations(self) -> bool:
        """As those of frames and shells have, beside three displacements."""
        return self.size == _WITH_ROTATIONS

    @property
    def translations(self) -> Array:
        """The components that are displacements."""
        return np.flatnonzero(self.balance > 0.5)


def scalar_nodes(n: int) -> Nodes:
    return Nodes(singletons(n), np.zeros(n, np.int32), np.zeros(1), np.zeros(1))


@inline
def _sum_by_component(A: Rows, component: Array, i: int, sums: Array, sizes: Array) -> None:
    for c in range(sums.size):
        sums[c] = sizes[c] = 0.0
    for p in range(A.ptr[i], A.ptr[i + 1]):
        c = component[A.idx[p]]
        if c != NONE and A.idx[p] != i:
            sums[c] += A.values[p]
            sizes[c] += abs(A.values[p])


@inline
def _is_tied(A: Rows, component: Array, i: int) -> bool:
    total = 0.0
    for p in range(A.ptr[i], A.ptr[i + 1]):
        if component[A.idx[p]] != component[i]:
            total += abs(A.values[p]) / np.sqrt(A.diagonal[A.idx[p]])
    return total > _TIGHT * np.sqrt(A.diagonal[i])


class _Counts(NamedTuple):
    """Over some rows, for each component."""

    coupled: Array
    """The other components' rows that have entries in it."""
    balanced: Array
    """Those in which these entries add up to nothing."""
    rows: Array
    free: Array
    """Its own rows in which its entries balance the diagonal."""
    tied: Array


@kernel
def _count_balanced(
    A: Rows, component: Array, rows: Array, out: _Counts, sums: Array, sizes: Array
) -> None:
    for k in range(rows.size):
        i, own, diagonal = rows[k], component[rows[k]], A.diagonal[rows[k]]
        _sum_by_component(A, component, i, sums, sizes)
        for c in range(sums.size):
            if c != own and sizes[c] > NOTHING * diagonal:
                out.coupled[c] += 1
                out.balanced[c] += abs(sums[c]) < NOTHING * sizes[c]
        out.rows[own] += 1
        out.free[own] += abs(diagonal + sums[own]) < NOTHING * diagonal
        if sums.size == _WITH_ROTATIONS:
            out.tied[own] += _is_tied(A, component, i)


def _counts(A: Matrix, component: Array, size: int, sample: int = _SAMPLED_ROWS) -> _Counts:
    out, rows = _Counts(*np.zeros((5, size))), sampled_rows(A, sample)
    _count_balanced(rows_of(A), component, rows, out, *np.empty((2, size)))
    return out


def _judged(A: Matrix, node: Array, component: Array, size: int) -> Nodes:
    counts = _counts(A, component := component.astype(np.int32, copy=False), size)
    balance = counts.balanced / np.maximum(counts.coupled, 1)
    tied = counts.tied / np.maximum(counts.rows, 1)
    return Nodes(groups_by_label(node, int(node.max()) + 1), component, balance, tied)


def regular_nodes(A: Matrix, size: int) -> Iterator[Nodes]:
    """Nodes that all have this many unknowns: interleaved, and numbered by component."""
    count = A.n // size
    node, component = np.arange(count, dtype=np.int32), np.arange(size, dtype=np.int32)
    yield _judged(A, np.repeat(node, size), np.tile(component, count), size)
    yield _judged(A, np.tile(node, size), np.repeat(component, count), size)


@kernel
def _label_by_pull(A: Rows, rows: Array, component: Array, sums: Array, sizes: Array) -> None:
    """An unknown is of the component in which its entries balance the diagonal."""
    for _ in range(_LABELLING_SWEEPS):
        for k in range(rows.size):
            _sum_by_component(A, component, rows[k], sums, sizes)
            best = 0
            for c in range(sums.size):
                if sums[c] < sums[best]:
                    best = c
            component[rows[k]] = best if sums[best] < 0 else NONE


def nodes_by_key(A: Matrix, key: Array) -> Nodes | None:
    """Unknowns with equal keys share a node. None unless the usual node has a few of them."""
    sizes = np.unique(key, return_counts=True)[1]  # Far quicker than finding the nodes too.
    size = int(np.bincount(sizes, sizes).argmax())
    if not 1 < size <= MOST_COMPONENTS:
        return None
    node = np.unique(key, return_inverse=True)[1]
    groups, is_full = groups_by_label(node, sizes.size), sizes[node] == size
    component = np.full(A.n, NONE, np.int32)
    in_full_nodes = groups.members[is_full[groups.members]]
    component[in_full_nodes] = np.arange(in_full_nodes.size) % size
    _label_by_pull(rows_of(A), np.flatnonzero(~is_full), component, *np.empty((2, size)))
    component = np.maximum(component, 0)
    is_interleaved = (np.diff(in_full_nodes.reshape(-1, size)) == 1).mean() > 0.9
    if is_interleaved:  # This also joins a node whose keys differ, as exact zeros may make them.
        node = np.cumsum(np.diff(component, prepend=size) <= 0) - 1
    else:
        node = np.unique(groups.members[groups.ptr[node]], return_inverse=True)[1]
    return _judged(A, node, component, size)


def _share_their_ends(A: Matrix, nodes: Nodes) -> bool:
    """Whether the rows of every node begin at one node, and end at one."""
    rows, node = nodes.groups.members.reshape(-1, nodes.size), nodes.groups.of
    ends = (node[A.idx[places]][rows] for places in (A.ptr[:-1], A.ptr[1:] - 1))
    return all((of_rows == of_rows[:, :1]).all() for of_rows in ends)


def _with_rotations(A: Matrix) -> Nodes | None:
    """Three displacements and three rotations, interleaved. On a regular frame the entries in other
    components cancel for the rotations too, but a rotation's own do not balance the diagonal."""
    if A.n % _WITH_ROTATIONS:
        return None
    component = np.tile(np.arange(_WITH_ROTATIONS, dtype=np.int32), A.n // _WITH_ROTATIONS)
    counts = _counts(A, component, _WITH_ROTATIONS, _SAMPLED_ROWS // 8)
    balance = counts.free / np.maximum(counts.rows, 1)
    if not balance[:3].min() > 0.5 > balance[3:].max():
        return None
    return next(regular_nodes(A, _WITH_ROTATIONS))._replace(balance=balance)


def find_nodes(A: Matrix) -> Nodes:
    """The rows of a node have one pattern, or at least the same ends if zeros were left out."""
    if found := _with_rotations(A):
        return found
    candidates = []
    for size in (3, 2):
        for nodes in regular_nodes(A, size) if A.n % size == 0 else ():
            if nodes.balance.min() > _SURE and _share_their_ends(A, nodes):
                return nodes
            if nodes.balance.min() > 0.5:
                candidates.append(nodes)
    starts, ends = A.ptr[:-1], A.ptr[1:]
    same_ends = A.idx[starts].astype(np.int64) * A.n + A.idx[ends - 1]
    same_rows = (same_ends * 1_000_003 + A.idx[(starts + ends) // 2]) * 10_007 + (ends - starts)
    alike = nodes_by_key(A, same_rows)
    candidates += [nodes for nodes in (alike, nodes_by_key(A, same_ends)) if nodes]
    best = max(candidates, key=lambda nodes: nodes.balance.mean(), default=None)
    return best if best and best.translations.size else alike or scalar_nodes(A.n)
