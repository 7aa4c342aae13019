"""Meshes with their coordinates, numberings and constraints."""

import numpy as np
import scipy.sparse as sp
from scipy.spatial import Delaunay

import cccg


def bricks(nx, ny, nz):
    """The gallery's solid, and a row of coordinates for each node."""
    points = np.indices((nx, ny + 1, nz + 1)).reshape(3, -1).T.astype(float)
    return cccg.gallery.elasticity((nx, ny, nz)), points


def simplices(shape, seed=0, clamped=True):
    """Linear elasticity on a jittered Delaunay mesh in random numbering, clamped at x = 0."""
    rng, dimension = np.random.default_rng(seed), len(shape)
    grid = rng.permutation(np.indices(shape).reshape(dimension, -1).T)
    is_inner = (grid > 0) & (grid < np.subtract(shape, 1))
    points = grid + is_inner * rng.uniform(-0.3, 0.3, grid.shape)
    cells = Delaunay(points).simplices
    is_sliver = abs(np.linalg.det(_corners(points, cells))) <= 0.05
    K = stiffness_on(points, cells[~is_sliver])
    is_free = (points[:, 0] > 0) | (not clamped)
    return part(K, np.flatnonzero(np.repeat(is_free, dimension))), points[is_free]


def _corners(points, cells):
    return np.concatenate([np.ones((*cells.shape, 1)), points[cells]], axis=2)


def stiffness_on(points, cells, moduli=1.0):
    """Of linear elasticity on simplices, with nothing held."""
    corners, dimension = _corners(points, cells), points.shape[1]
    weights, gradients = moduli * abs(np.linalg.det(corners)), np.linalg.inv(corners)[:, 1:]
    outer = np.einsum("e,eai,ebj->eiajb", weights, gradients, gradients)
    laplacian = np.einsum("eicjc,ab->eiajb", outer, np.eye(dimension))
    stiffness = 1.5 * outer + outer.transpose(0, 1, 4, 3, 2) + laplacian
    unknowns = (dimension * cells[:, :, None] + np.arange(dimension)).reshape(len(cells), -1)
    size = unknowns.shape[1]
    places = np.repeat(unknowns, size, axis=1).ravel(), np.tile(unknowns, size).ravel()
    K = sp.coo_array((stiffness.ravel(), places)).tocsr()
    return K + K.T


def part(A, unknowns):
    return sp.csr_array(sp.csr_array(A)[unknowns][:, unknowns])


def rigid_modes(points):
    """Of interleaved unknowns in three dimensions."""
    moves = [np.broadcast_to(axis, points.shape) for axis in np.eye(3)]
    turns = [np.cross(axis, points) for axis in np.eye(3)]
    return np.column_stack([mode.ravel() for mode in moves + turns])


def diffusion(conductivity, weights=(1, 1, 1), grounded=True):
    """Cells with harmonic means, times a weight for each axis; fixed on one face."""
    number, A = np.arange(conductivity.size).reshape(conductivity.shape), 0
    for axis in range(number.ndim):
        low, high = (np.delete(number, end, axis).ravel() for end in (-1, 0))
        edges = 2 * weights[axis] / (1 / conductivity.flat[low] + 1 / conductivity.flat[high])
        unit = sp.eye_array(number.size, format="csr")
        difference = unit[low] - unit[high]
        A = A + difference.T @ sp.diags_array(edges) @ difference
    ground = np.where(number < number[0].size, conductivity, 0.0) * grounded
    return sp.csr_array(A + sp.diags_array(ground.ravel()))


def patches(side, decades, seed=0):
    """A cube of blocks of 4³ cells, whose conductivities spread over this many decades."""
    exponents = np.random.default_rng(seed).uniform(0, decades, (side // 4,) * 3)
    return np.kron(10**exponents, np.ones((4, 4, 4)))


def levels_of(result):
    return len(getattr(result.preconditioner, "factors", [result.factor]))
