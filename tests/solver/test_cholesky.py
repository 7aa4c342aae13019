"""``cccg.cholesky`` against dense NumPy."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import LinAlgWarning

import cccg
from tests.support import graph_laplacian, random_spd, seeds


def assert_matches_dense(C, A, rtol=1e-9):
    dense = A.toarray()
    inverse, b = np.linalg.inv(dense), np.cos(np.arange(3 * len(dense))).reshape(-1, 3)
    L = np.linalg.cholesky(dense[np.ix_(C.perm, C.perm)])
    assert abs(C.L.toarray() - L).max() <= rtol * abs(L).max()
    assert C.logdet() == pytest.approx(np.linalg.slogdet(dense)[1], rel=rtol, abs=rtol)
    np.testing.assert_allclose(C.inverse_diagonal(), inverse.diagonal().real, rtol=rtol)
    for load in (b, b[:, 0], b[:, :1], b[:, 0] + 1j * b[:, 1]):
        x = C.solve(load)
        assert x.shape == load.shape
        assert abs(x - inverse @ load).max() <= rtol * abs(x).max()


@given(seeds, st.booleans(), st.sampled_from(["auto", "natural", "amd", "rcm"]))
def test_small_random_matrices(seed, is_complex, ordering):
    A = random_spd(seed, complex_values=is_complex)
    assert_matches_dense(cccg.cholesky(A, ordering=ordering), A)


@pytest.mark.parametrize("ordering", ["auto", "natural", "nd"])
@pytest.mark.parametrize("name", ["poisson:11x10x9", "elasticity:6x5x5", "wathen:15x14"])
def test_wide_supernodes(name, ordering):
    A = cccg.gallery.from_name(name)
    assert_matches_dense(cccg.cholesky(A, ordering=ordering), A)


@pytest.mark.parametrize("n", [1, 7, 8, 9, 63, 64, 65, 131])
def test_full_matrices_at_the_edges_of_panels_and_supernodes(n):
    B = np.random.default_rng(n).standard_normal((n, 2 * n))
    A = sp.csr_array(B @ B.T)
    assert_matches_dense(cccg.cholesky(A), A)


@pytest.mark.parametrize("name", ["1138_bus", "bcsstk08", "nos3", "Trefethen_500"])
def test_real_matrices(data_folder, name):
    A = cccg.datasets.load(name)
    assert_matches_dense(cccg.cholesky(A), A, rtol=1e-8)


def test_threads_change_no_bit_of_the_inverse_diagonal():
    A = cccg.gallery.poisson((22, 21, 20))
    one, *more = (cccg.cholesky(A, ordering="amd", threads=k) for k in (1, 2, 3))
    columns = one.solve(np.eye(A.shape[0], 20))
    np.testing.assert_allclose(one.inverse_diagonal()[:20], columns.diagonal(), rtol=1e-12)
    assert all(np.array_equal(C.inverse_diagonal(), one.inverse_diagonal()) for C in more)


def test_the_determinant_neither_overflows_nor_underflows():
    A = cccg.gallery.poisson(500)
    for unit in (1e-300, 1e300):
        assert cccg.cholesky(unit * A).logdet() == pytest.approx(np.log(501) + 500 * np.log(unit))


@pytest.mark.parametrize("is_complex", [False, True])
def test_samples_have_the_inverse_as_their_covariance(is_complex):
    A = random_spd(5, 12, is_complex)
    draws = cccg.cholesky(A, ordering="amd").sample(np.random.default_rng(0), 40_001)
    white = draws @ np.linalg.cholesky(A.toarray()).conj()
    assert abs(white.mean(axis=0)).max() < 0.03
    assert abs(white.T @ white.conj() / len(white) - np.eye(12)).max() < 0.03


def test_samples_are_shaped_and_seeded_as_numpys():
    C = cccg.cholesky(cccg.gallery.poisson((4, 5)))
    for size in (None, 0, 1, 3, (2, 9)):
        like = np.random.default_rng().multivariate_normal(np.zeros(20), np.eye(20), size)
        assert C.sample(0, size).shape == like.shape
    np.testing.assert_allclose(C.sample(7, 5)[0], C.sample(np.random.default_rng(7)))
    assert C.sample(np.random.RandomState(0)).shape == (20,)
    with pytest.raises(cccg.InputError, match="size"):
        C.sample(0, -1)


@pytest.mark.parametrize("phase", [1.0, np.exp(0.5j)])
def test_update_keeps_the_symbolic_work_of_the_same_pattern(phase, monkeypatch):
    units = sp.diags_array(phase ** np.arange(182))
    A = units @ cccg.gallery.poisson((14, 13)) @ units.conj()
    C = cccg.cholesky(A, ordering="amd")
    for step in ("elimination_tree", "find_supernodes"):
        monkeypatch.setattr(cccg.factor.ordered, step, None)
    B = 3 * A + sp.diags_array(np.linspace(0, 9, 182))
    C.update(B)
    assert_matches_dense(C, B)


def test_update_takes_other_patterns_and_types():
    A = cccg.gallery.poisson((20, 20))
    C = cccg.cholesky(sp.eye_array(400))
    C.update(A)
    assert C.L.nnz == cccg.cholesky(A).L.nnz
    for B in (A, random_spd(1, 400, complex_values=True), random_spd(2, 400)):
        C.update(B)
        assert_matches_dense(C, B)


def test_the_callers_arrays_may_change_before_an_update():
    A = sp.csr_array(cccg.gallery.poisson((9, 9)))
    C, shuffle = cccg.cholesky(A), np.random.default_rng(0).permutation(81)
    B = A[shuffle][:, shuffle].sorted_indices()
    A.indptr[:], A.indices[:], A.data[:] = B.indptr, B.indices, B.data
    C.update(A)
    assert_matches_dense(C, B)


def test_a_failed_update_changes_nothing():
    A = cccg.gallery.poisson((9, 9))
    C = cccg.cholesky(A)
    with pytest.raises(cccg.NotPositiveDefiniteError):
        C.update(A - sp.eye_array(81))
    with pytest.raises(cccg.InputError, match="same shape"):
        C.update(sp.eye_array(80))
    assert_matches_dense(C, A)


@pytest.mark.parametrize("excess", [1e-10, 1e-3, 3, 5])
def test_an_indefinite_matrix_is_never_shifted(excess):
    A = cccg.gallery.poisson((20, 20))
    with pytest.raises(cccg.NotPositiveDefiniteError):
        cccg.cholesky(A - (8 * np.sin(np.pi / 42) ** 2 + excess) * sp.eye_array(400))


@given(seeds)
def test_a_singular_laplacian_raises_whichever_way_its_last_pivot_rounds(seed):
    weights = -sp.triu(graph_laplacian(cccg.gallery.poisson((9, 8))), 1)
    weights.data *= 10 ** np.random.default_rng(seed).uniform(-3, 3, weights.nnz)
    weights = weights + weights.T
    with pytest.raises(cccg.NotPositiveDefiniteError):
        cccg.cholesky(sp.diags_array(weights.sum(axis=1)) - weights)


def test_another_matrix_that_is_singular_within_rounding_warns():
    with pytest.warns(LinAlgWarning, match="singular within rounding") as caught:
        cccg.cholesky([[1, 1, 1], [1, 2, 1], [1, 1, 1 + 2.0**-51]])
    assert caught[0].filename == __file__


def test_input_is_checked():
    A = cccg.gallery.poisson((30, 30))
    with pytest.raises(cccg.NotSymmetricError, match="triangle"):
        cccg.cholesky(sp.tril(A))
    with pytest.raises(cccg.MemoryLimitError, match="complete factor"):
        cccg.cholesky(A, max_memory="10 kB")
    C = cccg.cholesky(sp.tril(A), triangle="lower")
    C.update(sp.tril(2 * A))
    assert_matches_dense(C, 2 * A)
    with pytest.raises(cccg.InputError, match="wrong length"):
        C.solve(np.ones(5))


@pytest.mark.parametrize("dtype", [float, complex])
def test_nothing_to_factor_or_to_solve(dtype):
    C = cccg.cholesky(sp.csr_array((0, 0), dtype=dtype))
    assert (C.logdet(), C.L.shape, C.sample(0, 2).shape) == (0, (0, 0), (2, 0))
    assert C.solve(np.ones(0)).shape == C.inverse_diagonal().shape == (0,)
    assert cccg.cholesky(np.eye(3, dtype=dtype)).solve(np.ones((3, 0))).shape == (3, 0)


def test_it_pickles_and_prints():
    A = cccg.gallery.poisson((9, 9))
    C = pickle.loads(pickle.dumps(cccg.cholesky(A, ordering=lambda A: np.arange(81)[::-1])))
    C.update(2 * A)
    assert_matches_dense(C, 2 * A)
    assert f"{C.L.nnz}" in repr(C)
