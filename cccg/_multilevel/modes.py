"""The modes: smooth vectors that A nearly annihilates, and that the coarse levels must hold."""

import itertools
from typing import NamedTuple

import numpy as np

from cccg._multilevel.nodes import Nodes
from cccg._system.matrix import Matrix
from cccg._types import Array
from cccg.errors import InputError

MOST_MODES = 16
_DEPENDENT = 1e-13


class Modes(NamedTuple):
    B: Array
    """It has one of the compiled widths."""
    known: int
    """How many, from the first on, every aggregate keeps."""
    kept: int
    """The most unknowns that an aggregate gets. Those beyond the known ones are learnt."""

    @property
    def lanes(self) -> int:
        """The compiled width that holds an aggregate's unknowns."""
        return _compiled_width(self.kept)


def _compiled_width(count: int) -> int:
    return min(width for width in (1, 8, MOST_MODES) if width >= count)


def starting_modes(A: Matrix, known: Array, learnt: int) -> Modes:
    """The known modes, and beside them the random vectors from which the others are learnt."""
    count = known.shape[1]
    if count + learnt == 1:
        return Modes(known, 1, 1)
    if learnt:
        B = np.random.default_rng(0).random((A.n, MOST_MODES))
        B -= 0.5
        B *= A.scale[:, None]
    else:
        B = np.zeros((A.n, _compiled_width(count)))
    B[:, :count] = known
    return Modes(B, count, count + learnt)


def translations(nodes: Nodes) -> Array:
    """Or the constant, if no component is a displacement."""
    if not nodes.translations.size:
        return np.ones((nodes.component.size, 1))
    return (nodes.component[:, None] == nodes.translations).astype(float)


def centred(points: Array) -> tuple[Array, float]:
    """Also returns their new unit of length. Far from the origin, a rotation could not be told
    from a translation."""
    points = points / (unit := abs(points).max() or 1.0)
    return points - np.einsum("ij->j", points) / len(points), unit


def rigid_modes(component: Array, points: Array) -> Array:
    """`points` has a row for each unknown. Components 3 to 5, if any, are a shell's rotations."""
    (points, unit), along = centred(points), component == np.arange(6)[:, None]
    modes = list(along[: (dimension := points.shape[1])])
    for i, j in itertools.combinations(range(dimension), 2):
        modes.append(along[j] * points[:, i] - along[i] * points[:, j])
        if dimension == 3:
            modes[-1] += along[6 - i - j] * ((1.0 if j - i == 1 else -1.0) / unit)
    return np.array(modes, float).T


def independent(B: Array) -> Array:
    """A basis of these modes, orthonormal if there are several."""
    B = B[:, B.any(axis=0)]
    if not B.size:
        raise InputError("near_null_space holds no mode: it is empty or zero")
    B = B / abs(B).max(axis=0)
    if B.shape[1] > 1:
        U, sizes, _ = np.linalg.svd(B, full_matrices=False)
        B = U[:, sizes > _DEPENDENT * sizes[0]]
    if B.shape[1] > MOST_MODES:
        raise InputError(
            f"near_null_space makes {B.shape[1]} independent modes, and the most is {MOST_MODES}"
        )
    return np.ascontiguousarray(B)
