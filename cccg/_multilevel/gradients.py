"""Short vectors of ±1 that A nearly annihilates, found from the matrix alone.

On edge elements these are the gradients of the nodal functions, whose curl is zero. There is one
for each node, so no few modes span them and no smoother reduces them. They become the unknowns of
the second level (Hiptmair 1998), whose matrix is a Laplacian.

One is grown from a single unknown. The unknown with the largest force for its stiffness is moved
next, until no force is left. An edge has two ends, and two nodes share at most one edge.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cccg._jit import inline, kernel
from cccg._jit.hints import keep_rolled, prefetch
from cccg._multilevel.galerkin import SHIFT
from cccg._multilevel.prolongation import REACH, Prolongator
from cccg._system.matrix import Matrix, sampled_rows
from cccg._system.rows import Rows, rows_of
from cccg._types import EPSILON, NONE, Array, Sparse

_LONGEST = 48
_NO_FORCE = 0.1
"""As a share of the diagonal entry."""
_NOISE = 1e-10
"""Any larger force may move an edge: a soft edge hardly pulls the stiff one that must follow it."""
_MOST_FAILURES = 3
"""An unknown that took part in so many is no seed until it joins a vector. That bounds the work."""
_ENCLOSED = 6
"""An edge with so many members in its row lies between two nodes that have grown together."""
_SEEDS, _SWEEPS, _BIASES = 32, 16, 256
_ROUNDING = 8 * EPSILON


class Gradients(NamedTuple):
    ends: Array
    """[unknown, end]: the vectors that it belongs to, or NONE."""
    signs: Array
    """Its entries in them."""
    total: int

    def vector(self, k: int) -> Array:
        return (self.signs * (self.ends == k)).sum(axis=1, dtype=float)

    def in_order(self, order: Array) -> "Gradients":
        return self._replace(ends=self.ends.take(order, 0), signs=self.signs.take(order, 0))


class _Search(NamedTuple):
    slot: Array
    """One more than each unknown's place among the `touched`, or 0."""
    touched: Array
    force: Array
    """A times the vector, over the diagonal. This and the next three go by place."""
    inverse: Array
    sign: Array
    hits: Array
    """The members in its row."""
    members: Array
    met: Array
    """For each vector, the last attempt that shared an unknown with it."""
    failures: Array
    bias: Array
    """Factors on the forces, so that a second attempt goes another way."""


@inline
def _pull(s: _Search, place: int) -> int:
    return -1 if s.force[place] > 0 else 1


@inline
def _may_join(G: Gradients, s: _Search, place: int, attempt: int, turn: int) -> bool:
    """An edge of another vector must point the other way in this one, once that is turned."""
    j = s.touched[place]
    if s.sign[place] != 0 or G.ends[j, 1] != NONE:
        return False
    other = G.ends[j, 0]
    return other == NONE or (s.met[other] != attempt and turn * _pull(s, place) != G.signs[j, 0])


@inline
def _touch(A: Rows, s: _Search, i: int, count: int) -> int:
    s.slot[i], s.touched[count], s.inverse[count] = count + 1, i, 1 / A.diagonal[i]
    s.force[count] = s.sign[count] = s.hits[count] = 0
    prefetch(A.ptr, i)
    return count + 1


@inline
def _grow(A: Rows, G: Gradients, s: _Search, seed: int, attempt: int) -> tuple[int, int]:
    """Returns the number of members, and the sign that turns them against their neighbours. That
    is 0 if they are no gradient."""
    count, size, turn, best, worst = _touch(A, s, seed, 0), 0, 0, 0, 1.0
    while best != NONE and worst >= _NO_FORCE and size < _LONGEST:
        j, sign = s.touched[best], _pull(s, best)
        if count + A.ptr[j + 1] - A.ptr[j] > s.touched.size:
            break
        s.sign[best], s.members[size], size = sign, best, size + 1
        if G.ends[j, 0] != NONE:
            s.met[G.ends[j, 0]], turn = attempt, -sign * G.signs[j, 0]
        for p in range(A.ptr[j], A.ptr[j + 1]):
            if s.slot[A.idx[p]] == 0:
                count = _touch(A, s, A.idx[p], count)
            place = s.slot[A.idx[p]] - 1
            s.force[place] += sign * A.values[p] * s.inverse[place]
            s.hits[place] += 1
        best, largest, worst = NONE, _NOISE, 0.0
        for place in range(count):
            keep_rolled()
            force = abs(s.force[place])
            worst = max(worst, force)
            force *= s.bias[(s.touched[place] + attempt) & (_BIASES - 1)]
            if force > largest and _may_join(G, s, place, attempt, turn):
                best, largest = place, force
    is_one = worst < _NO_FORCE
    for place in range(count):
        s.slot[s.touched[place]] = 0
        is_one &= s.sign[place] != 0 or s.hits[place] < _ENCLOSED
    return size, (turn if turn else 1) * is_one


@kernel
def _search(A: Rows, G: Gradients, s: _Search, seeds: Array, queue: Array, spreads: bool) -> int:
    """If it `spreads`, the members of each vector are the next seeds. Returns the count."""
    count, attempts = G.total, 0
    for k in range(seeds.size):
        queue[0], front, end = seeds[k], 0, 1
        while front < end:
            seed, front = queue[front], front + 1
            if G.ends[seed, 1] != NONE or s.failures[seed] >= _MOST_FAILURES:
                continue
            attempts += 1
            size, turn = _grow(A, G, s, seed, attempts)
            for member in range(size):
                j = s.touched[s.members[member]]
                if turn == 0:
                    s.failures[j] += s.failures[j] < _MOST_FAILURES
                    continue
                side, s.failures[j] = int(G.ends[j, 0] != NONE), 0
                G.ends[j, side], G.signs[j, side] = count, turn * s.sign[s.members[member]]
                if spreads and side == 0:
                    queue[end], end = j, end + 1
            count += turn != 0
    return count


def _extended(A: Matrix, G: Gradients, seeds: Array, spreads: bool, sweep: int = 0) -> Gradients:
    room, slot = _LONGEST**2, np.zeros(A.n, np.int32)
    touched, sign, hits, members = np.empty((4, room), np.int32)
    met, failures = np.zeros(2 * A.n, np.int64), np.zeros(A.n, np.int8)
    bias = 1 + np.random.default_rng(sweep).random(_BIASES) * bool(sweep)
    force, inverse = np.empty((2, room))
    s = _Search(slot, touched, force, inverse, sign, hits, members, met, failures, bias)
    return G._replace(total=_search(rows_of(A), G, s, seeds, np.empty(A.n + 1, np.int32), spreads))


def _none(n: int) -> Gradients:
    return Gradients(np.full((n, 2), NONE, np.int32), np.zeros((n, 2), np.int8), 0)


def as_columns(G: Gradients) -> Sparse:
    edges, side = np.nonzero(G.ends != NONE)
    places = edges, G.ends[edges, side]
    return sp.csr_array((G.signs[edges, side], places), (len(G.ends), G.total), float)


@kernel
def _add_energies(A: Rows, G: Gradients, energy: Array, volume: Array) -> None:
    for i in range(A.diagonal.size):
        for side in range(2):
            own, force = G.ends[i, side], 0.0
            if own != NONE:
                for p in range(A.ptr[i], A.ptr[i + 1]):
                    keep_rolled()
                    j = A.idx[p]
                    sign = G.signs[j, 0] * (G.ends[j, 0] == own)
                    force += A.values[p] * (sign + G.signs[j, 1] * (G.ends[j, 1] == own))
                energy[own] += G.signs[i, side] * force
                volume[own] += A.diagonal[i]


def curvatures(A: Matrix, G: Gradients) -> Array:
    """zᵀAz / zᵀDz of each."""
    _add_energies(rows_of(A), G, *(sums := np.zeros((2, G.total))))
    return sums[0] / sums[1]


def sampled_curvatures(A: Matrix) -> Array:
    """Of the gradients that some seeds give. It is empty unless an eighth of them give one."""
    G = _extended(A, _none(A.n), sampled_rows(A, _SEEDS), spreads=False)
    return curvatures(A, G) if 8 * G.total >= _SEEDS else np.empty(0)


def are_null(found: Array) -> bool:
    """Whether there are such curvatures, and the rounding of doubles explains them all."""
    return bool(found.size and abs(found).max() < _ROUNDING)


def need_a_level(found: Array) -> bool:
    """That of null vectors would hold nothing but its shift, and would magnify rounding errors."""
    return bool(found.size and found.min() > SHIFT)


def all_gradients(A: Matrix) -> Gradients:
    """Each one that is missed leaves a tiny eigenvalue, so edges without any are tried again."""
    G = _extended(A, _none(A.n), sampled_rows(A, _SEEDS), spreads=True)
    for sweep in range(_SWEEPS):
        seeds = np.flatnonzero(G.ends[:, 0] == NONE)
        if not seeds.size or sweep * seeds.size > A.n:
            break
        G = _extended(A, G, seeds, spreads=True, sweep=sweep)
    # A node that alone was missed shows only in edges that have one end.
    return _extended(A, G, np.flatnonzero(G.ends[:, 1] == NONE), spreads=True, sweep=_SWEEPS)


def gradient_prolongator(A: Matrix, G: Gradients) -> tuple[Prolongator, Array]:
    """Its columns have unit length in A's diagonal. Also returns the constant in those units."""
    ends, values = np.full((A.n, REACH), NONE, np.int32), np.zeros((A.n, REACH))
    lengths = np.sqrt(np.bincount(G.ends.ravel() + 1, A.diagonal.repeat(2), G.total + 1)[1:])
    ends[:, :2], values[:, :2] = G.ends, G.signs / lengths[G.ends]
    first = np.arange(G.total + 1, dtype=np.int64)
    return Prolongator(ends.ravel(), values.reshape(-1, 1), first), lengths[:, None]
