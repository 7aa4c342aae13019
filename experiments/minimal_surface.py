"""The discrete minimal-surface problem: least area over the unit square, with a wavy boundary."""

import numpy as np
import scipy.sparse as sp

from cccg._types import Array, Sparse


class MinimalSurface:
    """Heights on a side × side interior grid; each cell is cut into two triangles."""

    def __init__(self, side: int) -> None:
        self.side, self.h = side, 1 / (side + 1)
        x, y = np.meshgrid(*[np.linspace(0, 1, side + 2)] * 2, indexing="ij")
        self._frame = 0.3 * np.sin(2 * np.pi * x) + 0.3 * np.cos(2 * np.pi * y)

    def start(self) -> Array:
        return self._frame[1:-1, 1:-1].flatten()

    def pattern(self) -> Sparse:
        """Each node is tied to its four neighbours, and along the cells' cut."""
        same, up = sp.eye_array(self.side), sp.eye_array(self.side, k=1)
        half = sp.kron(same, same + up, "csr") + sp.kron(up, same + up.T, "csr")
        return sp.csr_array(half + half.T)

    def _slopes(self, x: Array) -> tuple[Array, Array, Array, Array]:
        u = self._frame.copy()
        u[1:-1, 1:-1] = x.reshape(self.side, self.side)
        dx, dy = np.diff(u, axis=0) / self.h, np.diff(u, axis=1) / self.h
        xx, yy = dx * dx, dy * dy
        return dx, dy, np.sqrt(1 + xx[:, :-1] + yy[:-1]), np.sqrt(1 + xx[:, 1:] + yy[1:])

    def area(self, x: Array) -> float:
        _, _, lower, upper = self._slopes(x)
        return float(self.h**2 / 2 * (lower.sum() + upper.sum()))

    def gradient(self, x: Array) -> Array:
        dx, dy, lower, upper = self._slopes(x)
        lower, upper = 1 / lower, 1 / upper
        flux_x = dx[:, 1:-1] * (lower[:, 1:] + upper[:, :-1])
        flux_y = dy[1:-1] * (lower[1:] + upper[:-1])
        return (-self.h / 2 * (np.diff(flux_x, axis=0) + np.diff(flux_y, axis=1))).ravel()
