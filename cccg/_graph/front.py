"""How wide a graph is, from a small part of it.

A search that has covered a sixteenth of a mesh has a front about as large as the separator that
halves it, in two dimensions as in three. In a network the front is most of the graph by then.
"""

import numpy as np

from cccg._jit import kernel
from cccg._jit.hints import keep_rolled
from cccg._types import Array

_SHARE = 16


@kernel
def _widest_front(
    ptr: Array, idx: Array, seed: int, reached: Array, queue: Array, longest: int
) -> int:
    end = widest = hubs = 0
    for done in range(reached.size // _SHARE):
        while done == end:  # The component is used up.
            reached[seed], queue[end], end = 1, seed, end + (reached[seed] == 0)
            seed = (seed + 1) % reached.size
        first, stop = ptr[queue[done]], ptr[queue[done] + 1]
        is_hub = stop - first > longest
        for p in range(first, first if is_hub else stop):
            keep_rolled()
            reached[idx[p]], queue[end], end = 1, idx[p], end + (reached[idx[p]] == 0)
        widest, hubs = max(widest, end - done + hubs), hubs + is_hub
    return widest


def front_width(ptr: Array, idx: Array, seed: int, longest: int) -> int:
    """For a square pattern by rows, searched breadth first from `seed`. Rows beyond the `longest`
    are not followed, and stay in the front."""
    n = ptr.size - 1
    return _widest_front(ptr, idx, seed, np.zeros(n, np.int8), np.empty(n + 1, np.int32), longest)
