"""Dense algebra on tall blocks of columns, which may stand side by side without being joined.

BLAS's own threads would take the cores from our sweeps, so it runs on one, and our threads share
out the rows. The pieces are fixed, and so is the rounding.
"""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from cccg._jit.team import run_each
from cccg._system.panels import aligned_array
from cccg._types import Array

_Part = TypeVar("_Part")
_PIECE = 2**17
"""Entries that a piece works on at a time, which then stay in the cache."""
_STRIP = 256
"""Rows."""
_PER_ENTRY = 2.0
"""Nanoseconds."""
_NOISE = 1e-14
"""The squared norm of what rounding alone leaves of a unit vector, in a Gram matrix."""


class _SerialBlas:
    """The limit holds for the whole process, so the last of several calls lifts it."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    @functools.cached_property
    def _libraries(self) -> Any:
        return ThreadpoolController().select(user_api="blas")

    @contextlib.contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._limit = self._libraries.limit(limits=1)
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limit.restore_original_limits()


serial_blas = _SerialBlas()


def adjoint(A: Array) -> Array:
    return A.conj().T


def in_pieces(task: Callable[[slice], _Part], n: int, width: int, threads: int) -> list[_Part]:
    """The task gets each run of rows, and holds so many columns of it at a time."""
    rows, whole = max(_PIECE // (_STRIP * max(width, 1)), 1) * _STRIP, n - n % _STRIP
    bounds = [*range(0, whole, rows), whole, n] if whole < n else [*range(0, n, rows), n]
    work = _PER_ENTRY * n * width
    return run_each(lambda k: task(slice(*bounds[k : k + 2])), len(bounds) - 1, work, threads)


def _strips(piece: Array) -> Array:
    """BLAS multiplies small matrices without copying them, and one call does the whole stack."""
    return piece.reshape(max(len(piece) // _STRIP, 1), min(len(piece), _STRIP), piece.shape[1])


def _product(piece: Array, C: Array) -> Array:
    """Each layout is read in the order in which it is stored."""
    if piece.strides[0] < piece.strides[1]:
        return (C.T @ piece.T).T
    return (_strips(piece) @ C).reshape(len(piece), -1)


def inner_products(blocks: Sequence[Array], W: Array, threads: int) -> Array:
    """[U₁ U₂ …]ᴴ·W."""

    def part(rows: slice) -> Array:
        narrow = _strips(W[rows].conj())
        products = [_strips(U[rows]).transpose(0, 2, 1) @ narrow for U in blocks]
        return np.concatenate(products, axis=1).sum(axis=0)

    return functools.reduce(np.add, in_pieces(part, len(W), 2 * W.shape[1], threads)).conj()


def combine(blocks: Sequence[Array], C: Array, outs: Sequence[Array], threads: int) -> None:
    """[out₁ out₂ …] ← [U₁ U₂ …]·C. An out may be one of the blocks."""
    shares = np.split(C, np.cumsum([U.shape[1] for U in blocks[:-1]], dtype=int))
    terms = [pair for pair in zip(blocks, shares, strict=True) if pair[1].size]

    def part(rows: slice) -> None:
        total, first = _product(terms[-1][0][rows], terms[-1][1]), 0
        for U, share in terms[:-1]:
            total += _product(U[rows], share)
        for out in outs:
            out[rows] = total[:, first : first + out.shape[1]]
            first += out.shape[1]

    if terms:
        in_pieces(part, len(blocks[0]), 2 * C.shape[1], threads)


def combined(blocks: Sequence[Array], C: Array, threads: int) -> Array:
    out = aligned_array((len(blocks[0]), C.shape[1]), np.result_type(C, *blocks))
    combine(blocks, C, [out], threads)
    return out


class Whitening(NamedTuple):
    """(W − V·B)·turn is orthonormal, as far as rounding lets a Gram matrix show."""

    turn: Array
    inverse: Array
    kept: Array
    """For each new column, the share of its squared norm that did not cancel."""


def whiten(B: Array, own: Array) -> Whitening:
    """From B = Vᴴ·M·W, where V is M-orthonormal, and from Wᴴ·M·W (Stathopoulos and Wu 2002)."""
    norms = np.sqrt(np.maximum(own.diagonal().real, 0.0))
    scale = np.divide(1.0, norms, out=np.zeros_like(norms), where=norms > 0)
    kept, U = np.linalg.eigh((own - adjoint(B) @ B) * scale * scale[:, None])
    roots = np.sqrt(np.maximum(kept, _NOISE))
    return Whitening(scale[:, None] * U / roots, roots[:, None] * adjoint(U) * norms, kept)
