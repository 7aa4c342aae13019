from unittest import mock

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator

import cccg
from cccg._check.sparse import compressed_arrays
from cccg._system.matrix import admit, check_matrix
from cccg._system.mirrors import match_mirrors
from tests.support import random_spd, seeds

A = cccg.gallery.poisson((7, 6))
N = 42
B = np.arange(1.0, N + 1)
KEYWORDS = {"eta": 2, "ordering": "amd"}


def with_index_type(dtype):
    M = A.copy()
    M.indices, M.indptr = M.indices.astype(dtype), M.indptr.astype(dtype)
    return M


def read_only():
    M = A.copy()
    for array in (M.data, M.indices, M.indptr):
        array.flags.writeable = False
    return M


def strided():
    M = A.copy()
    M.data, M.indices = np.repeat(M.data, 2)[::2], np.repeat(M.indices, 2)[::2]
    return M


def unsorted_with_duplicates():
    rows = [
        np.r_[A.indices[a:b][::-1], A.indices[a:b]]
        for a, b in zip(A.indptr, A.indptr[1:], strict=False)
    ]
    data = np.concatenate([A.toarray()[i, row] / 2 for i, row in enumerate(rows)])
    return sp.csr_array((data, np.concatenate(rows), 2 * A.indptr), shape=A.shape)


FORMS = {
    **{
        f"{f}_{k}": getattr(sp, f"{f}_{k}")(A)
        for f in ("csr", "csc", "coo", "bsr", "dia", "dok", "lil")
        for k in ("array", "matrix")
    },
    "dense": A.toarray(),
    "fortran": np.asfortranarray(A.toarray()),
    "big-endian": A.toarray().astype(">f8"),
    "list": A.toarray().tolist(),
    "objects": A.toarray().astype(object),
    **{str(np.dtype(t)): A.astype(t) for t in (np.float32, np.int8, np.int64, np.longdouble)},
    "int64 indices": with_index_type(np.int64),
    "read-only": read_only(),
    "strided": strided(),
    "unsorted": unsorted_with_duplicates(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_matrix_gives_the_same_x(form):
    np.testing.assert_array_equal(
        cccg.solve(FORMS[form], B, **KEYWORDS).x, cccg.solve(A, B, **KEYWORDS).x
    )


def test_arguments_are_not_changed():
    M, b, x0 = unsorted_with_duplicates(), B.copy(), np.ones(N)
    before = M.indices.copy()
    cccg.solve(M, b, x0=x0)
    assert np.array_equal(M.indices, before)
    assert np.array_equal(b, B)
    assert (x0 == 1).all()


@pytest.mark.parametrize(
    "b",
    [
        B.tolist(),
        B.astype(int),
        B.astype(np.float32),
        np.repeat(B, 2)[::2],
        B[:, None],
        sp.csc_array(B[:, None]),
        np.broadcast_to(B, (N,)),
    ],
)
def test_every_form_of_b(b):
    x = cccg.solve(A, b, **KEYWORDS).x
    assert x.shape == np.shape(b)
    np.testing.assert_array_equal(x.ravel(), cccg.solve(A, B, **KEYWORDS).x)


@pytest.mark.parametrize("keywords", [{}, KEYWORDS, {"eta": 0}, {"eta": 1, "ordering": "spectral"}])
def test_orders_0_and_1(keywords):
    empty = cccg.solve(sp.csr_array((0, 0)), [], **keywords)
    assert (empty.converged, empty.x.shape) == (True, (0,))
    assert cccg.solve([[4]], [2], **keywords).x == pytest.approx([0.5])
    assert cccg.factorize(np.empty((0, 0)), **keywords).L.shape == (0, 0)


@pytest.mark.parametrize(("triangle", "part"), [("lower", sp.tril), ("upper", sp.triu)])
def test_one_triangle(triangle, part):
    with pytest.raises(cccg.NotSymmetricError, match=f'triangle="{triangle}"'):
        cccg.solve(part(A), B)
    np.testing.assert_array_equal(cccg.solve(part(A), B, triangle=triangle).x, cccg.solve(A, B).x)
    with pytest.raises(ValueError, match="only the"):
        cccg.solve(part(A).T, B, triangle=triangle)


def changed(*entries):
    M = A.toarray()
    for i, j, value in entries:
        M[i, j] = value
    return M


@pytest.mark.parametrize("layout", [sp.csr_array, sp.csc_array])
@pytest.mark.parametrize("entry", [(0, 1, -1 + 1e-14), (0, 20, 1e-17), (20, 0, 1e-17)])
@pytest.mark.parametrize("keywords", [{}, KEYWORDS])
def test_assembly_round_off_is_tolerated(layout, entry, keywords):
    M = layout(changed(entry))
    r = cccg.solve(M, B, **keywords)
    assert r.residual == pytest.approx(
        np.linalg.norm(B - M @ r.x) / np.linalg.norm(B), rel=1e-9, abs=0
    )


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.ones((N, 3)), "not square"),
        (np.ones(N), "2-D"),
        ([[1, 2], [3]], "rectangular"),
        (changed((3, 2, -1.5)), r"not symmetric: A\[2, 3\] = -1.0 but A\[3, 2\] = -1.5"),
        (changed((0, 30, 1)), r"not symmetric: A\[0, 30\]"),
        (changed((3, 2, np.nan)), r"NaN or infinity: A\[3, 2\]"),
        (changed((5, 5, -np.inf)), "NaN or infinity"),
        (changed((5, 4, np.inf), (4, 5, np.inf)), "NaN or infinity"),
        (changed((5, 5, 0)), r"diagonal entry A\[5, 5\] = 0"),
        (changed((5, 5, -2)), r"diagonal entry A\[5, 5\] = -2"),
        (-A, "flip the sign"),
        (-A, "cccg.spsolve"),
        (sp.block_diag([sp.eye_array(2), -A[2:, 2:]]), "negative definite.*cccg.spsolve"),
        (A * (1 + 1j), "not Hermitian.*it is complex symmetric"),
        (A + 1j * sp.eye_array(N, k=1), r"not Hermitian[^;]*$"),
    ],
)
def test_bad_matrices_are_refused_by_name(matrix, message):
    with pytest.raises(cccg.InputError, match=message):
        cccg.solve(matrix, B)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (aslinearoperator(A), "entries are needed"),
        ("A.mtx", "read_matrix"),
        (None, "numbers"),
        ([["a"]], "numbers"),
    ],
)
def test_wrong_types(matrix, message):
    with pytest.raises(TypeError, match=message):
        cccg.solve(matrix, B)


@pytest.mark.parametrize("layout", ["csr", "csc", "bsr", "coo"])
@pytest.mark.parametrize("value", [-1, N, 2**31 - 1])
def test_corrupt_indices_never_reach_a_kernel(layout, value):
    calls = [
        lambda M: cccg.solve(M, B),
        lambda M: cccg.order(M, "amd"),
        cccg.coloring.color,
        cccg.orderings.profile,
    ]
    for attribute in ("row", "col") if layout == "coo" else ("indices", "indptr"):
        M = A.asformat(layout).copy()
        getattr(M, attribute)[1] = value
        for call in calls:
            with pytest.raises(cccg.InputError, match="corrupt index"):
                call(M)


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"b": B[1:]}, ValueError, "wrong length"),
        ({"b": B[None]}, ValueError, "transpose"),
        ({"b": B * np.nan}, ValueError, "b holds NaN"),
        ({"x0": np.ones((N, 2))}, ValueError, "shape of b"),
        ({"ordering": np.zeros(N, int)}, ValueError, "0 is repeated"),
        ({"ordering": np.arange(1, N + 1)}, ValueError, "subtract 1"),
        ({"ordering": np.arange(5)}, ValueError, "length 42"),
        ({"ordering": lambda M: None}, TypeError, "returned"),
        ({"ordering": "amdd"}, ValueError, "did you mean 'amd'"),
        ({"tol": 1e-6}, TypeError, "use rtol"),
        ({"maxit": 5}, TypeError, "use maxiter"),
        ({"droptol": 0.1}, TypeError, "drop_tol"),
        ({"eta": 2.5}, ValueError, "integer"),
        ({"eta": "atuo"}, ValueError, "auto"),
        ({"eta": "adaptive"}, ValueError, "Solver"),
        ({"rtol": -1}, ValueError, "rtol"),
        ({"rtol": np.nan}, ValueError, "rtol"),
        ({"stop": "precond"}, ValueError, "preconditioned"),
        ({"threads": 0}, ValueError, "threads"),
        ({"max_memory": "lots"}, ValueError, "2 GB"),
        ({"callback": 3}, TypeError, "callback"),
    ],
)
def test_bad_options(keywords, error, message):
    with pytest.raises(error, match=message):
        cccg.solve(A, **{"b": B} | keywords)


@pytest.mark.parametrize(
    ("given", "name"),
    [("AMD", "amd"), ("symrcm", "rcm"), ("Weighted_RCM", "weighted-rcm"), ("metis", "nd")],
)
def test_other_spellings_of_orderings(given, name):
    assert cccg.solve(A, B, eta=1, ordering=given).factor.ordering == name


@given(seeds)
def test_no_missing_mirror_image_goes_unnoticed(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 7))
    pattern = np.triu(rng.random((n, n)) < 0.5, 1)
    pattern = (pattern | pattern.T) ^ (rng.random((n, n)) < 0.1)
    dense = np.where(np.eye(n), 1.0, pattern)
    if np.array_equal(dense, dense.T):
        assert check_matrix(sp.csr_array(dense)).symmetric_pattern
    else:
        with pytest.raises(cccg.NotSymmetricError):
            check_matrix(sp.csr_array(dense))


@given(seeds, st.sampled_from([0, 1000]))
def test_numpy_and_two_threads_check_a_matrix_as_the_dense_form_does(seed, small_order):
    rng, A = np.random.default_rng(seed), random_spd(seed, n=2 + seed % 40).toarray()
    i, j = rng.choice(len(A), 2, replace=False)
    A[i, j] += (0, 1e-9, 1e-2, -A[i, j])[seed % 4]
    gaps, is_paired = abs(A - A.T) / np.sqrt(np.outer(*[A.diagonal()] * 2)), (A != 0) == (A.T != 0)
    expected = gaps.max() if is_paired.all() and gaps.max() <= 1e-5 else -1
    diagonal = np.empty(len(A))
    with (
        mock.patch("cccg._jit.team._LEAST_PIECE", 1e-3),
        mock.patch("cccg._system.mirrors.SMALL_ORDER", small_order),
    ):
        found = match_mirrors(compressed_arrays(sp.csr_array(A)), diagonal, 2)
    assert found == pytest.approx(expected, rel=1e-12, abs=0)
    assert expected < 0 or np.array_equal(diagonal, A.diagonal())


@pytest.mark.parametrize("row", [0, 99_999, 100_000, 199_999])
def test_one_unsorted_row_is_seen_in_either_threads_share(row):
    A = cccg.gallery.poisson(200_000)
    scrambled, entries = A.copy(), slice(A.indptr[row], A.indptr[row + 1])
    scrambled.indices[entries] = A.indices[entries][::-1]
    scrambled.data[entries] = A.data[entries][::-1]
    tidy = admit(scrambled, threads=2)
    assert np.array_equal(tidy.idx, A.indices)
    assert np.array_equal(tidy.values, A.data)
    assert np.shares_memory(admit(A, threads=2).values, A.data)


@given(seeds, st.sampled_from([0, 1000]))
def test_the_one_pass_accepts_no_arrays_that_need_tidying(seed, small_order):
    """Each flaw is put into a row and its mirror image, so that symmetry cannot reveal it."""
    rng, A = np.random.default_rng(seed), sp.coo_array(cccg.gallery.poisson((3, 4)))
    k = rng.integers(A.nnz)
    pair = np.flatnonzero(
        (A.row * A.col == A.row[k] * A.col[k]) & (A.row + A.col == A.row[k] + A.col[k])
    )
    entries = np.arange(A.nnz)
    if seed % 5 < 3:
        A.data[pair[: 1 + seed % 2]] = (0, np.nan, np.inf)[seed % 5]
    elif seed % 5 == 3:
        entries = np.sort(np.append(entries, pair))
    else:
        own = np.flatnonzero(A.row == A.row[k])
        entries[own] = np.roll(own, rng.integers(1, own.size))
    ptr = np.searchsorted(A.row[entries], np.arange(13)).astype(np.int64)
    with (
        mock.patch("cccg._jit.team._LEAST_PIECE", 1e-3),
        mock.patch("cccg._system.mirrors.SMALL_ORDER", small_order),
    ):
        assert match_mirrors((ptr, A.col[entries], A.data[entries]), np.empty(12), 2) == -1
