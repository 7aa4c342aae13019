"""A matrix with its load. A folder has NAME.npz, NAME_b.npy and perhaps NAME_coordinates.npy."""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

import cccg
from cccg._multilevel.modes import rigid_modes
from cccg._types import Array, Sparse
from experiments.benchmarks.peers import RTOL

DRIFT = 10.0
"""Peers stop on a recurred residual, which near the floor is this much below the true one."""


class System(NamedTuple):
    A: Sparse
    b: Array
    coordinates: Array | None = None
    """A row a node; the unknowns are interleaved by node."""

    @property
    def block_size(self) -> int:
        return 1 if self.coordinates is None else self.b.size // len(self.coordinates)

    def rigid_modes(self) -> Array:
        """Orthonormal. The nodes of a frame or a shell have rotations too."""
        assert self.coordinates is not None
        component, points = np.arange(self.b.size) % self.block_size, self.coordinates
        return np.linalg.qr(rigid_modes(component, points.repeat(self.block_size, axis=0)))[0]

    @property
    def is_singular(self) -> bool:
        """Whether the constants are a null space."""
        return bool((abs(self.A @ np.ones(self.b.size)) < 1e-12 * self.A.diagonal()).all())

    def residual(self, x: Array) -> float:
        return float(np.linalg.norm(self.b - self.A @ x) / np.linalg.norm(self.b))

    def tolerance(self) -> float:
        """RTOL, or the relative residual that rounding alone may leave if that is higher."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cccg.ConvergenceWarning)
            x = cccg.solve(self.A, self.b, rtol=1e-6).x
        floor = np.finfo(float).eps * np.linalg.norm(abs(self.A) @ abs(x))
        return max(RTOL, float(floor / np.linalg.norm(self.b)))

    def error(self, x: Array, reference: Array) -> float:
        if self.is_singular:
            x, reference = x - x.mean(), reference - reference.mean()
        return float(abs(x - reference).max() / abs(reference).max())

    def grounded(self) -> "System":
        """For a direct solver: a singular system is tied to the ground at its first node."""
        if not self.is_singular:
            return self
        A = self.A.copy()
        A[0, 0] *= 2
        return self._replace(A=A)


def names_in(folder: Path) -> list[str]:
    return sorted(path.stem for path in folder.glob("*.npz"))


def load_system(folder: Path, name: str) -> System:
    points = folder / f"{name}_coordinates.npy"
    return System(
        sp.csr_array(sp.load_npz(folder / f"{name}.npz")),
        np.load(folder / f"{name}_b.npy"),
        np.load(points) if points.exists() else None,
    )
