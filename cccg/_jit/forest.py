"""Disjoint sets, as a forest in which each root links to itself."""

from cccg._jit import inline
from cccg._types import Array


@inline
def find_root(link: Array, j: int) -> int:
    """The representative of j's set, halving the path to it."""
    while link[j] != j:
        link[j] = link[link[j]]
        j = link[j]
    return j
