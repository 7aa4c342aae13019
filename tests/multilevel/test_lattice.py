"""Coordinates from the matrix alone, against those from which it was assembled."""

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve

import cccg
from cccg._multilevel.lattice import lattice_points
from cccg._multilevel.nodes import find_nodes
from cccg._system.matrix import check_matrix
from tests.multilevel.problems import bricks, part, rigid_modes, simplices, stiffness_on


def box(shape, cell, seed=0, clamped=True):
    """Simplices of random stiffness in every cell, numbered axis by axis."""
    places = np.indices(shape).reshape(len(shape), -1).T
    strides, cells = np.cumprod([1, *shape[:0:-1]])[::-1], []
    corners = np.flatnonzero((places < np.subtract(shape, 1)).all(axis=1))
    for path in ((0, 1), (1, 0)) if len(shape) == 2 else ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        for axes in {path, path[::-1]}:
            cells.append(corners[:, None] + np.cumsum([0, *strides[list(axes)]]))
    cells, points = np.concatenate(cells), cell(places)
    moduli = 10 ** np.random.default_rng(seed).uniform(0, 3, len(cells))
    is_free = (places[:, 0] > 0) | (not clamped)
    K = stiffness_on(points, cells, moduli)
    return part(K, np.flatnonzero(np.repeat(is_free, len(shape)))), points[is_free]


def recovered(A):
    A = check_matrix(A)
    return lattice_points(A, find_nodes(A))


@pytest.mark.parametrize("by_component", [False, True])
@pytest.mark.parametrize("shape", [(30, 12), (9, 40), (14, 6, 9), (8, 8, 8)])
def test_skewed_cells_of_any_stiffness_give_the_points_up_to_a_factor(shape, by_component):
    size = len(shape)
    edges = np.random.default_rng(1).normal(size=(size, size)) + 3 * np.eye(size)
    A, points = box(shape, lambda places: places @ edges)
    order = np.arange(points.size)
    order = np.argsort(order % size, kind="stable") if by_component else order
    found, expected = recovered(part(A, order)), (points - points[0])[order // size]
    factor = (found * expected).sum() / (found * found).sum()
    assert abs(factor * found - expected).max() < 1e-8 * abs(expected).max()


def test_other_meshes_give_none():
    graded = box((14, 6, 9), lambda places: (1.0 + places) ** 2)[0]
    for A in (graded, simplices((9, 7, 7))[0], cccg.gallery.poisson((12, 12, 12))):
        assert recovered(A) is None


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_floating_box_gets_its_whole_null_space(dtype):
    K, points = box((10, 5, 4), lambda places: places * [1.0, 0.7, 1.3], clamped=False)
    B, exact = rigid_modes(points), np.sin(points).ravel()
    exact -= B @ np.linalg.lstsq(B, exact, rcond=None)[0]
    result = cccg.solve(K.astype(dtype), K @ exact, rtol=1e-8 if dtype == np.float64 else 1e-4)
    assert result.null_space.shape[1] == 6 and result.converged
    assert abs(result.x - exact).max() < (1e-6 if dtype == np.float64 else 1e-2)


def test_a_box_is_solved_as_with_its_coordinates():
    A, points = bricks(30, 6, 5)
    b = np.ones(A.shape[0])
    alone, told = (cccg.solve(A, b, levels=3, coordinates=given) for given in (None, points))
    exact = spsolve(A.tocsc(), b)
    assert "lattice" in alone.decisions[0] and alone.iterations <= told.iterations + 1
    assert abs(alone.x - exact).max() < 1e-7 * abs(exact).max()
