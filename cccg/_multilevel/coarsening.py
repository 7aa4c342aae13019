"""How to coarsen a matrix: its nodes and its modes, from what the user gave or what it shows."""

from typing import NamedTuple

import numpy as np

from cccg._graph.groups import Groups
from cccg._multilevel.components import loose_components
from cccg._multilevel.gradients import Gradients, all_gradients
from cccg._multilevel.lattice import lattice_points
from cccg._multilevel.modes import centred, independent, rigid_modes, translations
from cccg._multilevel.nodes import Nodes, find_nodes, nodes_by_key, regular_nodes, scalar_nodes
from cccg._system.matrix import Matrix
from cccg._types import Array
from cccg.errors import InputError

_KEPT_PER_COMPONENT, _MOST_KEPT = 3, 8
"""Learnt rotations are not exact, so a solid keeps two modes beyond its six rigid ones."""


class Coarsening(NamedTuple):
    nodes: Nodes
    known: Array
    """The modes that need not be learnt, as columns."""
    learnt: int
    """How many more an aggregate gets."""
    origin: str
    """Of the modes, in words."""
    levels: int | None = None
    """None for as many as it takes to reach a small matrix."""
    order: Array | None = None
    """A banded order, if the nodes are single unknowns in a scattered one."""
    aggregates: tuple[Groups, ...] = ()
    """Of each level but the last, if they are to be used again. The first are of that order."""
    gradients: Gradients | None = None
    """If there are any, they are the unknowns of the second level."""
    components: Array | None = None
    """Of each unknown, if each is coarsened by itself. Its constant is then the only mode."""

    @property
    def modes(self) -> int:
        """The most unknowns that an aggregate gets."""
        return self.known.shape[1] + self.learnt if self.components is None else 1


def _by_components(nodes: Nodes, known: Array) -> Coarsening | None:
    if (components := loose_components(nodes)) is None:
        return None
    return Coarsening(nodes, known, 0, "each displacement by itself", components=components)


def _nodes_at(A: Matrix, points: Array) -> Nodes | None:
    count, dimension = points.shape
    if count == A.n:
        weights = np.sqrt([2, 3, 5][:dimension])
        return nodes_by_key(A, np.einsum("ij,j->i", centred(points)[0], weights))
    if A.n == dimension * count or (dimension, A.n) == (3, 6 * count):
        return max(regular_nodes(A, A.n // count), key=lambda nodes: nodes.balance.mean())
    nodes = find_nodes(A)
    if (nodes.groups.n, nodes.size) in ((count, dimension), (count, 6)):
        return nodes
    is_regular = nodes.size > 1 and nodes.groups.n * nodes.size == A.n
    if not is_regular and A.n < dimension * count < 1.5 * A.n:
        return None  # Constraints took some unknowns, and the matrix does not show quite which.
    raise InputError(
        f"coordinates has shape {points.shape}, but the {A.n} unknowns of A seem to belong to "
        f"{nodes.groups.n} nodes with up to {nodes.size} each. Give a row for each node that has "
        "an unknown, or else a row for each unknown"
    )


def with_coordinates(A: Matrix, points: Array, given: Array | None) -> Coarsening | None:
    """They have a row for each node, or for each unknown. None if they fit no solid's nodes."""
    nodes = _nodes_at(A, points)
    if not (nodes and nodes.translations.size and nodes.size in (points.shape[1], 6)):
        return None
    rigid = rigid_modes(nodes.component, points if len(points) == A.n else points[nodes.groups.of])
    if given is None:
        return _by_components(nodes, rigid) or Coarsening(nodes, rigid, 0, "rigid-body modes")
    both = independent(np.hstack([rigid, given]))
    return Coarsening(nodes, both, 0, "rigid-body modes and the given ones")


def with_gradients(A: Matrix) -> Coarsening:
    origin = "the gradients of its edge elements"
    return Coarsening(scalar_nodes(A.n), np.ones((A.n, 1)), 0, origin, gradients=all_gradients(A))


def with_nodes(A: Matrix, nodes: Nodes, given: Array | None, is_second_order: bool) -> Coarsening:
    """The modes that were given, or else those that A shows, or else learnt ones."""
    if given is not None:
        return Coarsening(nodes, independent(given), 0, "the given modes")
    if nodes.size == 1 and is_second_order:
        return Coarsening(nodes, np.ones((A.n, 1)), 0, "the constant mode")
    if (points := lattice_points(A, nodes)) is not None:
        rigid = rigid_modes(nodes.component, points)
        return Coarsening(nodes, rigid, 0, "the rigid-body modes of its lattice")
    known = translations(nodes)
    learnt = min(_KEPT_PER_COMPONENT * nodes.size, _MOST_KEPT) - known.shape[1]
    found = f" on nodes of {nodes.size} unknowns" if nodes.size > 1 else ""
    return _by_components(nodes, known) or Coarsening(nodes, known, learnt, f"learnt modes{found}")
