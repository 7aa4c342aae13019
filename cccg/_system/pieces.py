"""The components of the graph of A, and sums over each."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from cccg._cached import cached_property
from cccg._check.sparse import SMALL_ORDER, to_scipy
from cccg._jit import kernel
from cccg._jit.forest import find_root
from cccg._jit.hints import keep_rolled
from cccg._system.matrix import Matrix
from cccg._types import Array, Sparse

_DEPENDENT = 1e-13
"""Of the eigenvalues of a Gram matrix."""


@dataclass
class Pieces:
    """A partition of the unknowns, for sums over each piece."""

    of: Array
    count: int

    @cached_property
    def _members(self) -> Sparse:
        n = self.of.size
        return sp.csc_array((np.ones(n), self.of, np.arange(n + 1)), shape=(self.count, n))

    @cached_property
    def sizes(self) -> Array:
        return np.array([self.of.size]) if self.count == 1 else np.bincount(self.of)

    def sum(self, values: Array) -> Array:
        if self.count == 1:  # Building the matrix would cost more than a small solve.
            return np.einsum("i...->...", values)[None]
        return self._members @ values

    def spread(self, values: Array) -> Array:
        """A value for each piece becomes one for each unknown, or one that broadcasts to them."""
        return values if self.count == 1 else values[self.of]

    def largest(self, sizes: Array) -> Array:
        if self.count == 1:
            return sizes.max(initial=0.0, keepdims=True)
        largest = np.zeros(self.count)
        np.maximum.at(largest, self.of, sizes)
        return largest

    def where_largest(self, sizes: Array) -> Array:
        if self.count == 1:
            return sizes.argmax(axis=0, keepdims=True)
        places = np.flatnonzero(sizes == self.largest(sizes)[self.of])
        where = np.zeros(self.count, np.int64)
        where[self.of[places]] = places
        return where

    def gram(self, U: Array, V: Array) -> Array:
        """UᴴV of each piece."""
        return np.stack([self.sum(U.conj() * column[:, None]) for column in V.T], axis=2)

    def combine(self, V: Array, weights: Array) -> Array:
        """V·weights, with other weights on each piece."""
        each = (np.einsum("ik,ik->i", V, weights[self.of, :, j]) for j in range(V.shape[1]))
        return np.column_stack(list(each))

    def orthonormal(self, V: Array) -> Array:
        """Dependent columns become zero. A second pass mends what the Gram matrix lost."""
        for _ in range(2):
            sizes, axes = np.linalg.eigh(self.gram(V, V))
            is_kept = sizes > _DEPENDENT * sizes[:, -1:]
            V = self.combine(V, axes * (is_kept / np.sqrt(np.where(is_kept, sizes, 1)))[:, None])
        return V


@kernel
def _label_components(ptr: Array, idx: Array, parent: Array, is_symmetric: bool) -> int:
    """Union and find. A parent is never later than its child, so one pass then numbers them."""
    for i in range(parent.size):
        root = find_root(parent, i)
        for p in range(ptr[i], ptr[i + 1]):
            keep_rolled()
            if is_symmetric and idx[p] >= i:
                break
            if parent[idx[p]] != root:
                other = find_root(parent, idx[p])
                parent[max(root, other)] = min(root, other)
                root = min(root, other)
        parent[i] = root
    count = 0
    for i in range(parent.size):
        is_root = parent[i] == i
        parent[i] = count if is_root else parent[parent[i]]
        count += is_root
    return count


def components_of(A: Matrix) -> Pieces:
    if A.n < SMALL_ORDER:
        from scipy.sparse.csgraph import connected_components  # It is slow to import.

        pattern = to_scipy(A.ptr, A.idx, np.ones(A.nnz), (A.n, A.n))
        connection = "strong" if A.symmetric_pattern else "weak"  # The first needs no transpose.
        return Pieces(*connected_components(pattern, connection=connection)[::-1])
    labels = np.arange(A.n, dtype=np.int32)
    return Pieces(labels, _label_components(A.ptr, A.idx, labels, A.symmetric_pattern))
