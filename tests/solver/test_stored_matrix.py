"""No guess about A changes x: small terms are data, unless the entries were really rounded."""

import warnings
from fractions import Fraction
from functools import reduce

import numpy as np
import pytest
import scipy.sparse as sp

import cccg
from tests.multilevel.problems import rigid_modes, simplices
from tests.solver.draws import faults_of
from tests.solver.oracle import oracle
from tests.solver.systems import (
    CALLS,
    differences,
    error_of,
    in_decimals,
    laplacian,
    needs_extended_precision,
    on_each_call,
    plus,
    quietly,
)

pytestmark = needs_extended_precision
SIZES = [900, 1200]
STORAGES = {
    "float32": lambda A: A.astype("f4"),
    "float32 in doubles": lambda A: A.astype("f4").astype("f8"),
    "six digits": in_decimals,
    "fifteen digits": lambda A: in_decimals(A, "%.15g"),
    "fourteen digits": lambda A: in_decimals(A, "%.13e"),
    "six places": lambda A: in_decimals(A, "%.6f"),
}


def assert_all_calls_give(A, b, exact, may_refuse=False):
    """Those that stand in for a direct solver get ten digits, or all that the oracle has."""
    exact, uncertainty = (exact, 0.0) if exact is not None else oracle(A, b, [])
    for name, call in {**CALLS, "cholesky": lambda A, b: cccg.cholesky(A).solve(b)}.items():
        is_drop_in = name in ("spsolve", "factorized")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error" if is_drop_in else "ignore", cccg.ConvergenceWarning)
                x = call(A, b)
        except (cccg.NotSymmetricError, cccg.NotPositiveDefiniteError):
            assert may_refuse and not is_drop_in, name
            continue
        allowed = 1e-4 if name in ("solve", "Solver") else 1e-10
        assert error_of(x, exact) <= max(allowed, 10 * uncertainty), name


def exact_solution_of_band(A, b):
    """By elimination in fractions that are cut to 200 bits."""
    A, n = sp.csr_array(A), len(b)
    rows = [
        dict(zip(A[[i]].indices.tolist(), map(Fraction, A[[i]].data), strict=True))
        for i in range(n)
    ]
    x = list(map(Fraction, b))
    for k, row in enumerate(rows):
        for i in (j for j in row if j > k):
            multiple = (rows[i][k] / row[k]).limit_denominator(2**200)
            x[i] = (x[i] - multiple * x[k]).limit_denominator(2**200)
            for j in (j for j in row if j > k):
                rows[i][j] = (rows[i][j] - multiple * row[j]).limit_denominator(2**200)
    for k in reversed(range(n)):
        later = sum(value * x[j] for j, value in rows[k].items() if j > k)
        x[k] = ((x[k] - later) / rows[k][k]).limit_denominator(2**200)
    return np.array(x, float)


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize(
    ("stored", "mean"), [(sp.csr_array, 0.007), (STORAGES["float32"], 0.01), (in_decimals, 0.1)]
)
def test_a_signed_potential(n, stored, mean):
    t = 2 * np.pi * np.arange(n) / n
    A = plus((n / 2 / np.pi) ** 2 * laplacian((n,), periodic=True), mean + np.cos(t) / 10)
    assert_all_calls_give(stored(A), np.cos(t), None)


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("weight", [1e13, np.pi * 3e12, 123457.0])
def test_a_smoother_keeps_the_mean_of_its_data(n, weight):
    D, y = differences(n, 3), 5 + np.sin(np.linspace(0, 6, n))
    A = plus(weight * (D.T @ D), 1.0)
    assert_all_calls_give(A, y, exact_solution_of_band(A, y))


def test_the_oracle_agrees_with_fractions_on_a_stiff_smoother():
    D, y = differences(30, 3), 1 + np.cos(np.arange(30) / 4)
    for weight in np.pi * np.logspace(9, 12, 7):
        A = plus(weight * (D.T @ D), 1.0 * (np.arange(30) % 9 == 0))
        assert error_of(oracle(A, y, [])[0], exact_solution_of_band(A, y)) < 1e-15


def test_a_smoother_through_few_centred_observations():
    rng, D = np.random.default_rng(1), differences(1500, 2)
    seen, y = 1.0 * (rng.random(1500) < 0.03), np.sin(np.arange(1500) / 200)
    A, b = plus(5e11 * (D.T @ D), seen), seen * (y - y[seen > 0].mean())
    assert_all_calls_give(A, b, exact_solution_of_band(A, b))


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("weight", [4e11, np.pi * 1e11])
def test_neither_a_floating_neighbour_nor_smooth_modes_make_a_smoother_float(n, weight):
    D, t = differences(n, 3), np.linspace(-1, 1, n)
    A = plus(weight * (D.T @ D), 1.0 * (np.arange(n) % 9 == 0))
    b = A @ np.random.default_rng(0).normal(size=n)
    exact = exact_solution_of_band(A, b)
    both = sp.block_diag([A, laplacian((7, 6))], format="csr")
    assert error_of(cccg.spsolve(both, np.append(b, np.zeros(42)))[:n], exact) < 1e-10
    assert error_of(cccg.spsolve(A, b, near_null_space=np.vander(t, 3)), exact) < 1e-10


@pytest.mark.parametrize("shape", [(30, 30), (21, 21, 20)])
@pytest.mark.parametrize(("conductance", "leak"), [(1.0, 2.0**-22), (0.1, 1e-6)])
def test_a_weak_leak_in_float32(shape, conductance, leak):
    b = np.zeros(np.prod(shape))
    b[3], b[-1] = 1, 1e-5 - 1
    A = plus(conductance * laplacian(shape), leak * (np.arange(b.size) == 0))
    assert_all_calls_give(A.astype("f4"), b, None)


@pytest.mark.parametrize("side", [30, 40])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_small_shift(side, sign):
    """The load is a constant of 2⁻²⁰, and the image of some integers."""
    A = plus(laplacian((side, side)), sign * 2.0**-45)
    x = np.random.default_rng(0).integers(-9, 9, side**2) + 2.0**25
    b = laplacian((side, side)) @ x + sign * 2.0**-45 * x
    if sign > 0:
        assert_all_calls_give(A, b, x)
    else:
        assert error_of(cccg.spsolve(A, b), x) <= 1e-10
        assert quietly(cccg.solve, A, b).status == "not positive definite"


@pytest.mark.parametrize("n", [*SIZES, 20_000])
def test_a_slow_drift(n):
    A = sp.diags_array([-1 - 5e-6, 2, -1 + 5e-6], offsets=[-1, 0, 1], shape=(n, n)).tocsr()
    assert_all_calls_give(A, np.ones(n), None)


@pytest.mark.parametrize("n", [*SIZES, 20_000])
def test_a_drift_in_a_closed_tube(n):
    D = differences(n, 1)
    assert_all_calls_give(plus(D.T @ D + 5e-6 * D.T @ abs(D), 1e-9), np.ones(n), None, True)


@pytest.mark.parametrize("n", [*SIZES, 20_000])
@pytest.mark.parametrize("conductance", [1.0, float(np.float32(np.pi))])
def test_a_small_imaginary_part(n, conductance):
    A, b = plus(conductance * laplacian((n,)), 2.0**-23 * 1j), np.eye(1, n)[0] + 0j
    b[-1] = 1e-6 - 1
    assert_all_calls_give(A, b, None, may_refuse=True)


@pytest.mark.parametrize("shape", [(20, 20), (40, 40), (22, 22, 22)])
@pytest.mark.parametrize("scale", [1e-170, 1e160, 1e-300, 1e300])
def test_scale_changes_nothing(shape, scale):
    A = cccg.gallery.poisson(shape)
    x = np.cos(np.arange(A.shape[0]) / 50).round(3)
    assert_all_calls_give(scale * A, scale * (A @ x), x)
    assert cccg.solve(scale * A, scale * (A @ x)).status == "converged"


@on_each_call
@pytest.mark.parametrize("shape", [(25, 25), (21, 21, 20)])
@pytest.mark.parametrize("stored", STORAGES.values(), ids=STORAGES)
def test_a_floating_system_that_was_rounded_needs_no_warning(call, shape, stored):
    L = laplacian(shape, lambda i, j: np.random.default_rng(0).uniform(1, 2, i.size))
    x = np.cos(np.arange(L.shape[0]) * 7 / L.shape[0])
    assert error_of(call(stored(L), L @ x + 1e-9), x - x.mean()) <= 1e-5


@on_each_call
@pytest.mark.parametrize("conductance", [0.1, 0.7, 1 / 3, np.pi])
def test_nor_does_a_uniform_grid_in_float32_under_a_balanced_load(call, conductance):
    L, x = conductance * laplacian((11, 10, 10)), np.cos(np.arange(1100) / 150)
    assert error_of(call(L.astype("f4"), L @ x), x - x.mean()) <= 1e-6


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("seed", range(8))
def test_nor_does_one_that_was_assembled_axis_by_axis(dtype, seed):
    rng, shape = np.random.default_rng(seed), (7, 6, 5)[: 2 + seed % 2]
    conductance = np.dtype(dtype).type(rng.uniform(0.1, 9))
    L = reduce(sp.kronsum, (laplacian((side,)).astype(dtype) * conductance for side in shape))
    x = rng.normal(size=L.shape[0])
    b = float(conductance) * laplacian(shape[::-1]) @ x
    assert L.dtype == dtype
    assert error_of(cccg.spsolve(L, b), x - x.mean()) <= 1e-6


@on_each_call
@pytest.mark.parametrize("dtype", [float, complex])
def test_a_complex_dtype_does_not_make_real_decimals_coarser(call, dtype):
    """The entries have ten digits, and the ground is barely more than their rounding."""
    A, b = 1e-6 * laplacian((9, 9)) + 1e-15 * cccg.gallery.poisson((9, 9)), np.full(81, 1e-15)
    assert error_of(call(A.astype(dtype), b), oracle(A, b, [])[0]) <= 1e-5


@pytest.fixture(scope="module")
def two_readings():
    """Six digits make each inner row sum to 10⁻⁵, which a shift of the diagonal would do too."""
    L, x = np.pi * laplacian((40, 40)), np.cos(np.arange(1600) / 200)
    return in_decimals(L), L @ x, x - x.mean()


@on_each_call
def test_two_readings_with_other_x_are_both_named_and_can_be_chosen(call, two_readings):
    A, b, floating = two_readings
    with pytest.warns(
        cccg.ConvergenceWarning, match="may be a singular.*least norm.*as it is stored"
    ):
        assert error_of(call(A, b), floating) <= 1e-5
    stored = oracle(A, b, [])[0]
    assert error_of(stored, floating) > 1e-3
    assert error_of(call(A, b, null_space=np.ones(1600)), floating) <= 1e-5
    assert error_of(call(A, b, null_space=np.empty((1600, 0))), stored) <= 1e-5


@on_each_call
def test_the_stored_reading_is_taken_where_only_it_has_a_solution(call, two_readings):
    A, b, _ = two_readings
    with pytest.warns(
        cccg.ConvergenceWarning, match="may be a singular.*that of A as it is stored"
    ):
        assert error_of(call(A, b + 1), oracle(A, b + 1, [])[0]) <= 1e-5


@on_each_call
@pytest.mark.parametrize("side", [20, 50])
def test_a_net_load_is_measured_on_its_own_part(call, side):
    held, n = 1e12 * cccg.gallery.poisson((side, side)), side**2
    A, b = sp.block_diag([held, laplacian((9, 9))]), np.r_[np.full(n, 1e12), np.ones(81)]
    with pytest.warns(cccg.ConvergenceWarning, match=f"inconsistent.* are {n}, {n + 1},"):
        call(A, b)


def test_a_load_that_is_only_the_rounding_of_a_product_is_balanced():
    L = laplacian((9, 9), lambda i, j: np.random.default_rng(0).uniform(1, 2, i.size))
    A = sp.block_diag([cccg.gallery.poisson((9, 9)), L])
    assert abs(cccg.spsolve(A, A @ np.ones(162)) - (np.arange(162) < 81)).max() < 1e-12


def test_a_floating_part_beside_an_unsymmetric_one_has_the_least_norm():
    drift = cccg.gallery.poisson(50) + 0.3 * sp.eye_array(50, k=1)
    A, x = sp.block_diag([drift, laplacian((9, 9))]), np.cos(np.arange(131.0))
    x[50:] -= x[50:].mean()
    assert error_of(cccg.spsolve(A, A @ x), x) <= 1e-10


@on_each_call
def test_coordinates_tell_a_free_solid_from_one_on_weak_springs(call):
    K, points = simplices((10, 6, 6), clamped=False)
    Z, x = np.linalg.qr(rigid_modes(points))[0], np.sin(points[:, ::-1] / 3).ravel()
    x -= Z @ (Z.T @ x)
    assert error_of(call(K, K @ x, coordinates=points.astype("f4")), x) <= 1e-5
    A, b = plus(K, 1e-12 * K.diagonal()), K @ x + 1e-10 * Z[:, 4]
    assert error_of(quietly(call, A, b, coordinates=points), oracle(A, b, [])[0]) <= 1e-5


@on_each_call
def test_modes_for_the_levels_do_not_change_what_floats(call):
    L = laplacian((40, 40), lambda i, j: np.random.default_rng(0).uniform(1, 2, i.size))
    t, x = np.linspace(-1, 1, 1600), np.cos(np.arange(1600) / 200)
    modes, leaking = np.vander(t, 3), plus(L, 1e-12 * (t == 1))
    found = call(L.astype("f4"), L @ x, near_null_space=modes)
    assert error_of(found, cccg.spsolve(L.astype("f4"), L @ x)) <= 1e-7
    b = L @ x + 1e-12 * (t == 1)
    found = quietly(call, leaking, b, near_null_space=modes)
    assert error_of(found, oracle(leaking, b, [])[0]) <= 1e-2


DRIFT_WHOSE_FIRST_CORRECTION_IS_SMALL_BUT_NOT_ITS_SECOND = 14254


@pytest.mark.parametrize(
    "seed", [*range(40), DRIFT_WHOSE_FIRST_CORRECTION_IS_SMALL_BUT_NOT_ITS_SECOND]
)
def test_drawn_systems_against_superlu_and_extended_precision(seed):
    assert faults_of(seed) == []


def insulated_halves_with_a_leak(coupling, row, leak):
    """Rows 50 to 69 touch the coupling. The load is balanced, so x is zero at the leak."""
    half, b = np.arange(120) >= 60, np.cos(np.arange(120))
    L = laplacian((12, 10), lambda i, j: np.where(half[i] != half[j], coupling, 1.0))
    return plus(L, leak * (np.arange(120) == row)), b - b.mean()


@pytest.mark.parametrize(
    ("coupling", "row", "leak"),
    [(9e-6, 25, 4e-9), (9e-6, 55, 4e-9), (9e-7, 25, 1e-9), (3e-8, 25, 2e-10)],
)
def test_a_leak_of_one_digit_among_short_decimals_is_data(coupling, row, leak):
    A, b = insulated_halves_with_a_leak(coupling, row, leak)
    exact, uncertainty = oracle(A, b, [])
    assert error_of(cccg.spsolve(A, b), exact) < max(1e-6, 10 * uncertainty)


@on_each_call
def test_a_leak_within_the_last_digit_of_its_row_has_two_readings(call):
    A, b = insulated_halves_with_a_leak(9e-7, 55, 1e-9)
    with pytest.warns(cccg.ConvergenceWarning, match="singular matrix with rounded entries"):
        call(A, b)
    x = cccg.spsolve(A, b, null_space=np.empty((120, 0)))
    assert error_of(x, oracle(A, b, [])[0]) < 1e-6


@pytest.mark.parametrize("name", ["spsolve", "factorized"])
def test_a_floating_matrix_of_doubles_keeps_the_rounding_of_its_diagonal(name):
    rng = np.random.default_rng(0)
    A = laplacian((60,), lambda i, j: np.where(i == 20, 1e-8, rng.lognormal(0, 1, i.size)))
    b = np.eye(60)[0] - np.eye(60)[-1]
    loaded, uniform = exact_solution_of_band(A, b), exact_solution_of_band(A, np.ones(60))
    exact = loaded - uniform * (loaded.sum() / uniform.sum())
    assert error_of(oracle(A, b, [np.arange(60)])[0], exact) > 1e-9  # Its rows sum to zero.
    assert error_of(CALLS[name](A, b), exact) < 1e-10
