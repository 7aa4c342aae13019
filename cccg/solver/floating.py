"""Loads and solutions on the components whose rows sum to zero. It calls no kernel."""

import numpy as np

from cccg._system.null_space import Pieces
from cccg._types import Array
from cccg.solver.right_hand_sides import QUADRATURE


class Floating:
    """Doubling the diagonal at the `anchors` makes A definite, and keeps one of the solutions of
    A·x = b for any balanced b."""

    def __init__(self, pieces: Pieces, floats: Array, diagonal: Array) -> None:
        self._pieces, self._weights = pieces, (floats / np.bincount(pieces.of))[:, None]
        self.anchors = pieces.where_largest(diagonal)[floats]

    def _means(self, v: Array) -> Array:
        return self._weights * self._pieces.sum(v)

    def without_means(self, v: Array) -> Array:
        return v - self._means(v).take(self._pieces.of, axis=0)

    def is_balanced(self, b: Array) -> bool:
        return bool((abs(self._means(b)) <= QUADRATURE * self._means(abs(b))).all())
