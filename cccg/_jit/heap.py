"""A binary max-heap of the integers below n, whose keys can be changed in place."""

from typing import NamedTuple

import numpy as np

from cccg._jit import inline
from cccg._types import NONE, Array


class Heap(NamedTuple):
    items: Array
    keys: Array
    """By slot, like `items`."""
    slot: Array
    """By item; NONE if it is not in the heap."""
    size: Array


def empty_heap(n: int) -> Heap:
    slot = np.full(n, NONE, np.int32)
    return Heap(np.empty(n, np.int32), np.empty(n), slot, np.zeros(1, np.int64))


@inline
def _place(heap: Heap, slot: int, item: int, key: float) -> None:
    heap.items[slot], heap.keys[slot], heap.slot[item] = item, key, slot


@inline
def _rise(heap: Heap, slot: int, item: int, key: float) -> None:
    while slot > 0 and heap.keys[(slot - 1) >> 1] < key:
        above = (slot - 1) >> 1
        _place(heap, slot, heap.items[above], heap.keys[above])
        slot = above
    _place(heap, slot, item, key)


@inline
def raise_key(heap: Heap, item: int, key: float) -> None:
    """Insert the item, or give it a key no smaller than it has."""
    slot = heap.slot[item]
    if slot == NONE:
        slot = heap.size[0]
        heap.size[0] += 1
    _rise(heap, slot, item, key)


@inline
def pop(heap: Heap) -> int:
    """Remove the item of largest key. The hole sinks to a leaf, and the last item fills it."""
    top = heap.items[0]
    last = heap.size[0] - 1
    heap.size[0] = last
    slot = 0
    while 2 * slot + 1 < last:
        child = 2 * slot + 1
        child += heap.keys[child + 1] > heap.keys[child]
        _place(heap, slot, heap.items[child], heap.keys[child])
        slot = child
    if slot < last:
        _rise(heap, slot, heap.items[last], heap.keys[last])
    heap.slot[top] = NONE
    return top
