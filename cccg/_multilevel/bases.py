"""On each aggregate, a basis Q = B·C of the modes B with QᵀDQ = I, so that B ≈ Q·R.

The Qs side by side are the tentative prolongator, and the Rs stacked are the modes of the next
level. Known modes are all kept, unless they are dependent on that aggregate. The places that
remain go to the leading singular vectors of the other modes (Chow 2006).
"""

from typing import NamedTuple

import numpy as np

from cccg._graph.groups import Groups
from cccg._jit import fast_inline, fast_kernel
from cccg._jit.lanes import as_lanes, at, put, zero
from cccg._jit.team import share_out
from cccg._multilevel.modes import Modes
from cccg._system.matrix import Matrix
from cccg._types import Array

_DEPENDENT = 1e-12
"""A mode is dependent if earlier ones leave less than this share of its squared norm."""
_POWER_STEPS = 8


class Bases(NamedTuple):
    sizes: Array
    C: Array
    """[aggregate, mode, basis vector]. Vectors beyond an aggregate's size are zero."""
    R: Array
    """[aggregate, basis vector, mode]."""


class _Scratch(NamedTuple):
    gram: Array
    """BᵀDB, less what the basis so far accounts for."""
    gram_rows: Array
    squares: Array
    """The diagonal of BᵀDB itself."""
    direction: Array
    image: Array


@fast_inline
def _form_gram(B: Array, rows: Array, diagonal: Array, unknowns: Array, s: _Scratch) -> None:
    for a in range(s.squares.size):
        total = zero(rows)
        for k in range(unknowns.size):
            i = unknowns[k]
            total += (diagonal[i] * B[i, a]) * at(rows, i)
        put(s.gram_rows, a, total)
        s.squares[a] = s.gram[a, a]


@fast_inline
def _times_gram(s: _Scratch) -> float:
    """image ← gram·direction. Returns their inner product."""
    energy = 0.0
    for a in range(s.image.size):
        total = 0.0
        for b in range(s.image.size):
            total += s.gram[a, b] * s.direction[b]
        s.image[a] = total
        energy += total * s.direction[a]
    return energy


@fast_inline
def _largest_left(s: _Scratch, first: int) -> int:
    best = first
    for a in range(first, s.squares.size):
        if s.gram[a, a] > s.gram[best, best]:
            best = a
    return best


@fast_inline
def _turn_to_leading(s: _Scratch, first: int) -> None:
    """The power method. It need not converge: any mixture of leading vectors will do."""
    for _ in range(_POWER_STEPS):
        _times_gram(s)
        largest = 0.0
        for a in range(first, s.image.size):
            largest = max(largest, abs(s.image[a]))
        for a in range(first, s.image.size):
            s.direction[a] = s.image[a] / largest


@fast_inline
def _append(s: _Scratch, C: Array, R: Array, size: int) -> bool:
    """One step of Gram-Schmidt on B·direction, on the Gram matrix. False if it is dependent."""
    width, left, whole = s.image.size, _times_gram(s), 0.0
    for a in range(width):
        whole += s.squares[a] * s.direction[a] * s.direction[a]
    if not left > _DEPENDENT * whole:
        return False
    inverse = 1.0 / np.sqrt(left)
    for a in range(width):
        C[a, size], R[size, a] = inverse * s.direction[a], inverse * s.image[a]
    for earlier in range(size):
        overlap = 0.0
        for a in range(width):
            overlap += inverse * R[earlier, a] * s.direction[a]
        for a in range(width):
            C[a, size] -= overlap * C[a, earlier]
    for a in range(width):
        for b in range(width):
            s.gram[a, b] -= R[size, a] * R[size, b]
    return True


@fast_kernel
def _orthonormalize(
    modes: Modes, rows: Array, diagonal: Array, groups: Groups, out: Bases, s: _Scratch, span: tuple
) -> None:
    B, known, kept = modes
    for J in range(span[0], span[1]):
        _form_gram(B, rows, diagonal, groups.members[groups.ptr[J] : groups.ptr[J + 1]], s)
        size = 0
        for turn in range(kept):
            pivot = turn if turn < known else _largest_left(s, known)
            for a in range(s.direction.size):
                s.direction[a] = a == pivot
            if turn >= known:
                _turn_to_leading(s, known)
            size += _append(s, out.C[J], out.R[J], size)
        out.sizes[J] = size


def local_bases(A: Matrix, aggregates: Groups, modes: Modes, threads: int) -> Bases:
    """`aggregates` are groups of unknowns."""
    B, count, width, lanes = modes.B, aggregates.n, modes.B.shape[1], modes.lanes
    C, R = np.zeros((count, width, lanes)), np.zeros((count, lanes, width))
    out = Bases(np.empty(count, np.int64), C, R)

    def some(first: int, end: int) -> None:
        gram = np.empty((width, width))
        s = _Scratch(gram, as_lanes(gram), *np.empty((3, width)))
        _orthonormalize(modes, as_lanes(B), A.diagonal, aggregates, out, s, (first, end))

    share_out(some, count, B.size * width, threads)
    return out


def coarse_modes(bases: Bases, modes: Modes) -> Modes:
    return modes._replace(B=bases.R[np.arange(modes.lanes) < bases.sizes[:, None]])
