import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.sparse.linalg import LinearOperator, cg

import cccg
from tests.support import (
    product_of,
    random_spd,
    relative_residual,
    rhs_for,
    scaled_and_permuted,
    seeds,
)


def figure_3_2(A, eta):
    """The thesis's algorithm, dense and literal. None on a tie that rounding would settle."""
    n = len(A)
    root = np.sqrt(A.diagonal().real)
    V = A / np.outer(root, root)
    below = np.count_nonzero(np.tril(V, -1), axis=0)
    quota = (
        below + eta
        if eta >= 0
        else np.maximum(below * (below.sum() + n * eta) // max(below.sum(), 1), 0)
    )
    shift, restarts = 0.0, 0
    while True:
        L, d = np.zeros_like(V), np.zeros(n)
        for j in range(n):
            t = L[j, :j].conj() * d[:j]
            w = V[j + 1 :, j] - L[j + 1 :, :j] @ t
            ranked = np.argsort(abs(w))[::-1]
            if 0 < quota[j] < w.size and 0 < abs(w[ranked[quota[j]]]) > (1 - 1e-8) * abs(
                w[ranked[quota[j] - 1]]
            ):
                return None
            d[j] = 1 + shift - (L[j, :j] @ t).real
            if d[j] <= np.finfo(float).eps:
                shift, restarts = 5e-4 * 2**restarts, restarts + 1
                break
            kept = ranked[: quota[j]]
            L[j + 1 + kept, j] = w[kept] / d[j]
        else:
            return L + np.eye(n), d, shift, restarts


@given(seeds, st.integers(-3, 6), st.booleans())
def test_equals_the_literal_algorithm(seed, eta, complex_values):
    A = random_spd(seed, complex_values=complex_values)
    expected = figure_3_2(A.toarray(), eta)
    assume(expected is not None)
    F = cccg.factorize(A, eta=eta, ordering="natural")
    assert (F.shift, F.restarts) == expected[2:]
    np.testing.assert_allclose(F.L.toarray(), expected[0], rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(F.d, expected[1], rtol=1e-6)
    assert F.nnz == F.L.nnz


@given(seeds, st.sampled_from(["natural", "amd", "rcm"]), st.booleans())
def test_eta_n_is_the_dense_cholesky_factor(seed, ordering, supernodal):
    A = random_spd(seed)
    F = cccg.factorize(A, eta=A.shape[0], ordering=ordering, supernodal=supernodal)
    expected = np.linalg.cholesky(scaled_and_permuted(A, F))
    np.testing.assert_allclose(F.L.toarray() * np.sqrt(F.d), expected, atol=1e-9)
    assert F.restarts == 0


def test_eta_minus_n_is_diagonal_scaling():
    A = random_spd(3, 30)
    for ordering in ("amd", "auto"):
        F = cccg.factorize(A, eta=-30, ordering=ordering)
        assert F.nnz == F.L.nnz == 30
        np.testing.assert_allclose(F @ np.ones(30), 1 / A.diagonal())


def test_eta_n_takes_the_memory_of_the_fill_and_not_n_squared():
    n = 300_000
    F = cccg.factorize(cccg.gallery.poisson(n), eta=n, ordering="natural")
    assert F.nnz == 2 * n - 1
    assert F.nbytes < 60 * n


def test_ties_go_to_the_larger_row():
    A = 10 * np.eye(5)
    A[0, 1:] = A[1:, 0] = 1
    L = cccg.factorize(A, eta=1, ordering="natural").L.toarray()
    assert np.flatnonzero(L[2:, 1]).tolist() == [2]


def test_long_columns_with_many_ties():
    n = 1200
    A = sp.lil_array(sp.eye_array(n) * n)
    A[0, 1:] = A[1:, 0] = 1
    L = cccg.factorize(A, eta=500, ordering="natural").L
    assert L[:, [1]].nonzero()[0].tolist() == [1, *range(n - 500, n)]


def test_shifts_go_on_past_the_fifteenth():
    F = cccg.factorize([[1, 1e4], [1e4, 1]], eta=0, ordering="natural")
    assert F.restarts > 16
    assert F.shift == 5e-4 * 2 ** (F.restarts - 1)


def test_stored_zeros_are_ignored():
    A = cccg.gallery.poisson((6, 6))
    padded = sp.csr_array(np.ones(A.shape))
    padded.data[:] = A.toarray().ravel()
    assert (
        cccg.factorize(padded, eta=1, ordering="amd").L
        != cccg.factorize(A, eta=1, ordering="amd").L
    ).nnz == 0
    assert padded.nnz == 36**2


@given(
    seeds, st.integers(-2, 50), st.sampled_from([{}, {"storage": "float32"}, {"intermediate": 3}])
)
def test_memory_is_known_beforehand(seed, eta, refinements):
    A = random_spd(seed)
    keywords = {"eta": eta, "ordering": "rcm", **refinements}
    assert cccg.estimate_memory(A, **keywords) == cccg.factorize(A, **keywords).nbytes


def test_a_factor_too_large_is_refused_with_its_estimate():
    n = 400_000
    arrow = sp.lil_array(sp.eye_array(n) * n)
    arrow[0, 1:] = 1
    with pytest.raises(cccg.MemoryLimitError, match=r"estimated \d+ GB"):
        cccg.factorize(arrow + arrow.T, eta=n, ordering="natural")
    with pytest.raises(cccg.MemoryLimitError, match="max_memory is 10 kB"):
        cccg.factorize(cccg.gallery.poisson((30, 30)), eta=5, max_memory="10 kB")


@given(seeds, st.booleans(), st.sampled_from([(), (1,), (3,), (21,)]))
def test_applies_the_inverse_of_its_product(seed, complex_matrix, columns):
    A = random_spd(seed, complex_values=complex_matrix)
    F = cccg.factorize(A, eta=1, ordering="amd")
    M = np.empty(A.shape, A.dtype)
    M[np.ix_(F.perm, F.perm)] = product_of(F)
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((A.shape[0], *columns)) * (1 + 1j if seed % 2 else 1)
    np.testing.assert_allclose(F @ (M / np.outer(F.scale, F.scale) @ x), x, atol=1e-7)


def test_serves_scipy_cg():
    A = cccg.gallery.wathen((12, 9))
    F, b = cccg.factorize(A), rhs_for(A)
    x, info = cg(A, b, M=F, rtol=1e-10, maxiter=20)
    assert isinstance(F, LinearOperator)
    assert info == 0
    assert relative_residual(A, x, b) < 1e-9
    assert "nnz(L)" in repr(F)


def test_its_arrays_cannot_be_changed():
    F = cccg.factorize(cccg.gallery.poisson(9), eta=1, ordering="rcm")
    for array in (F.perm, F.d, F.scale):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 10**6
