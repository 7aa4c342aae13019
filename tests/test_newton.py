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
