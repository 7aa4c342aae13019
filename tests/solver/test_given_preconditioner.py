import pickle

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import LinearOperator, aslinearoperator, cg, spilu, splu, spsolve

import cccg
from tests.support import graph_laplacian, random_spd, rhs_for, seeds, solve_quietly

A = cccg.gallery.poisson((30, 30)) + sp.diags_array(np.linspace(0, 0.1, 900))
B = np.ones(900)
X = spsolve(A.tocsc(), B)
LOWER, UPPER = (splu(sp.csc_array(T), "NATURAL", 0) for T in (sp.tril(A), sp.triu(A)))


def operator(function, n=900, dtype=float):
    return LinearOperator((n, n), matvec=function, dtype=dtype)


SSOR = operator(lambda r: UPPER.solve(A.diagonal() * LOWER.solve(r)))


def error(x, exact=X):
    return abs(x - exact).max() / abs(exact).max()


def test_every_iterate_is_that_of_scipy_cg():
    ours, theirs = [], []
    r = cccg.solve(A, B, preconditioner=SSOR, callback=ours.append)
    cg(A, B, M=SSOR, rtol=1e-8, callback=lambda x: theirs.append(x.copy()))
    np.testing.assert_allclose(ours, theirs, atol=1e-9)
    assert (r.converged, r.history.size) == (True, len(theirs) + 1)
    assert error(r.x) < 1e-7


def test_the_result_describes_a_foreign_operator():
    r = cccg.solve(A, B, preconditioner=SSOR)
    assert r.preconditioner is SSOR
    assert (r.factor, r.eta, r.ordering, r.decisions) == (None, None, None, ())
    assert "given" in repr(r)
    assert len(cccg.plot.convergence(r).lines) == 1


def test_without_one_the_preconditioner_is_the_factor():
    r = cccg.solve(A, B)
    assert r.preconditioner is r.factor


def test_ritz_values_are_those_of_the_preconditioned_matrix():
    r = cccg.solve(
        A, np.random.default_rng(0).standard_normal(900), preconditioner=SSOR, rtol=1e-13
    )
    M = np.column_stack([SSOR @ column for column in np.eye(900)])
    w = scipy.linalg.eigvalsh(A.toarray(), np.linalg.inv(M))
    np.testing.assert_allclose(r.ritz_values[[0, -1]], w[[0, -1]], rtol=1e-2)


@pytest.mark.parametrize("stop", ["residual", "preconditioned"])
@pytest.mark.parametrize(
    "keywords",
    [{"eta": -900}, {"eta": 3, "ordering": "amd"}, {"eta": 900}, {"eta": 1, "parts": 2}],
)
def test_our_own_factor_takes_the_steps_of_its_keywords(keywords, stop):
    F, made = cccg.factorize(A, **keywords), cccg.solve(A, B, stop=stop, **keywords)
    for M in (F, operator(F.matvec)):
        r = cccg.solve(A, B, preconditioner=M, stop=stop)
        assert (r.converged, r.iterations) == (True, made.iterations)
        np.testing.assert_allclose(r.ritz_values, made.ritz_values, rtol=1e-4)
    assert cccg.solve(A, B, preconditioner=F).factor is F


@pytest.mark.parametrize("keywords", [{"eta": -900}, {"eta": 2, "parts": 2}, {"eta": 900}])
@pytest.mark.parametrize("same_diagonal", [False, True])
def test_a_factor_of_another_matrix(keywords, same_diagonal):
    other = 0.9 * A + 0.1 * cccg.gallery.poisson((2, 450))
    other.setdiag(A.diagonal() * (1 if same_diagonal else np.linspace(1, 2, 900)))
    r = cccg.solve(other, B, preconditioner=cccg.factorize(A, **keywords), threads=2)
    assert error(r.x, spsolve(other.tocsc(), B)) < 1e-7


@given(seeds, st.sampled_from(["real", "complex b", "complex A", "complex M"]), st.integers(1, 18))
def test_agrees_with_a_dense_solve(seed, kind, columns):
    K = random_spd(seed, complex_values=kind in ("complex A", "complex M"))
    b = rhs_for(K, columns) * (1 if kind == "real" else 1 + 2j)
    if kind == "complex M":
        M = aslinearoperator(np.linalg.inv((K + sp.diags_array(K.diagonal())).toarray()))
    else:  # This one would lose an imaginary part.
        M = operator(lambda r: r.real / K.diagonal().real, K.shape[0])
    r = cccg.solve(K, b, preconditioner=M, rtol=1e-12)
    assert r.converged
    assert error(r.x, np.linalg.solve(K.toarray(), b)) < 1e-5


@pytest.mark.parametrize("form", [sp.csr_array, sp.dia_matrix, lambda M: M.toarray()])
def test_a_matrix_stands_for_the_inverse(form):
    r = cccg.solve(A, B, preconditioner=form(sp.diags_array(1 / A.diagonal())))
    assert r.iterations == cccg.solve(A, B, eta=-900).iterations


def test_an_operator_may_overwrite_its_argument_and_reuse_its_result():
    out = np.empty(900, np.float32)

    def careless(r):
        out[:] = SSOR @ r
        r[:] = np.nan
        return out

    block = np.column_stack([B, 0 * B, -2 * B])
    r = cccg.solve(A, block, preconditioner=operator(careless))
    assert error(r.x, np.outer(X, [1, 0, -2])) < 1e-7


def test_statuses():
    def status(K, b, M=SSOR, **keywords):
        return solve_quietly(K, b, preconditioner=M, **keywords).status

    assert status(A, B, maxiter=2).startswith("iteration limit")
    assert status(A, B, rtol=0).startswith("stagnated")
    assert status(A - 2 * sp.eye_array(900), rhs_for(A)) == "not positive definite"
    assert status(graph_laplacian(A), rhs_for(graph_laplacian(A)) + 0.01).startswith("inconsistent")
    for signs in (-np.ones(900), np.cos(np.arange(900))):
        assert "preconditioner is indefinite" in status(A, B, sp.diags_array(signs))


@pytest.mark.parametrize(
    ("M", "kind", "message"),
    [
        (operator(LOWER.solve), cccg.NotSymmetricError, "preconditioner is not symmetric"),
        (operator(spilu(A.tocsc(), 1e-3).solve), cccg.NotSymmetricError, "not symmetric"),
        (operator(lambda r: 0 * r), cccg.NotPositiveDefiniteError, "zero"),
        (operator(lambda r: np.nan * r), cccg.InputError, "NaN"),
        (operator(lambda r: 1 / 0), ZeroDivisionError, "division"),
        (cccg.factorize(A.astype(complex), eta=0), cccg.InputError, "complex"),
        (operator(lambda r: r + 0j), cccg.InputError, "complex"),
        (operator(lambda r: r, n=899), cccg.InputError, "shape"),
        (cccg.factorize(np.eye(3), eta=0), cccg.InputError, "shape"),
        ("jacobi", TypeError, "LinearOperator"),
        (lambda r: r, TypeError, "LinearOperator"),
    ],
)
def test_an_unfit_operator_is_refused(M, kind, message):
    with pytest.raises(kind, match=message):
        cccg.solve(A, B, preconditioner=M)


@pytest.mark.parametrize(
    "keyword", [{"eta": 0}, {"ordering": np.arange(900)}, {"relax": 0.5}, {"ritz_limit": 2}]
)
def test_keywords_of_a_factor_are_not_ignored(keyword):
    with pytest.raises(cccg.InputError, match="no factor is made"):
        cccg.solve(A, B, preconditioner=SSOR, **keyword)


@pytest.mark.parametrize("M", [cccg.factorize(A, eta=2), aslinearoperator(sp.eye_array(900))])
def test_a_solver_keeps_it_through_updates_and_pickling(M):
    solver = cccg.Solver(A, preconditioner=M)
    assert error(solver.solve(B).x) < 1e-7
    solver.update(2 * A)
    assert solver.solve(B).preconditioner is M
    assert error(pickle.loads(pickle.dumps(solver)).solve(B).x, X / 2) < 1e-7
    assert "900" in repr(solver)


def test_an_empty_system():
    empty = sp.csr_array((0, 0))
    assert cccg.solve(empty, np.empty(0), preconditioner=empty).converged


def test_pyamg():
    pyamg = pytest.importorskip("pyamg")
    hierarchy, history = pyamg.smoothed_aggregation_solver(sp.csr_matrix(A)), []
    cg(A, B, M=hierarchy.aspreconditioner(), rtol=1e-8, callback=history.append)
    r = cccg.solve(A, B, preconditioner=hierarchy.aspreconditioner())
    assert r.iterations == len(history)
    assert error(r.x) < 1e-7
    assert 0.3 < r.ritz_values[0] < r.ritz_values[-1] < 1 + 1e-8
