"""How to coarsen a matrix: its nodes and its modes, from what the user gave or what it shows."""

from typing import NamedTuple

import numpy as np

from cccg._multilevel.groups import Groups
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
    """A banded order of the nodes, if one is at hand."""
    aggregates: tuple[Groups, ...] = ()
    """Of each level but the last, if they are to be used again."""


def nodes_at(A: Matrix, coordinates: Array) -> tuple[Nodes, Array]:
    """The nodes, and the point of each unknown. `coordinates` has a row for each of either."""
    (count, dimension), points = coordinates.shape, centred(coordinates)
    if count == A.n:
        nodes = nodes_by_key(A, np.einsum("ij,j->i", points, np.sqrt([2, 3, 5][:dimension])))
        is_solid = nodes and nodes.size in (dimension, 6) and nodes.translations.size
        return nodes if nodes and is_solid else scalar_nodes(A.n), points
    if A.n == dimension * count or (dimension, A.n) == (3, 6 * count):
        nodes = max(regular_nodes(A, A.n // count), key=lambda nodes: nodes.balance.mean())
    else:
        nodes = find_nodes(A)
        if nodes.groups.n != count or nodes.size not in (dimension, 6):
            raise InputError(
                f"coordinates has shape {points.shape}, but the {A.n} unknowns of A seem to belong "
                f"to {nodes.groups.n} nodes with up to {nodes.size} each. Give a row for each node "
                "that has an unknown, or else a row for each unknown"
            )
    return nodes, points[nodes.groups.of]


def with_constant(nodes: Nodes) -> Coarsening:
    return Coarsening(nodes, np.ones((nodes.component.size, 1)), 0, "the constant mode")


def with_geometry(nodes: Nodes, points: Array) -> Coarsening:
    if nodes.size > 1:
        return Coarsening(nodes, rigid_modes(nodes.component, points), 0, "rigid-body modes")
    return Coarsening(nodes, np.column_stack([np.ones(len(points)), points]), 0, "linear modes")


def with_more(coarsening: Coarsening, given: Array) -> Coarsening:
    known = independent(np.hstack([coarsening.known, given]))
    return coarsening._replace(known=known, origin=f"{coarsening.origin} and the given ones")


def with_learning(nodes: Nodes) -> Coarsening:
    known = translations(nodes)
    learnt = min(_KEPT_PER_COMPONENT * nodes.size, _MOST_KEPT) - known.shape[1]
    found = f" on nodes of {nodes.size} unknowns" if nodes.size > 1 else ""
    return Coarsening(nodes, known, learnt, f"learnt modes{found}")
