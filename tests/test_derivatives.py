import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import rosen_der, rosen_hess, rosen_hess_prod

import cccg
from cccg.coloring import color
from cccg.derivatives import hessian, jacobian

N = 30
M = np.eye(N + 2, N) + np.eye(N + 2, N, -2)
M[0] = M[:, 0] = 0.5
X = np.linspace(-2, 3, N)
BAND = cccg.gallery.poisson(N)


def f(x):
    return M @ np.sin(x)


def jvp(x, v):
    return M @ (np.cos(x) * v)


def vjp(x, w):
    return np.cos(x) * (M.T @ w)


@pytest.mark.parametrize(
    ("keywords", "tolerance"),
    [
        ({}, 1e-6),
        ({"method": "central"}, 1e-9),
        ({"jvp": jvp}, 1e-15),
        ({"vjp": vjp}, 1e-15),
        ({"jvp": jvp, "vjp": vjp}, 1e-15),
    ],
)
def test_jacobian(keywords, tolerance):
    J = jacobian(f, X, M, **keywords)
    assert isinstance(J, sp.csr_array)
    np.testing.assert_allclose(J.toarray(), M * np.cos(X), atol=tolerance)


def test_a_bidirectional_colouring_mixes_differences_and_products():
    c, calls = color(M, "bidirectional"), []
    for x in (X, 2 * X):
        J = jacobian(lambda x: calls.append(1) or f(x), x, c, vjp=vjp, f0=f(x))
        np.testing.assert_allclose(J.toarray(), M * np.cos(x), atol=1e-6)
    assert len(calls) == 2 * c.n_column_groups <= 8


def test_a_function_that_reuses_its_buffer_and_takes_arguments():
    buffer = np.empty(N)
    J = jacobian(
        lambda x, a: np.multiply(a, x, out=buffer),
        X,
        sp.eye_array(N),
        args=(3.0,),
        method="central",
    )
    np.testing.assert_allclose(J.diagonal(), 3)


@pytest.mark.parametrize(
    "pattern", [BAND, sp.tril(BAND), color(BAND, "symmetric", "acyclic"), color(BAND)]
)
@pytest.mark.parametrize(
    ("keywords", "tolerance"),
    [({}, 1e-2), ({"method": "central"}, 1e-4), ({"hvp": rosen_hess_prod}, 1e-9)],
)
def test_hessian(pattern, keywords, tolerance):
    H = hessian(rosen_der, X, pattern, **keywords)
    assert (H != H.T).nnz == 0
    np.testing.assert_allclose(H.toarray(), rosen_hess(X), atol=tolerance)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jacobian(f, X[1:], M), "30 real numbers"),
        (lambda: jacobian(np.sin, X, M), "length 32"),
        (lambda: jacobian(lambda x: f(x) * np.nan, X, M), "NaN"),
        (lambda: jacobian(f, X, color(M, "row")), "vjp"),
        (lambda: jacobian(f, X, M, step=1e-30), "too small"),
        (lambda: hessian(None, X, BAND), "gradient"),
    ],
)
def test_errors(call, message):
    with pytest.raises(cccg.InputError, match=message):
        call()


IN_SINGLE = {
    "all of it": lambda x: M.astype("f") @ np.sin(x.astype("f")),
    "widened at the end": lambda x: (M.astype("f") @ np.sin(x.astype("f"))).astype(float),
    "only its first part": lambda x: M @ np.sin(x.astype("f")),
}


@pytest.mark.parametrize("x", [X, X.astype("f"), np.ones(N), X / 3])
@pytest.mark.parametrize("name", IN_SINGLE)
def test_a_function_in_single_precision(name, x):
    J = jacobian(IN_SINGLE[name], x, M)
    np.testing.assert_allclose(J.toarray(), M * np.cos(x), atol=1e-2)


@pytest.mark.parametrize(
    ("name", "x"),
    [("all of it", X), ("widened at the end", X), ("only its first part", X.astype("f"))],
)
def test_central_differences_in_single_precision(name, x):
    J = jacobian(IN_SINGLE[name], x, M, method="central")
    np.testing.assert_allclose(J.toarray(), M * np.cos(x), atol=5e-4)


@pytest.mark.parametrize("returned", [np.float32, np.float64])
def test_a_hessian_in_single_precision(returned):
    H = hessian(lambda x: rosen_der(x.astype("f")).astype(returned), X, BAND)
    np.testing.assert_allclose(H.toarray(), rosen_hess(X), atol=20)  # Its entries reach 10,000.


@pytest.mark.parametrize(
    ("function", "x", "slopes"),
    [
        (np.sin, X, np.cos(X)),
        (lambda x: np.where(x < 1e-5, x, np.nan), 0 * X, np.ones(N)),
        (lambda x: 1 + x**2 + x**3, 0 * X, 0 * X),
        (lambda x: np.maximum(x, 0) ** 2, X - X[9] - 1e-6, 2 * np.maximum(X - X[9] - 1e-6, 0)),
    ],
)
def test_true_zeros_do_not_lengthen_the_step(function, x, slopes):
    np.testing.assert_allclose(jacobian(function, x, BAND).toarray(), np.diag(slopes), atol=1e-6)


@pytest.mark.parametrize("method", ["forward", "central"])
@pytest.mark.parametrize("x", [np.zeros(N), np.ones(N), np.arange(N) / 2, np.arange(N) / 64])
def test_round_numbers_do_not_pass_for_single_precision(x, method):
    calls, c = [], color(BAND)
    jacobian(lambda x: calls.append(1) or BAND @ x, x, c, method=method)
    assert len(calls) == {"forward": 4, "central": 6}[method]
