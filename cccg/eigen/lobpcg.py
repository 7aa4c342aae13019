"""LOBPCG for the lowest pairs (Knyazev 2001), on a basis that is kept M-orthonormal (Duersch, Shao,
Yang and Gu 2018). Every residual is computed afresh, so none can drift from the true one."""

from collections.abc import Callable

import numpy as np
import scipy.linalg as la

from cccg._check.memory import require_memory
from cccg._system.panels import aligned_array
from cccg._types import Array
from cccg.eigen.blocks import adjoint, combine, combined, in_pieces, inner_products, whiten
from cccg.eigen.pencil import Pencil

_SOUND = 1e-5
"""If less of a squared norm is left after cancellation, the block is orthogonalized anew."""
_PASSES, _BLOCKS = 3, 7


class Lobpcg:
    """X has `size` Ritz vectors, and P the directions in which they last moved."""

    def __init__(self, pencil: Pencil, size: int) -> None:
        needed = _BLOCKS * pencil.dtype.itemsize * pencil.n * size
        require_memory("the blocks of LOBPCG", needed, "ask for fewer eigenvalues")
        self._pencil, self._size, self.values = pencil, size, np.empty(0)
        self.X = self._P = np.empty((pencil.n, 0), pencil.dtype)
        self._stiffness = np.empty((0, 0))
        """[X P]ᴴ·K·[X P]."""

    def _orthonormal_basis(self, W: Array) -> tuple[Array, Array]:
        """W, perhaps changed, and the Z for which [X P W]·Z is M-orthonormal."""
        known, threads = len(self._stiffness), self._pencil.threads
        for left in range(_PASSES - 1, -1, -1):
            gram = inner_products(blocks := [self.X, self._P, W], self._pencil.M @ W, threads)
            white = whiten(gram[:known], gram[known:])
            new = np.vstack([-gram[:known] @ white.turn, white.turn])
            if not left or white.kept.min() > _SOUND:
                break
            W = combined(blocks, new, threads)
        return W, np.hstack([np.eye(len(new), known), new[:, white.kept > _SOUND]])

    def step(self, W: Array, first: int) -> None:
        """Rayleigh-Ritz on [X P W]. The columns of X before `first` have converged."""
        pencil, known, size = self._pencil, len(self._stiffness), self._size
        W, Z = self._orthonormal_basis(W)
        gram = inner_products(blocks := [self.X, self._P, W], pencil.K @ W, pencil.threads)
        whole = np.hstack([np.vstack([self._stiffness, adjoint(gram[:known])]), gram])
        values, Y = np.linalg.eigh(adjoint(Z) @ whole @ Z)
        # What the active columns of the old X have outside the new one.
        moves = np.linalg.qr(adjoint(Y[first : self.X.shape[1], size:]))[0]
        C = Z @ np.hstack([Y[:, :size], Y[:, size:] @ moves])
        self.values = values[:size]
        self._stiffness = la.block_diag(
            np.diag(self.values), adjoint(moves) * values[size:] @ moves
        )
        widths = self.values.size, moves.shape[1]
        outs = [
            old if old.shape[1] == width else aligned_array((pencil.n, width), pencil.dtype)
            for old, width in zip(blocks[:2], widths, strict=True)
        ]
        combine(blocks, C, outs, pencil.threads)
        self.X, self._P = outs

    def corrections(
        self, first: int, precondition: Callable[[Array], Array]
    ) -> tuple[Array, Array]:
        """The preconditioned residuals from this column on, and their products with these."""
        X = self.X[:, first:]
        R, MX = self._pencil.K @ X, self._pencil.M @ X
        R = R.copy() if R is X else R

        def subtract(rows: slice) -> None:
            R[rows] -= MX[rows] * self.values[first:]

        in_pieces(subtract, len(R), 2 * R.shape[1], self._pencil.threads)
        W = precondition(R)
        return W, abs(inner_products([R], W, self._pencil.threads).diagonal())
