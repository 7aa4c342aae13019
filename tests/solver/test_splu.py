"""`splu` against SciPy's conventions, and `schur` against dense algebra."""

import inspect
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse import linalg

import cccg
from tests.solver.systems import error_of, laplacian, plus, saddle

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def matrix(kind, shape):
    K = cccg.gallery.poisson(shape)
    n, phases = K.shape[0], sp.diags_array(np.exp(1j * np.arange(K.shape[0])))
    waves = plus(K, -3.9)
    return sp.csc_array(
        {
            "definite": K,
            "single": waves.astype("f4"),
            "waves": waves,
            "saddle": saddle(K, sp.eye_array(n // 3, n) + sp.eye_array(n // 3, n, k=5) / 3),
            "Hermitian": phases @ waves @ phases.conj(),
            "complex symmetric": phases @ waves @ phases,
            "unsymmetric": waves + 0.3 * sp.eye_array(n, k=1),
            "nearly symmetric": waves + 1e-8 * sp.eye_array(n, k=1),
        }[kind]
    )


KINDS = ["definite", "single", "waves", "saddle", "Hermitian", "complex symmetric", "unsymmetric"]


def assert_triangles(lu, A):
    product, rounding = (lu.L @ lu.U)[lu.perm_r][:, lu.perm_c], np.finfo(A.dtype).eps
    assert abs(product - A).max() < 1e4 * rounding
    assert not sp.triu(lu.L, 1).nnz and not sp.tril(lu.U, -1).nnz
    assert abs(lu.L.diagonal() - 1).max() < 4 * rounding and lu.nnz >= A.nnz
    assert lu.L.format == lu.U.format == "csc" and lu.L.dtype == lu.U.dtype == A.dtype


def test_the_signature_is_scipys():
    ours, theirs = (list(inspect.signature(f).parameters) for f in (cccg.splu, linalg.splu))
    assert ours == [*theirs, "keywords"]


@pytest.mark.parametrize("shape", [(7, 6), (34, 31)])
@pytest.mark.parametrize("kind", [*KINDS, "nearly symmetric"])
def test_the_attributes_are_scipys(kind, shape):
    lu = cccg.splu(A := matrix(kind, shape))
    theirs, b = linalg.splu(A), np.cos(np.arange(A.shape[0])).astype(A.dtype)
    for trans in "NTH":
        x, expected = lu.solve(rhs=b, trans=trans), theirs.solve(b, trans)
        assert x.dtype == expected.dtype and error_of(x, expected) < 1e6 * np.finfo(A.dtype).eps
    assert lu.shape == theirs.shape and lu.perm_r.dtype == theirs.perm_r.dtype
    assert_triangles(lu, A)
    (copy := pickle.loads(pickle.dumps(lu))).update(2 * A)
    assert_triangles(copy, 2 * A)


def test_superlus_settings_give_superlus_triangles():
    """That is how people get a Cholesky factor from SciPy."""
    A, settings = matrix("definite", (34, 31)), {"permc_spec": "NATURAL", "diag_pivot_thresh": 0}
    lu = cccg.splu(A, **settings, options={"SymmetricMode": True})
    assert (lu.perm_r == np.arange(1054)).all() and (lu.perm_c == lu.perm_r).all()
    assert (
        error_of((lu.L * np.sqrt(lu.U.diagonal())).toarray(), np.linalg.cholesky(A.toarray()))
        < 1e-12
    )


def test_superlu_is_never_given_a_pattern_that_is_singular(capfd):
    """It reads outside its arrays then, and BLAS complains on the terminal."""
    B = sp.random(40, 90, 0.1, random_state=0)
    A = sp.block_array([[None, B], [2 * B.T, None]])
    with pytest.warns(cccg.ConvergenceWarning, match="singular"):
        cccg.spsolve(A, A @ np.ones(130))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("shape", [(7, 6), (37, 31)])
@pytest.mark.parametrize("kind", KINDS)
def test_the_schur_complement(kind, shape):
    A = matrix(kind, shape)
    dense, n = A.toarray().astype(np.result_type(A.dtype, float)), A.shape[0]
    keep = np.random.default_rng(0).permutation(np.arange(n)[-(n // 12) :])
    rest = np.setdiff1d(np.arange(n), keep)
    inner = np.linalg.solve(dense[np.ix_(rest, rest)], dense[np.ix_(rest, keep)])
    S = cccg.schur(A, keep)
    assert error_of(S, dense[np.ix_(keep, keep)] - dense[np.ix_(keep, rest)] @ inner) < 1e-9
    by_mask, order = cccg.schur(A, np.isin(np.arange(n), keep)), np.argsort(keep)
    assert error_of(by_mask, S[np.ix_(order, order)]) < 1e-9
    assert (S == S.T).all() == ((A != A.T).nnz == 0)


def test_schur_keeps_all_or_nothing():
    A = matrix("waves", (3, 2))
    assert cccg.schur(A, []).shape == (0, 0)
    assert (cccg.schur(A, range(-6, 0)) == A.toarray()).all()


def test_a_floating_rest_has_no_schur_complement():
    with pytest.raises(cccg.InputError, match="no Schur complement"):
        cccg.schur(saddle(laplacian((5, 4)), sp.eye_array(1, 20)), [20])


@pytest.mark.parametrize(
    ("keep", "message"),
    [
        ([1, -5], "more than once"),
        ([6], "out of range"),
        ([0.5], "integers"),
        ([True], "6 booleans"),
    ],
)
def test_schur_names_what_is_wrong_with_keep(keep, message):
    with pytest.raises(cccg.InputError, match=message):
        cccg.schur(matrix("waves", (3, 2)), keep)
