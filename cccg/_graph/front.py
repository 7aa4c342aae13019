"""How wide a graph is, from a small part of it.

A search that has covered a sixteenth of a mesh has a front about as large as the separator that
halves it, in two dimensions as in three. In a network the front is most of the graph by then.
It does not go on from hubs, since an ordering sets those aside.
"""

import numpy as np

from cccg._graph.adjacency import longest_sparse_row
from cccg._jit import kernel
from cccg._jit.hints import keep_rolled
from cccg._types import Array

_SHARE = 16


@kernel
def _widest_front(
    ptr: Array, idx: Array, seed: int, reached: Array, queue: Array, longest: int
) -> int:
    end = widest = 0
    for done in range(reached.size // _SHARE):
        while done == end:  # The component is used up.
            reached[seed], queue[end], end = 1, seed, end + (reached[seed] == 0)
            seed = (seed + 1) % reached.size
        first, stop = ptr[queue[done]], ptr[queue[done] + 1]
        for p in range(first, stop if stop - first <= longest else first):
            keep_rolled()
            reached[idx[p]], queue[end], end = 1, idx[p], end + (reached[idx[p]] == 0)
        widest = max(widest, end - done)
    return widest


def front_width(ptr: Array, idx: Array, seed: int) -> int:
    """For a square pattern by rows, searched breadth first from `seed`."""
    n = ptr.size - 1
    reached, queue = np.zeros(n, np.int8), np.empty(n + 1, np.int32)
    return _widest_front(ptr, idx, seed, reached, queue, longest_sparse_row(n))
