"""Block Lanczos with full reorthogonalization and thick restarts (Grimes, Lewis and Simon 1994;
Stewart 2001). It keeps Op·V = V·T + Q·B, where [locked V Q] is M-orthonormal."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cccg._check.memory import require_memory
from cccg._types import Array
from cccg.eigen.blocks import adjoint, combine, combined, inner_products, whiten
from cccg.eigen.pencil import Pencil

_PASSES = 6
_SETTLED = 0.5
"""A pass in which no more of a squared norm cancels leaves the block orthonormal."""
_VANISHED = 1e-13
"""If no larger share of a direction is new, the basis holds it already."""
_POLLUTED = 100
"""Growth in the size of a block, of which M sees nothing."""


class Ritz(NamedTuple):
    values: Array
    """Of the operator."""
    coordinates: Array
    residuals: Array
    """Their M-norms."""


class BlockLanczos:
    """The operator is self-adjoint in M's inner product. V has room for `size` columns."""

    def __init__(
        self,
        pencil: Pencil,
        operator: Callable[[Array], Array],
        locked: Array,
        start: Array,
        size: int,
        is_inverse: bool = False,
    ) -> None:
        self._pencil, self._operator, self._locked = pencil, operator, locked
        self._is_inverse = is_inverse
        needed = pencil.dtype.itemsize * pencil.n * (size + 4 * start.shape[1])
        require_memory("the Lanczos basis", needed, "ask for fewer eigenvalues")
        self._V = np.empty((pencil.n, size), pencil.dtype, order="F")
        self._T = np.zeros((size, size), pencil.dtype)
        self.used = self._first_coupled = 0
        self._Q = self._orthonormalize(start)[0]
        if is_inverse and self.width:  # This takes out what a singular M does not see.
            self._Q = self._orthonormalize(operator(self._Q))[0]
        self._B = np.zeros((self.width, 0), pencil.dtype)
        self._clean_size = self._size_of_block()

    @property
    def width(self) -> int:
        """It shrinks as the Krylov space runs out. At 0, every Ritz pair is exact."""
        return self._Q.shape[1]

    @property
    def is_full(self) -> bool:
        return self.used + self.width > self._V.shape[1]

    def _orthonormalize(self, W: Array) -> tuple[Array, Array, Array]:
        """Q, H and R, such that W = V·H + Q·R but for its part along the locked vectors.

        The first pass takes the columns of the recurrence only, where nearly all cancels.
        """
        M, threads, count = self._pencil.M, self._pencil.threads, W.shape[1]
        H, R = np.zeros((self.used, count), W.dtype), np.eye(count, dtype=W.dtype)
        for turn in range(_PASSES):
            first, locked = (0, self._locked) if turn else (self._first_coupled, W[:, :0])
            basis = [locked, self._V[:, first : self.used]]
            along, own = np.split(inner_products([*basis, W], M @ W, threads), [-W.shape[1]])
            sizes = np.sqrt(abs(own.diagonal()))
            if not turn:
                least = _VANISHED * sizes
            H[first:] += along[locked.shape[1] :] @ R
            # A column of mere rounding goes before it can be mixed into the others.
            if not (is_new := (abs(R) * sizes[:, None] > least).any(axis=1)).all():
                W, R, along, own = W[:, is_new], R[is_new], along[:, is_new], own[is_new][:, is_new]
            if not W.size:
                break
            white = whiten(along, own)
            R = white.inverse @ R
            W = combined([*basis, W], np.vstack([-along @ white.turn, white.turn]), threads)
            if turn and white.kept.min() > _SETTLED:
                break
        return W, H, R

    def _size_of_block(self) -> float:
        """In a norm that also sees where a singular M has no mass. 0 for a definite M."""
        if not (pencil := self._pencil).is_mass_singular:
            return 0.0
        weights = pencil.M.gross + np.minimum(pencil.K.gross / pencil.typical, pencil.M.gross.max())
        return float(np.sqrt(weights @ np.square(abs(self._Q)).sum(axis=1)))

    def _purge(self) -> None:
        """Rounding leaves parts in M's null space, and the recurrence makes them grow. The basis
        becomes Op·V, which has none, at the price of one step (Meerbergen and Spence 1997)."""
        used, width, threads = self.used, self.width, self._pencil.threads
        T = np.tril(self._T[:used, :used])
        U, R = np.linalg.qr(np.vstack([T + adjoint(np.tril(T, -1)), self._B]))
        # The recurrence is known for the part of the new basis that lies in the old V.
        Z = np.roll(np.linalg.qr(adjoint(U[used:]), mode="complete")[0], -width, axis=1)
        both = adjoint(Z) @ R @ (U[:used] @ Z[:, :-width])
        self.used, self._first_coupled = used - width, 0
        combine([self._V[:, :used], self._Q], U @ Z, [self._V[:, : self.used], self._Q], threads)
        self._T[: self.used, : self.used], self._B = both[:-width], both[-width:]
        self._clean_size = self._size_of_block()

    def step(self) -> None:
        old, new = self.used, slice(self.used, self.used + self.width)
        combine([self._Q], np.eye(self.width), [self._V[:, new]], self._pencil.threads)
        self._T[new, :old], self.used = self._B, new.stop
        self._Q, H, R = self._orthonormalize(self._operator(self._Q))
        self._T[new, new] = (H[new] + adjoint(H[new])) / 2
        self._B, self._first_coupled = np.hstack([np.zeros((len(R), old)), R]), old
        if old and self._size_of_block() > _POLLUTED * self._clean_size:
            self._purge()

    def ritz(self) -> Ritz:
        values, coordinates = np.linalg.eigh(self._T[: self.used, : self.used])
        return Ritz(values, coordinates, np.linalg.norm(self._B @ coordinates, axis=0))

    def restart(self, ritz: Ritz, kept: Array) -> None:
        """The basis shrinks to these Ritz vectors."""
        S, V = ritz.coordinates[:, kept], self._V
        combine([V[:, : self.used]], S, [V[:, : kept.size]], self._pencil.threads)
        self._T[: kept.size, : kept.size] = np.diag(ritz.values[kept])
        self._B, self.used, self._first_coupled = self._B @ S, kept.size, 0

    def vectors(self, ritz: Ritz, places: Array) -> Array:
        """Of an inverse they are Op·y/θ, which is at hand. That damps the high modes of the error,
        which weigh most in a residual. Only a real solve clears all that a singular M hides."""
        S, pencil = ritz.coordinates[:, places], self._pencil
        tail = self._B @ S / ritz.values[places] if self._is_inverse else 0 * self._B @ S
        C = np.linalg.qr(np.vstack([S, tail]))[0]
        X = combined([self._V[:, : self.used], self._Q], C, pencil.threads)
        if pencil.is_mass_singular and X.size:
            X = pencil.orthonormalized(self._operator(X) / ritz.values[places], self._locked)
        return X
