"""A matrix with its ordering, and the symbolic work that later factors of it can share."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cccg._cached import cached_property
from cccg._check.vectors import invert
from cccg._graph.adjacency import Graph, graph_of_pattern
from cccg._graph.etree import EliminationTree, elimination_tree
from cccg._system.matrix import Matrix
from cccg._types import Array
from cccg.factor.simplicial import RowAnalysis, analyse_rows, break_even
from cccg.factor.supernodes import Shapes, Supernodes, find_supernodes, supernode_shapes
from cccg.factor.triangle import Triangle, scaled_triangle


class Numbering(NamedTuple):
    """How the scaled and ordered unknowns stand to those of the matrix."""

    perm: Array
    position: Array
    scale: Array

    @staticmethod
    def unchanged(n: int) -> "Numbering":
        same = np.arange(n, dtype=np.int32)
        return Numbering(same, same, np.ones(n))


class OrderedMatrix:
    """The columns ``parts[t]:parts[t + 1]`` touch no row that another part touches.

    Threads can therefore take one part each. The columns from ``parts[-1]`` on are the tail, which
    one thread does afterwards; without parts, that is all of them.
    """

    _SYMBOLIC = ("position", "graph", "by_rows", "tree", "shapes", "supernodes")

    def __init__(self, matrix: Matrix, name: str, perm: Array, parts: Array | None = None) -> None:
        self.matrix = matrix
        self.name = name
        self.perm = perm
        self.parts = np.zeros(1, np.int64) if parts is None else parts

    @staticmethod
    def analysed(
        matrix: Matrix, name: str, graph: Graph, perm: Array, tree: EliminationTree | None
    ) -> "OrderedMatrix":
        """With the symbolic work that the ordering did on its way."""
        ordered = OrderedMatrix(matrix, name, perm)
        ordered.graph = graph
        if tree:
            ordered.tree = tree
        return ordered

    @cached_property
    def position(self) -> Array:
        is_natural = (self.perm[1:] > self.perm[:-1]).all()
        return self.perm if is_natural else invert(self.perm)

    @property
    def numbering(self) -> Numbering:
        return Numbering(self.perm, self.position, self.matrix.scale)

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
    def by_rows(self) -> RowAnalysis | None:
        """If the complete factor has too little fill for supernodes."""
        A = self.matrix
        return analyse_rows(A, self.perm, break_even(A.n)) if A.symmetric_pattern else None

    @cached_property
    def tree(self) -> EliminationTree:
        return elimination_tree(self.graph, self.perm)

    @cached_property
    def shapes(self) -> Shapes:
        return supernode_shapes(self.tree)

    @cached_property
    def supernodes(self) -> Supernodes:
        return find_supernodes(self.graph, self.perm, self.position, self.tree.parent, self.shapes)

    def with_values(self, matrix: Matrix) -> "OrderedMatrix":
        """The same ordering for another matrix, with all symbolic work if the pattern is equal."""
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
        vars(other).update({k: v for k, v in vars(self).items() if k in ("triangle", "diagonal")})
        return other

    def keep_pattern_only(self) -> None:
        """Free all that `with_values` does not need. No factor can be made from this one after."""
        vars(self).pop("triangle", None)
        vars(self).pop("graph", None)
        A = self.matrix
        self.matrix = replace(A, ptr=A.ptr.copy(), idx=A.idx.copy(), values=A.values[:0].copy())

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
