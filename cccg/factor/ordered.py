"""A matrix with its ordering, and the symbolic work that later factors of it can share."""

from typing import NamedTuple

import numpy as np

from cccg._cached import cached_property
from cccg._check.vectors import invert
from cccg._graph.adjacency import Graph, graph_of_pattern
from cccg._graph.etree import EliminationTree, elimination_tree
from cccg._jit import kernel
from cccg._jit.hints import keep_rolled
from cccg._system.matrix import Matrix
from cccg._system.rows import Rows, rows_of
from cccg._types import Array
from cccg.factor.columns import entry_arrays
from cccg.factor.schedule import Schedule, schedule
from cccg.factor.seams import Stages, find_stages
from cccg.factor.supernodes import Shapes, Supernodes, find_supernodes, supernode_shapes


class Triangle(NamedTuple):
    """V, the strict lower triangle of P·S·A·S·Pᵀ, by columns. Rows are in no particular order."""

    ptr: Array
    rows: Array
    values: Array


@kernel
def _gather(A: Rows, scale: Array, perm: Array, position: Array, V: Triangle) -> int:
    (ptr, idx, values, _), size = A, 0
    for j in range(perm.size):
        V.ptr[j] = size
        old = perm[j]
        own_scale = scale[old]
        for p in range(ptr[old], ptr[old + 1]):
            keep_rolled()
            i = position[idx[p]]
            V.rows[size] = i
            V.values[size] = values[p].conjugate() * (own_scale * scale[idx[p]])
            size += i > j
    V.ptr[perm.size] = size
    return size


def scaled_triangle(matrix: Matrix, perm: Array, position: Array) -> Triangle:
    room = (matrix.nnz - matrix.n) // (2 if matrix.symmetric_pattern else 1) + 1
    V = Triangle(np.empty(matrix.n + 1, np.int64), *entry_arrays(room, matrix.values.dtype))
    size = _gather(rows_of(matrix), matrix.scale, perm, position, V)
    return Triangle(V.ptr, V.rows[:size], V.values[:size])


class Numbering(NamedTuple):
    """How the scaled and ordered unknowns stand to those of the matrix."""

    perm: Array
    position: Array
    scale: Array


class OrderedMatrix:
    """The columns ``parts[t]:parts[t + 1]`` touch no row that another part touches.

    Threads can therefore take one part each. The columns from ``parts[-1]`` on are the tail, which
    comes afterwards; without parts, that is all of them.
    """

    _SYMBOLIC = ("position", "graph", "tree", "shapes", "supernodes", "_schedules")

    def __init__(self, matrix: Matrix, name: str, perm: Array, parts: Array | None = None) -> None:
        self.matrix, self.name, self.perm = matrix, name, perm
        self.parts = np.zeros(1, np.int64) if parts is None else parts

    @cached_property
    def position(self) -> Array:
        is_natural = (self.perm[1:] > self.perm[:-1]).all()
        return self.perm if is_natural else invert(self.perm)

    @property
    def numbering(self) -> Numbering:
        return Numbering(self.perm, self.position, self.matrix.scale)

    @cached_property
    def stages(self) -> Stages:
        """Those of a factor without fill."""
        return find_stages(self.matrix, self.perm, self.position, self.parts)

    @cached_property
    def triangle(self) -> Triangle:
        return scaled_triangle(self.matrix, self.perm, self.position)

    @cached_property
    def diagonal(self) -> Array:
        diagonal = self.matrix.diagonal
        return diagonal if self.position is self.perm else diagonal[self.perm]

    @cached_property
    def graph(self) -> Graph:
        return graph_of_pattern(self.matrix.ptr, self.matrix.idx, self.matrix.symmetric_pattern)

    @cached_property
    def tree(self) -> EliminationTree:
        return elimination_tree(self.graph, self.perm)

    @cached_property
    def shapes(self) -> Shapes:
        return supernode_shapes(self.tree)

    @cached_property
    def supernodes(self) -> Supernodes:
        return find_supernodes(self.graph, self.perm, self.position, self.tree.parent, self.shapes)

    @cached_property
    def _schedules(self) -> dict[int, Schedule]:
        return {}

    def schedule(self, threads: int) -> Schedule:
        if threads not in self._schedules:
            self._schedules[threads] = schedule(self.supernodes, threads)
        return self._schedules[threads].anew()

    def scaled_for_complete(self, shift: float) -> tuple[Numbering, Array]:
        """The numbering of a complete factor, and the scaled and shifted diagonal in its order.

        A shifted factor may be iterated with, and the compiled iteration needs a unit diagonal.
        """
        A = self.matrix
        if shift:
            return self.numbering, np.full(A.n, 1.0 + shift)
        diagonal = (A.diagonal * A.exact_scale * A.exact_scale)[self.perm]
        return Numbering(self.perm, self.position, A.exact_scale), diagonal

    def with_values(self, matrix: Matrix) -> "OrderedMatrix":
        """The same ordering for another matrix, with all symbolic work if the pattern is equal."""
        if matrix is self.matrix:
            return self
        if matrix.same_pattern(self.matrix):
            other = OrderedMatrix(matrix, self.name, self.perm, self.parts)
            vars(other).update({k: v for k, v in vars(self).items() if k in self._SYMBOLIC})
            return other
        other = OrderedMatrix(matrix, self.name, self.perm)
        if other._has_parts(self.parts):
            other.parts = self.parts
        return other

    def renumbered(self, matrix: Matrix, number: Array) -> "OrderedMatrix":
        """The same ordered matrix, reached from one in which our unknown i is ``number[i]``."""
        other = OrderedMatrix(matrix, self.name, number[self.perm], self.parts)
        vars(other).update(
            {k: v for k, v in vars(self).items() if k in ("triangle", "diagonal", "stages")}
        )
        return other

    def _has_parts(self, parts: Array) -> bool:
        V = self.triangle
        owner = np.full(self.matrix.n, -1, np.int32)
        owner[: parts[-1]] = np.repeat(np.arange(parts.size - 1), np.diff(parts))
        for part in range(parts.size - 1):
            touched = V.rows[V.ptr[parts[part]] : V.ptr[parts[part + 1]]]
            if not np.isin(owner[touched], (-1, part)).all():
                return False
            owner[touched] = part
        return True
