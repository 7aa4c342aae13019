import warnings

import numpy as np
import pytest
import scipy.sparse as sp

import cccg
from tests.multilevel.problems import diffusion, rigid_modes, simplices
from tests.solver import troubles
from tests.solver.systems import in_decimals
from tests.solver.troubles import Case

RNG = np.random.default_rng(0)
NEUMANN = troubles.floating(RNG.uniform(1, 2, (18, 18, 18)), np.cos(np.linspace(0, 7, 18**3)))
KEYWORDS = [{}, {"eta": 0}, {"levels": 3}]


@pytest.mark.parametrize("keywords", KEYWORDS)
@pytest.mark.parametrize("stored", [sp.csr_array, lambda A: A.astype("f4"), in_decimals])
def test_quadrature_error_is_projected_out_and_reported(stored, keywords):
    A, b, _ = NEUMANN
    r = cccg.solve(stored(A), b + 1e-7, **keywords)
    assert NEUMANN.error(r.x) <= 1e-5
    assert r.inconsistency == pytest.approx(1e-7 * b.size**0.5 / np.linalg.norm(b), rel=1e-3)
    assert r.null_space == pytest.approx(np.full((b.size, 1), b.size**-0.5))


def test_a_net_load_is_reported_with_the_x_of_least_squares():
    with pytest.warns(cccg.ConvergenceWarning, match="inconsistent"):
        r = cccg.solve(NEUMANN.A, NEUMANN.b + 0.01)
    assert not r.converged
    assert NEUMANN.error(r.x) <= 1e-6


@pytest.mark.parametrize("keywords", KEYWORDS)
def test_each_component_has_its_own_constant(keywords):
    isolated = Case(sp.csr_array((3, 3)), np.zeros(3), np.zeros(3))
    square = troubles.floating(np.full((30, 30), 1e-6), 1e-6 * np.sin(np.arange(900.0)))
    parts = [NEUMANN, isolated, troubles.slab(np.ones((20, 20))), square]
    case = troubles.joined(parts, np.random.default_rng(1).permutation(18**3 + 3 + 360 + 900))
    r = cccg.solve(case.A, case.b, x0=np.ones(case.b.size), **keywords)
    assert case.error(r.x) <= 1e-6
    assert r.null_space.T @ r.null_space == pytest.approx(np.eye(5))
    assert abs(case.A @ r.null_space).max() < 1e-14


def test_a_load_on_an_isolated_node_is_inconsistent():
    A = sp.block_diag([diffusion(np.ones((5, 5))), sp.csr_array((1, 1))])
    with pytest.warns(cccg.ConvergenceWarning, match="inconsistent"):
        assert cccg.solve(A, np.ones(26)).x[-1] == 0


@pytest.mark.parametrize("ground", [1e-6, 1e-9])
def test_a_weak_ground_is_no_null_space(ground):
    A, b = NEUMANN.A + ground * sp.eye_array(18**3), NEUMANN.b + ground
    r = cccg.solve(A, b)
    assert r.null_space is None
    assert Case(A, b, troubles.refined(A, b)).error(r.x) <= 1e-4


@pytest.fixture(scope="module")
def free_solid():
    K, points = simplices((12, 7, 7), clamped=False)
    Z = np.linalg.qr(rigid_modes(points))[0]
    x = np.sin(points[:, ::-1] / 3).ravel()
    x -= Z @ (Z.T @ x)
    return Case(K, K @ x + 1e-8 * Z[:, 4], x), points


@pytest.mark.parametrize("dtype", ["f8", "f4"])
@pytest.mark.parametrize("told", ["coordinates", "null_space"])
def test_a_floating_solid(free_solid, told, dtype):
    case, points = free_solid
    modes = {told: points if told == "coordinates" else rigid_modes(points)}
    r = cccg.solve(case.A.astype(dtype), case.b, **modes)
    assert case.error(r.x) <= 1e-5
    assert r.null_space.shape[1] == 6


@pytest.mark.parametrize("dtype", ["f8", "f4"])
def test_a_floating_solid_without_its_rotations_gets_one_x_of_many(free_solid, dtype):
    case, points = free_solid
    A, b, Z = case.A.astype(dtype), case.A @ case.x, np.linalg.qr(rigid_modes(points))[0]
    with pytest.warns(cccg.ConvergenceWarning, match="one of many"):
        r = cccg.solve(A, b)
    assert r.converged and r.error_estimate >= 1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cccg.ConvergenceWarning)
        for x in (r.x, cccg.spsolve(A, b)):
            assert case.error(x - Z @ (Z.T @ x)) <= (1e-5 if dtype == "f4" else 1e-10)


def test_a_given_null_space_may_be_complex_and_dependent():
    phases = np.exp(1j * np.arange(18**3))
    U = sp.diags_array(phases)
    case = Case(U @ NEUMANN.A @ U.conj(), phases * (NEUMANN.b + 1e-7), phases * NEUMANN.x)
    r = cccg.Solver(case.A, null_space=np.outer(phases, [1, 2j])).solve(case.b)
    assert case.error(r.x) <= 1e-6
    assert r.null_space.shape[1] == 1


@pytest.mark.parametrize(
    ("vectors", "message"),
    [
        (np.arange(18.0**3), "column 0 of null_space is not a null vector"),
        (np.ones(5), "null_space has the wrong length"),
        (np.full(18**3, np.nan), "NaN"),
    ],
)
def test_a_false_null_space_is_refused(vectors, message):
    with pytest.raises(cccg.InputError, match=message):
        cccg.solve(NEUMANN.A, NEUMANN.b, null_space=vectors)
