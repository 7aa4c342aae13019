"""What a program that was written for SciPy's eigsh relies on, and the errors."""

import inspect
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse import linalg
from threadpoolctl import threadpool_info

import cccg
from tests.eigen.grids import free, grid
from tests.support import run_python

A, SPECTRUM = grid(21, 19)
MASS = sp.csr_array(abs(A) + 2 * sp.eye_array(399))


def test_the_signature_begins_with_scipys():
    ours, theirs = (
        list(inspect.signature(f).parameters.values()) for f in (cccg.eigsh, linalg.eigsh)
    )
    assert [(p.name, p.default) for p in ours[: len(theirs)]] == [
        (p.name, p.default) for p in theirs
    ]


@pytest.mark.parametrize("shape", [(21, 19), (9, 8)])
@pytest.mark.parametrize("which", ["LM", "LA", "SA", "BE"])
@pytest.mark.parametrize(
    ("sigma", "mode"), [(None, "normal"), (0.37, "normal"), (0.37, "buckling"), (0.37, "cayley")]
)
def test_each_mode_selects_what_scipys_does(shape, which, sigma, mode):
    K = grid(*shape)[0]
    keywords = {
        "M": abs(K) + 2 * sp.eye_array(K.shape[0]),
        "sigma": sigma,
        "which": which,
        "mode": mode,
    }
    theirs = linalg.eigsh(K, 5, v0=np.cos(np.arange(K.shape[0]) ** 2.0), **keywords)[0]
    np.testing.assert_allclose(cccg.eigsh(K, 5, **keywords)[0], np.sort(theirs), rtol=1e-9)


@pytest.mark.parametrize(
    ("given", "returned"),
    [("f", "f"), ("d", "d"), ("F", "F"), ("D", "D"), ("i1", "d"), ("i8", "d"), (">d", "d")],
)
def test_types(given, returned):
    w, V = cccg.eigsh(A.toarray().astype(given), 3, sigma=0)
    assert (w.dtype, V.dtype, V.shape) == (np.dtype(returned.lower()), np.dtype(returned), (399, 3))
    np.testing.assert_allclose(w, SPECTRUM[:3], rtol=1e-6)


@pytest.mark.parametrize("form", [sp.coo_matrix, sp.csc_array, sp.dia_array, sp.lil_matrix])
def test_formats_give_the_same_vectors_and_are_left_as_they_were(form):
    K, M = form(A), form(MASS)
    assert np.array_equal(cccg.eigsh(K, 4, M, 0)[1], cccg.eigsh(A, 4, MASS, 0)[1])
    assert abs(K - A).max() == abs(M - MASS).max() == 0


def test_keywords():
    w, V = cccg.eigsh(A, 4, MASS, 0)
    assert np.array_equal(cccg.eigsh(A, 4, MASS, 0, return_eigenvectors=False), w)
    assert np.array_equal(cccg.eigsh(sp.triu(A), 4, sp.triu(MASS), 0, triangle="upper")[0], w)
    for keywords in (
        {"v0": V[:, 3]},
        {"v0": np.zeros(399)},
        {"rng": 5},
        {"ncv": 9},
        {"threads": 1},
    ):
        other = cccg.eigsh(A, 4, MASS, np.array(0), **keywords)
        assert abs(other[0] - w).max() < 1e-14 and abs(other[1] - V).max() < 1e-7


@pytest.mark.parametrize("tol", [1e-2, 1e-6, 1e-13, 1e-20])
def test_the_tolerance_bounds_the_residual_and_the_values(tol):
    w, V = cccg.eigsh(A, 6, sigma=0, tol=tol)
    assert la.norm(A @ V - V * w, axis=0).max() < 9 * max(tol, 1e-14)
    assert abs(w / SPECTRUM[:6] - 1).max() < max(tol, 1e-13)
    assert abs(V.T @ V - np.eye(6)).max() < 1e-13


def test_operators_go_to_scipy():
    start, inverse = np.cos(np.arange(399.0) ** 2), cccg.factorized(A)
    for K, keywords in ((linalg.aslinearoperator(A), {}), (A, {"sigma": 0, "OPinv": inverse})):
        ours, theirs = (call(K, 3, v0=start, **keywords) for call in (cccg.eigsh, linalg.eigsh))
        assert all(map(np.array_equal, ours, theirs))


def test_all_eigenvalues_of_a_dense_matrix():
    with pytest.warns(RuntimeWarning, match="k >= N"):
        np.testing.assert_allclose(cccg.eigsh([[2, 1], [1, 2]])[0], [1, 3])


def test_a_limit_on_the_work_keeps_what_has_converged():
    K = sp.diags_array(np.r_[np.linspace(0, 1, 3000), 30.0])
    with pytest.raises(linalg.ArpackNoConvergence, match=r"^maxiter was reached; 1 ") as raised:
        cccg.eigsh(K, 4, maxiter=1)
    np.testing.assert_allclose(raised.value.eigenvalues, [30])
    assert raised.value.eigenvectors[3000, 0] == pytest.approx(1)


def with_entry(matrix, i, j, value):
    (changed := sp.lil_array(matrix))[i, j] = value
    return changed


POINT_MASSES = sp.diags_array(1.0 * (np.arange(399) % 100 == 0))
ONE_NEGATIVE = A - 1.5 * SPECTRUM[0] * sp.eye_array(399)
REFUSED = {
    "differ in shape": {"M": sp.eye_array(5)},
    "M is not square": {"M": sp.eye_array(399, 5)},
    "k must be at least 1": {"k": 0},
    "k must be an integer": {"k": 2.5},
    "k must be less than the order of A, 399": {"k": 399},
    r"M is not symmetric: M\[": {"M": with_entry(MASS, 0, 1, 3.0)},
    r"A is not symmetric: A\[": {"A": with_entry(A, 0, 1, 3.0)},
    r"M holds NaN or infinity: M\[2, 2\]": {"M": with_entry(MASS, 2, 2, np.nan)},
    r"M\[7, 7\] = -1.*buckling": {"M": with_entry(MASS, 7, 7, -1.0)},
    "its row is not zero": {"M": with_entry(MASS, 7, 7, 0.0)},
    "M is not positive semidefinite: 1 of its": {"M": ONE_NEGATIVE, "sigma": 0},
    "A is not positive semidefinite": {
        "A": ONE_NEGATIVE,
        "M": MASS,
        "sigma": 1,
        "mode": "buckling",
    },
    "A is singular.*buckling": {"A": free(A), "M": MASS, "sigma": 1, "mode": "buckling"},
    "of the order 8e.200": {"A": 1e200 * A},
    "needs a sigma": {"mode": "cayley"},
    "sigma must be real": {"sigma": 1j},
    "sigma must be finite": {"sigma": np.nan},
    "unknown which 'LR'": {"which": "LR"},
    "v0 has the wrong length": {"v0": np.ones(5)},
    "largest eigenvalues are infinite": {"M": POINT_MASSES},
    "only 4 eigenvalues are finite": {"M": POINT_MASSES, "sigma": 0},
    "row 399 is empty in both": {"A": sp.block_diag([A, [[0]]]), "M": sp.block_diag([MASS, [[0]]])},
    "share a null vector": {
        "A": sp.block_diag([A, free(grid(42)[0])]),
        "M": sp.block_diag([MASS, sp.csr_array((42, 42))]),
        "sigma": 0,
    },
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_input_is_named(message):
    with pytest.raises(cccg.InputError, match=message):
        cccg.eigsh(**{"A": A} | REFUSED[message])


def test_progress(capsys):
    cccg.eigsh(A, sigma=0, progress=True)
    assert "100%" in capsys.readouterr().err


def test_threads_may_call_at_once_and_blas_gets_its_own_back():
    expected, before = cccg.eigsh(A, sigma=0)[1], threadpool_info()
    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(lambda _: cccg.eigsh(A, sigma=0)[1], range(9)))
    assert all(np.array_equal(V, expected) for V in found) and threadpool_info() == before


@pytest.mark.skipif(sys.platform == "win32", reason="it has no interval timer")
def test_ctrl_c_stops_either_method():
    code = """
        import numpy, signal, threading, threadpoolctl, cccg
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        A = cccg.gallery.poisson((22, 23, 24))
        for keywords in ({}, {"max_memory": "8MB"}):
            V = cccg.eigsh(A, sigma=0, threads=2, **keywords)[1]
            blas = threadpoolctl.threadpool_info()
            for delay in numpy.linspace(0.003, 0.15, 8):
                try:
                    signal.setitimer(signal.ITIMER_REAL, delay)
                    while True:
                        cccg.eigsh(A, sigma=0, threads=2, **keywords)
                except KeyboardInterrupt:
                    assert threading.active_count() == 1
            assert threadpoolctl.threadpool_info() == blas
            print((cccg.eigsh(A, sigma=0, threads=2, **keywords)[1] == V).all())
    """
    assert run_python(code).split() == ["True", "True"]


@pytest.mark.parametrize("call", [cccg.factorized, cccg.splu, cccg.ldl])
@pytest.mark.parametrize("shape", [(9, 8), (45, 37)])
def test_a_singular_matrix_does_not_pass_for_its_inverse(call, shape):
    K = free(grid(*shape)[0])
    F, ones = call(K), np.ones(K.shape[0])
    with pytest.raises(cccg.InputError, match=r"no inverse.*cccg\.eigsh"):
        linalg.eigsh(K, 4, sigma=0, OPinv=F)
    with pytest.raises(cccg.InputError, match="no inverse"):
        _ = F.H @ ones
    with pytest.warns(cccg.ConvergenceWarning, match="inconsistent"):
        assert np.isfinite(F(ones)).all()


def test_a_vector_in_the_range_is_still_solved_for():
    K = free(grid(45, 37)[0])
    x = np.cos(np.arange(1665.0))
    np.testing.assert_allclose(cccg.factorized(K) @ (K @ x), x - x.mean(), atol=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_a_singular_mass_is_seen_whichever_way_its_last_pivot_rounds(seed):
    units = sp.diags_array(np.random.default_rng(seed).uniform(-9, 9, 399))
    with pytest.raises(cccg.NotPositiveDefiniteError, match="M is singular"):
        cccg.eigsh(A, 3, units @ free(A) @ units)
