import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given

import cccg
from tests.support import product_of, random_spd, rhs_for, scaled_and_permuted, seeds

MESH = cccg.gallery.poisson((40, 40))


def test_none_is_on_by_default():
    assert cccg.factorize(MESH, eta=5, ordering="rcm", threads=2).refinements == {}


def test_drop_tolerance():
    F = cccg.factorize(MESH, eta=30, ordering="natural", drop_tol=0.01)
    assert abs(sp.tril(F.L @ sp.diags_array(np.sqrt(F.d)), -1).data).min() > 0.01
    assert F.nnz < cccg.factorize(MESH, eta=30, ordering="natural").nnz / 2


def test_full_compensation_keeps_the_row_sums():
    A = MESH + sp.diags_array(np.random.default_rng(0).random(1600))
    F = cccg.factorize(A, eta=1, ordering="rcm", relax=1.0)
    np.testing.assert_allclose(F @ (A @ np.ones(1600)), 1, rtol=1e-9)


def intermediate_oracle(V, eta, extra):
    n = len(V)
    L, R, d = np.zeros((n, n)), np.zeros((n, n)), np.zeros(n)
    for j in range(n):
        w = V[:, j] - (L + R) @ (d * L[j]) - L @ (d * R[j])
        d[j] = 1 - L[j] ** 2 @ d
        ranked = j + 1 + np.argsort(-abs(w[j + 1 :]))
        quota = np.count_nonzero(V[j + 1 :, j]) + eta
        for target, rows in ((L, ranked[:quota]), (R, ranked[quota : quota + extra])):
            target[rows, j] = w[rows] / d[j]
    return L + np.eye(n)


@given(seeds)
def test_intermediate_memory_is_that_of_scott_and_tuma(seed):
    A = random_spd(seed)
    A = A + sp.diags_array(A.diagonal())
    F = cccg.factorize(A, eta=1, ordering="natural", intermediate=2)
    np.testing.assert_allclose(
        F.L.toarray(), intermediate_oracle(scaled_and_permuted(A, F), 1, 2), atol=1e-10
    )


def test_shift_search_finds_a_smaller_shift():
    A = np.array([[1, 1 + 2e-9], [1 + 2e-9, 1]])
    plain, searched = (cccg.factorize(A, eta=2, shift=s) for s in ("doubling", "search"))
    assert (plain.shift, searched.shift) == (5e-4, 1e-8)
    np.testing.assert_allclose(product_of(searched), A + 1e-8 * np.eye(2), rtol=1e-14)


def test_float32_storage_iterates_to_double_precision():
    b = rhs_for(MESH)
    single, double = (
        cccg.solve(MESH, b, eta=5, rtol=1e-13, storage=s) for s in ("float32", "float64")
    )
    assert single.residual <= 1e-13
    assert abs(single.iterations - double.iterations) <= 2
    assert single.factor.nbytes < 0.8 * double.factor.nbytes


@pytest.mark.parametrize("parts", [2, 3])
def test_parts_give_plain_ccf_of_their_permutation_on_any_threads(parts):
    A = cccg.gallery.poisson((150, 60))
    F = cccg.factorize(A, eta=4, ordering="natural", parts=parts, threads=parts)
    plain = cccg.factorize(A, eta=4, ordering=F.perm, threads=1)
    assert not np.array_equal(F.perm, np.arange(9000))
    assert (F.L != plain.L).nnz == 0
    b = rhs_for(A)
    runs = [cccg.solve(A, b, eta=4, ordering="natural", parts=parts, threads=t) for t in (1, 2, 3)]
    assert len({r.iterations for r in runs}) == 1
    np.testing.assert_allclose(runs[2].x, runs[0].x, atol=1e-9)


@pytest.mark.parametrize("ordering", ["amd", "nd", "natural", "colcount"])
def test_supernodal_equals_scalar_on_any_threads(ordering):
    A = cccg.gallery.elasticity((7, 6, 6))
    keywords = {"eta": A.shape[0], "ordering": ordering}
    one, three = (cccg.factorize(A, supernodal=True, threads=t, **keywords) for t in (1, 3))
    assert (one.L != three.L).nnz == 0
    assert abs(one.L - cccg.factorize(A, **keywords).L).max() < 1e-10
    assert one.nnz == cccg.orderings.complete_fill(A, one.perm)
    assert one.nbytes == cccg.estimate_memory(A, supernodal=True, **keywords)


def test_a_breakdown_stops_all_threads_of_the_complete_factor():
    A = cccg.gallery.poisson((14, 14, 14)) - 0.5 * sp.eye_array(14**3)
    F = cccg.factorize(A, eta=14**3, ordering="amd", supernodal=True, threads=3)
    assert F.restarts > 0
    assert F.d.min() > 0


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"eta": 5, "supernodal": True}, "needs eta=1600"),
        ({"eta": 1600, "supernodal": True, "relax": 0.5}, "combined with relax"),
        ({"eta": 5, "relax": 2}, "from 0 to 1"),
        ({"eta": 5, "storage": "float16"}, "float32"),
    ],
)
def test_bad_refinements(keywords, message):
    with pytest.raises(ValueError, match=message):
        cccg.factorize(MESH, ordering="amd", **keywords)


@given(seeds)
def test_the_exactly_scaled_complete_factor_shows_itself_for_a_unit_diagonal(seed):
    A = random_spd(seed)
    F = cccg.factorize(A, eta=A.shape[0], ordering="amd", supernodal=True)
    scaled = (F.scale[:, None] * A.toarray() * F.scale)[np.ix_(F.perm, F.perm)]
    L = F.L.toarray()
    assert np.allclose(np.diag(scaled), 1) and np.array_equal(np.diag(L), np.ones(len(L)))
    assert abs(L * F.d @ L.T - scaled).max() < 1e-13
    assert (np.frexp(F._scale)[0] == 0.5).all()
