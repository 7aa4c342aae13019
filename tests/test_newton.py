from collections import Counter

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import (
    OptimizeWarning,
    approx_fprime,
    check_grad,
    minimize,
    rosen,
    rosen_der,
    rosen_hess,
    rosen_hess_prod,
)

import cccg
from experiments.minimal_surface import MinimalSurface

BAND = {"sparsity": cccg.gallery.poisson(20)}
START = np.tile([0.5, 1.3], 10)


@pytest.mark.parametrize("source", [None, "hess", "hessp"])
def test_rosenbrock_with_true_counts(source):
    calls = Counter()

    def counted(name, function):
        return lambda *args: calls.update([name]) or function(*args)

    second = (
        {source: counted("h", rosen_hess if source == "hess" else rosen_hess_prod)}
        if source
        else {}
    )
    r = minimize(
        counted("f", rosen),
        START,
        jac=counted("g", rosen_der),
        method=cccg.newton,
        options=BAND,
        tol=1e-9,
        **second,
    )
    assert r.success
    np.testing.assert_allclose(r.x, 1, atol=1e-8)
    assert (r.nfev, r.njev, r.nhev) == (calls["f"], calls["g"], calls["h"])


@pytest.mark.parametrize("coupling", [0.1, 1.5])
def test_an_indefinite_hessian_still_descends(coupling):
    """The diagonal is negative at the start for one coupling, and positive for the other."""
    K = coupling * cccg.gallery.poisson(50)

    def energy(x):
        return (x**4 / 4 - x**2 / 2).sum() + x @ K @ x / 2, x**3 - x + K @ x

    values, x0 = [], 1e-2 + 1e-3 * np.sin(np.arange(50))
    record = lambda intermediate_result: values.append(intermediate_result.fun)  # noqa: E731
    r = minimize(energy, x0, jac=True, method=cccg.newton, options={"sparsity": K}, callback=record)
    assert r.success
    assert (np.diff([energy(x0)[0], *values]) <= 1e-12).all()
    assert np.linalg.eigvalsh((K + sp.diags_array(3 * r.x**2 - 1)).toarray())[0] > 0


def test_minimal_surface():
    surface = MinimalSurface(15)
    assert check_grad(surface.area, surface.gradient, surface.start()) < 1e-5
    options = {"sparsity": surface.pattern(), "gtol": 1e-12}
    r = minimize(
        surface.area, surface.start(), jac=surface.gradient, method=cccg.newton, options=options
    )
    reference = minimize(
        surface.area, surface.start(), jac=surface.gradient, method="L-BFGS-B", tol=1e-14
    )
    assert (r.success, r.nit < 15) == (True, True)
    np.testing.assert_allclose(r.x, reference.x, atol=1e-5)


def test_failures_are_reported():
    def stop(x):
        raise StopIteration

    def run(jac=rosen_der, callback=None, **options):
        r = minimize(
            rosen, START, jac=jac, method=cccg.newton, callback=callback, options=BAND | options
        )
        return r.success, r.status

    assert run(maxiter=2) == (False, 1)
    assert run(jac=lambda x: -rosen_der(x)) == (False, 2)
    assert run(jac=lambda x: x * np.nan) == (False, 3)
    assert run(callback=stop) == (False, 99)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"options": BAND}, "gradient"),
        ({"jac": rosen_der}, "sparsity"),
        ({"jac": rosen_der, "options": BAND, "bounds": [(0, 1)] * 20}, "bounds"),
    ],
)
def test_errors(keywords, message):
    with pytest.raises(ValueError, match=message):
        minimize(rosen, START, method=cccg.newton, **keywords)


def test_an_unknown_option_is_named_and_ignored():
    with pytest.warns(OptimizeWarning, match="maxitr; did you mean 'maxiter'") as caught:
        r = minimize(rosen, START, jac=rosen_der, method=cccg.newton, options=BAND | {"maxitr": 1})
    assert (r.success, caught[0].filename) == (True, __file__)


@pytest.mark.parametrize("step", [1e-8, 1e-3])
def test_a_hessian_made_by_differences(step):
    def hess(x):
        return approx_fprime(x, rosen_der, step)

    r = minimize(rosen, START, jac=rosen_der, hess=hess, method=cccg.newton, tol=1e-8)
    assert r.success
    np.testing.assert_allclose(r.x, 1, atol=1e-7)


def test_one_triangle_of_a_hessian_is_refused():
    with pytest.raises(cccg.NotSymmetricError, match="both triangles"):
        minimize(
            rosen, START, jac=rosen_der, hess=lambda x: np.tril(rosen_hess(x)), method=cccg.newton
        )


def double_well(K, depth, weights=1.0):
    """Its Hessian at 0 is K - depth·I, each unknown being in units of its weight."""
    W = sp.diags_array(weights * np.ones(K.shape[0]))

    def energy(x):
        u = W @ x
        return (u**4 / 4 - depth * u**2 / 2).sum() + u @ K @ u / 2, W @ (u**3 - depth * u + K @ u)

    return energy, lambda x: W @ (K + sp.diags_array(3 * (W @ x) ** 2 - depth)) @ W


GRID = cccg.gallery.poisson((20, 20))
FLOATING = GRID - sp.diags_array(GRID.sum(axis=1))
LOWEST = 8 * np.sin(np.pi / 42) ** 2
STATIONARY = {
    "a maximum": (sp.csr_array((3, 3)), 1.0, 1.0),
    "a saddle": (sp.diags_array([3.0, 0.0]), 1.0, 1.0),
    "a saddle in unlike units": (sp.diags_array([3.0, 0.0]), 1.0, np.array([1e7, 1.0])),
    "buckling, with a positive diagonal": (GRID, 1.1 * LOWEST, 1.0),
    "many negative modes": (GRID, 1.0, 1.0),
}


@pytest.mark.parametrize("by_differences", [False, True])
@pytest.mark.parametrize("name", STATIONARY)
def test_a_saddle_or_a_maximum_is_left(name, by_differences):
    K = STATIONARY[name][0]
    (energy, hess), x0 = double_well(*STATIONARY[name]), np.zeros(K.shape[0])
    pattern = {"sparsity": K + sp.eye_array(x0.size)}
    keywords = {"jac": True, "method": cccg.newton, "hess": None if by_differences else hess}
    r = minimize(energy, x0, options=pattern, **keywords)
    assert (r.success, r.fun < 0) == (True, True)
    assert np.linalg.eigvalsh(hess(r.x).toarray())[0] > 0
    r = minimize(energy, x0, options=pattern | {"maxiter": 0}, **keywords)
    assert (r.success, "saddle" in r.message) == (False, True)


def test_a_saddle_that_the_steps_lead_to_is_left():
    energy, hess = double_well(*STATIONARY["a saddle"])
    r = minimize(energy, [2.0, 0.0], jac=True, hess=hess, method=cccg.newton)
    np.testing.assert_allclose(abs(r.x), [0, 1], atol=1e-6)


def ring(x):
    return (x @ x - 1) ** 2, 4 * (x @ x - 1) * x


@pytest.mark.parametrize(
    ("energy", "x0", "pattern"),
    [
        (ring, [0.6, 0.8 - 1e-8], np.ones((2, 2))),
        (lambda x: ((x**4).sum(), 4 * x**3), np.zeros(3), np.eye(3)),
        (lambda x: (0.0, 0 * x), np.ones(3), np.eye(3)),
        (lambda x: (x @ FLOATING @ x / 2, FLOATING @ x), np.ones(400), GRID),
    ],
)
@pytest.mark.parametrize("gtol", [1e-6, 1e-3])
def test_a_flat_minimum_is_not_left(energy, x0, pattern, gtol):
    r = minimize(energy, x0, jac=True, method=cccg.newton, tol=gtol, options={"sparsity": pattern})
    assert (r.success, r.nit) == (True, 0)


def test_a_gradient_in_single_precision():
    def jac(x):
        return rosen_der(x.astype(np.float32))

    r = minimize(rosen, START, jac=jac, method=cccg.newton, options=BAND, tol=1e-3)
    assert (r.success, r.nit < 100) == (True, True)
    np.testing.assert_allclose(r.x, 1, atol=1e-2)


def test_nan_in_a_hessian_is_blamed_on_hess():
    H = np.diag([2.0, np.nan])
    with pytest.raises(cccg.InputError, match=r"hess\(x\)\[1, 1\] = nan"):
        minimize(lambda x: (x @ x, 2 * x), [1, 1], jac=True, hess=lambda x: H, method=cccg.newton)


def test_a_minimum_without_a_hessian_is_kept():
    def energy(x):
        return abs(x[0]) ** 1.5, 1.5 * np.sign(x) * abs(x) ** 0.5

    with pytest.warns(OptimizeWarning, match="could not be told from a saddle"):
        r = minimize(energy, [0.0], jac=True, hess=lambda x: np.nan, method=cccg.newton)
    assert r.success
