"""The prolongator, the coarse matrix and the cycle, against SciPy and dense NumPy."""

import itertools

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from hypothesis import given
from scipy.spatial import Delaunay

import cccg
from cccg._multilevel import ccf_smoother
from cccg._multilevel.coarsening import with_coordinates, with_nodes
from cccg._multilevel.galerkin import SHIFT
from cccg._multilevel.levels import CCF_SMOOTHER, descend
from cccg._multilevel.nodes import scalar_nodes
from cccg._multilevel.pivot_smoother import SAFE_PIVOT
from cccg._multilevel.prolongation import REACH
from cccg._system.matrix import check_matrix
from cccg.factor.build import build_factor
from cccg.factor.options import FactorOptions
from cccg.factor.ordered import OrderedMatrix
from cccg.orderings.banded import split_into_parts
from tests.multilevel.problems import bricks, diffusion, part, patches, simplices
from tests.support import random_spd, seeds


def as_scipy(P):
    entry, vector = np.nonzero(P.values)
    columns = P.first[P.aggregates[entry]] + vector
    shape = P.aggregates.size // REACH, P.first[-1]
    return sp.csr_array((P.values[entry, vector], (entry // REACH, columns)), shape=shape)


def three_levels(name, threads=1):
    if name == "jumps":
        A = check_matrix(diffusion(patches(32, 6)))
        coarsening = with_nodes(A, scalar_nodes(A.n), None, is_second_order=True)
    else:
        A, points = bricks(12, 6, 6) if name == "bricks" else simplices((40, 25))
        coarsening = with_coordinates(A := check_matrix(A), points, None)
    return list(descend(A, None, CCF_SMOOTHER, coarsening._replace(levels=3), threads))


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("name", ["jumps", "bricks", "triangles"])
def test_the_galerkin_product_is_scipys(name, threads):
    levels = three_levels(name, threads)
    assert len(levels) == 3
    for fine, coarse in itertools.pairwise(levels):
        P, found = as_scipy(coarse.prolongator), coarse.ordered.matrix
        expected = P.T @ fine.ordered.matrix.to_scipy() @ P + SHIFT * sp.eye_array(found.n)
        assert abs(found.to_scipy() - expected).max() < 1e-13
        assert np.array_equal(found.diagonal, found.to_scipy().diagonal())
        assert sp.csr_array((found.values, found.idx, found.ptr)).has_sorted_indices


@pytest.mark.parametrize("name", ["jumps", "bricks", "triangles"])
def test_the_prolongator_keeps_the_modes_wherever_they_cost_no_energy(name):
    fine, coarse, _ = three_levels(name)
    A, B = fine.ordered.matrix, fine.modes.B
    is_free = abs(A.to_scipy() @ B).max(axis=1) < 1e-12 * A.diagonal
    assert is_free.mean() > 0.8
    assert abs(as_scipy(coarse.prolongator) @ coarse.modes.B - B)[is_free].max() < 1e-9


def check_cycle(A, M):
    root = np.sqrt(A.diagonal())
    inverse = root[:, None] * (M @ np.diag(root))
    assert abs(inverse - inverse.T).max() < 1e-10 * abs(inverse).max()
    assert np.linalg.eigvalsh(inverse)[0] > 0
    return np.sort(np.linalg.eigvals(M @ A.toarray()).real)


@pytest.mark.parametrize("levels", [2, 3, 4])
@pytest.mark.parametrize("keywords", [{}, {"eta": 0}, {"eta": -(10**6)}, {"relax": 0.9}], ids=str)
def test_the_cycle_is_symmetric_definite_and_overshoots_only_by_a_middle_sweep(levels, keywords):
    for A in (diffusion(patches(8, 4)), bricks(10, 3, 3)[0], cccg.gallery.wathen(9, 9)):
        M = cccg.preconditioner(A, levels=levels, **keywords)
        eigenvalues = check_cycle(A, M)
        # Beyond 1 by the rounding of P to single precision, squared, over the shift.
        is_plain = all(level.corrections == 1 for level in M._levels)
        assert eigenvalues[0] > 0.01 and eigenvalues[-1] < (1.01 if is_plain else 1.75)
        assert np.allclose(cccg.spectrum(A, M), eigenvalues, atol=1e-6)


@given(seeds)
def test_the_cycle_is_definite_where_incomplete_factors_are_unstable(seed):
    A = random_spd(seed, n=10 + seed % 90)
    eigenvalues = check_cycle(A, cccg.preconditioner(A, levels=2 + seed % 3))
    assert 0 < eigenvalues[0] <= eigenvalues[-1] < 2


@pytest.mark.parametrize("threads", [2, 3])
def test_a_threaded_cycle_with_repeated_corrections_is_symmetric_and_fixed(threads):
    A = diffusion(patches(52, 2))
    M = cccg.preconditioner(A, levels=4, threads=threads)
    assert M._size == threads and max(level.corrections for level in M._levels) == 2
    U = np.random.default_rng(0).standard_normal((A.shape[0], 19))
    images = M @ U
    gram = U.T @ images
    assert abs(gram - gram.T).max() < 1e-11 * gram.max()
    assert np.array_equal(M @ U, images)
    assert np.allclose(M @ U[:, 7], images[:, 7], rtol=0, atol=1e-11 * abs(images).max())
    assert np.allclose(M @ (1j * U[:, 7]), 1j * images[:, 7], atol=1e-11 * abs(images).max())


def pivot_factor(A, limits, perm=None, parts=1):
    A = check_matrix(A)
    perm = np.arange(A.n, dtype=np.int32) if perm is None else perm
    ordered = OrderedMatrix(A, "given", *split_into_parts(A.ptr, A.idx, perm, parts, 2))
    assert ordered.parts.size - 1 == parts * (parts > 1)
    F = build_factor(ordered, FactorOptions(0, pivot_range=limits), threads=2)
    return F, (A.scale[:, None] * A.to_scipy().toarray() * A.scale)[np.ix_(F.perm, F.perm)]


@pytest.mark.parametrize("parts", [1, 2, 3])
def test_on_a_grid_changing_the_pivots_gives_the_factor_without_fill(parts):
    F, scaled = pivot_factor(cccg.gallery.poisson((60, 3, 3)), (1e-9, 1.0), parts=parts)
    product = (F.L @ sp.diags_array(F.d) @ F.L.T).toarray()
    assert F.nnz == F.L.nnz == np.count_nonzero(np.tril(scaled))
    assert abs(product - scaled)[scaled != 0].max() < 1e-14


@given(seeds)
def test_safe_pivots_keep_the_entries_and_bound_the_spectrum_of_any_matrix(seed):
    A = random_spd(seed, n=5 + seed % 60)
    perm = np.random.default_rng(seed).permutation(A.shape[0]).astype(np.int32)
    F, scaled = pivot_factor(A, (SAFE_PIVOT, 1.0), perm)
    L = F.L.toarray()
    assert abs(np.tril(L * F.d - scaled, -1)).max() < 1e-14
    assert scipy.linalg.eigvalsh(scaled, L * F.d @ L.T)[-1] <= 1.75


def test_the_pivot_smoother_takes_a_pattern_that_rounding_left_unsymmetric():
    A = diffusion(patches(8, 2)).tolil()
    A[3, 400] = A[300, 7] = 1e-18
    check_cycle(A.tocsr(), cccg.preconditioner(A, levels=2, ordering="rcm", parts=2))


def test_diffusion_on_obtuse_triangles_needs_no_estimate_to_be_definite(monkeypatch):
    monkeypatch.delattr(ccf_smoother, "_largest_eigenvalue")
    places = np.indices((27, 27)).reshape(2, -1).T
    points = (places + np.random.default_rng(0).uniform(-0.25, 0.25, places.shape)) / 26
    cells = Delaunay(points * [1, 1.5]).simplices
    corners = np.concatenate([np.ones((len(cells), 3, 1)), points[cells]], axis=2)
    gradients = np.linalg.inv(corners)[:, 1:]
    stiffness = np.einsum("e,eai,eaj->eij", abs(np.linalg.det(corners)), gradients, gradients)
    places = np.repeat(cells, 3, axis=1).ravel(), np.tile(cells, 3).ravel()
    K = sp.coo_array((stiffness.ravel(), places)).tocsr()
    A = part(K + K.T, np.flatnonzero(abs(points - 0.5).max(axis=1) < 0.45))
    assert sp.triu(A, 1).max() > 0
    eigenvalues = check_cycle(A, cccg.preconditioner(A, levels=3))
    assert eigenvalues[0] > 0.1 and eigenvalues[-1] < 1.75
