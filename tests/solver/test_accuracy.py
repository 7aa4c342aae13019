"""What "converged" says of x itself."""

import pickle
import warnings
from fractions import Fraction
from unittest import mock

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import cccg
from cccg._system.matrix import check_matrix
from cccg._system.residual import accurate_residual
from cccg._system.rows import rows_of
from tests.multilevel.problems import diffusion, simplices
from tests.solver import troubles
from tests.solver.troubles import Case, refined
from tests.support import random_spd, relative_residual, seeds, solve_quietly

KEYWORDS = [{}, {"eta": 0}, {"eta": 10, "ordering": "amd"}, {"levels": 3}, {"max_memory": "500 kB"}]
LAYERS = troubles.slab(troubles.layers((140, 60), 1e-7))


def assert_right(case, r):
    assert r.status == "converged"
    assert case.error(r.x) <= r.error_estimate <= 1e-4


@settings(max_examples=30)
@given(seeds, st.sampled_from(KEYWORDS))
def test_no_result_is_converged_unwarned_and_wrong(seed, keywords):
    case = troubles.mixed(seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cccg.ConvergenceWarning)
        r = cccg.solve(case.A, case.b, **keywords)
    assert case.error(r.x) <= max(10 * r.error_estimate, 1e-10)
    assert bool(caught) == (r.status != "converged")
    if not caught or "max_memory" not in keywords:
        assert case.error(r.x) <= 1e-4


def test_the_residual_alone_misses_an_insulated_layer_and_the_estimate_says_so():
    r = cccg.solve(LAYERS.A, LAYERS.b, eta=0, stop="residual")
    assert r.error_estimate >= LAYERS.error(r.x) > 0.1


@pytest.mark.parametrize("keywords", KEYWORDS)
@pytest.mark.parametrize("units", ["natural", "random", "unit diagonal"])
def test_insulated_layers(keywords, units):
    case, rng = LAYERS, np.random.default_rng(0)
    if units != "natural":
        scale = 10 ** rng.uniform(-3, 3, case.b.size)
        case = troubles.scaled(case, scale if units == "random" else case.A.diagonal() ** -0.5)
    assert_right(case, cccg.solve(case.A, case.b, **keywords))


@pytest.mark.parametrize("keywords", KEYWORDS[:3])
def test_insulated_layers_with_phases(keywords):
    phases = np.exp(1j * np.random.default_rng(0).uniform(0, 6, LAYERS.b.size))
    U = sp.diags_array(phases)
    A, b = U @ LAYERS.A @ U.conj(), phases * LAYERS.b
    case = Case(A, b, refined(A, b))
    assert_right(case, cccg.solve(case.A, case.b, **keywords))


@pytest.mark.parametrize("keywords", KEYWORDS[:3])
@pytest.mark.parametrize("signs", ["alternating", "random", "alternating and scaled"])
def test_an_insulated_layer_whose_unknowns_have_changed_signs(keywords, signs):
    conductivity, rng = np.ones((24, 24, 24)), np.random.default_rng(0)
    conductivity[8:10] = 1e-10
    K = troubles.diffusion(conductivity, grounded=False)
    ground = 1.0 * (np.arange(K.shape[0]) < 24 * 24)
    scale = (-1.0) ** np.indices(conductivity.shape).sum(axis=0).ravel()
    if signs != "alternating":
        scale *= rng.choice([-1, 1] if signs == "random" else [1, 1.5], scale.size)
    case = troubles.scaled(Case(K + sp.diags_array(ground), ground, 0 * ground + 1), scale)
    assert_right(case, cccg.solve(case.A, case.b, **keywords))


def test_a_mass_matrix():
    line = sp.diags_array([1.0, 4.0, 1.0], offsets=[-1, 0, 1], shape=(20, 20))
    A, x = sp.kron(sp.kron(line, line), line, format="csr"), np.cos(np.arange(8000.0))
    assert_right(Case(A, A @ x, x), cccg.solve(A, A @ x, eta=-8000))


@pytest.mark.parametrize("keywords", KEYWORDS[:2])
def test_blocks_guesses_and_callbacks(keywords):
    A, b, x = LAYERS
    weights, seen = np.array([1, 0, 1e-30j, 2 + 1j, *range(3, 9)]), []
    r = cccg.solve(A, np.outer(b, weights), **keywords)
    assert (abs(r.x - np.outer(x, weights)) <= 1e-4 * abs(weights)).all()
    assert r.error_estimate == max(column.error_estimate for column in r.columns) <= 1e-4
    wrong = cccg.solve(A, b, eta=0, stop="residual").x
    r = cccg.solve(A, b, x0=wrong, callback=seen.append, **keywords)
    assert_right(LAYERS, r)
    assert len(seen) == r.iterations == r.history.size - 1 > 0
    assert LAYERS.error(seen[-1]) <= 1e-4


@pytest.mark.parametrize("eta", ["auto", "adaptive", 0])
def test_a_solver_judges_each_matrix_anew(eta):
    plain = troubles.slab(np.ones((140, 60)))
    solver = cccg.Solver(plain.A, eta=eta)
    assert_right(plain, solver.solve(plain.b))
    solver.update(LAYERS.A)
    for _ in range(2):
        assert_right(LAYERS, solver.solve(LAYERS.b))
        solver = pickle.loads(pickle.dumps(solver))


def test_a_solver_keeps_its_probe_and_makes_no_factor_for_a_guess():
    A, b, x = troubles.slab(np.ones((140, 60)))
    solver = cccg.Solver(A, eta=-b.size)
    for _ in range(2):
        r = solver.solve(b, x0=x)
        assert (r.status, r.decisions, r.timings.precondition) == ("converged", (), 0)


def test_with_a_preconditioner_of_ones_own():
    jacobi = sp.diags_array(1 / LAYERS.A.diagonal())
    assert_right(LAYERS, cccg.solve(LAYERS.A, LAYERS.b, preconditioner=jacobi))


@pytest.mark.parametrize("keywords", KEYWORDS[:4])
def test_a_solid_on_a_soft_layer(keywords):
    """A free block rests on weak springs, which tie it to a clamped one that bears the load."""
    clamped, free = (simplices((9, 7, 7), clamped=is_clamped)[0] for is_clamped in (True, False))
    n, m = clamped.shape[0], free.shape[0]
    unit = sp.eye_array(n + m, format="csr")
    stretch = unit[:n:7] - unit[n : 2 * n : 7]
    A = sp.csr_array(sp.block_diag([clamped, free]) + 1e-8 * stretch.T @ stretch)
    b = np.r_[np.ones(n), np.zeros(m)]
    case = Case(A, b, refined(A, b))
    assert_right(case, cccg.solve(A, b, **keywords))


def test_an_integer_eta_keeps_its_factor_and_its_first_steps():
    checked, plain = (cccg.solve(*LAYERS[:2], eta=0, stop=stop) for stop in ("auto", "residual"))
    assert (checked.eta, checked.factor.nnz) == (0, plain.factor.nnz)
    assert checked.iterations > plain.iterations
    assert np.array_equal(checked.history[: plain.history.size], plain.history)


def test_too_few_steps_for_the_error_are_no_convergence():
    steps = cccg.solve(*LAYERS[:2], eta=0, stop="residual").iterations
    with pytest.warns(cccg.ConvergenceWarning, match="iteration limit.*estimated error"):
        r = cccg.solve(*LAYERS[:2], eta=0, maxiter=steps + 2, max_memory="1 MB")
    assert r.iterations == steps + 2
    assert r.error_estimate >= LAYERS.error(r.x)


def test_the_error_asked_for_follows_rtol():
    A = diffusion(np.ones((16, 16, 16)))
    for rtol in (1e-2, 1e-6, 1e-12):
        assert cccg.solve(A, np.ones(16**3), rtol=rtol).error_estimate <= rtol**0.5
    assert cccg.solve(A, np.full(16**3, 1e-12), atol=1e-9).iterations == 0


@pytest.mark.parametrize("n", [4000, 10000])
def test_where_rounding_forbids_the_accuracy_it_warns_and_rivals_a_direct_solver(n):
    second = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    A, x = sp.csr_array(second @ second), np.round(np.sin(np.arange(n) / n) * 2**20)
    case = Case(A, A @ x, x)
    with pytest.warns(cccg.ConvergenceWarning, match="estimated error"):
        r = cccg.solve(A, case.b, rtol=1e-12)
    direct = sp.linalg.spsolve(A, case.b)
    assert case.error(r.x) <= min(r.error_estimate, 10 * case.error(direct))


@pytest.mark.parametrize("twice", [1, 2])
def test_a_gaussian_kernel_without_jitter(twice):
    t = np.linspace(0, 1, 100)
    K, b = np.exp(-((t[:, None] - t) ** 2) / (twice * 0.2**2)), np.sin(2 * np.pi * t)
    r = solve_quietly(K, b)
    assert r.converged
    assert relative_residual(K, r.x, b) <= 1e-8
    assert "singular" in r.status


@given(seeds, st.booleans(), st.sampled_from([0, 1000]))
def test_the_accurate_residual_is_rounded_once_by_numpy_or_a_kernel(seed, is_complex, small_order):
    rng = np.random.default_rng(seed)
    A = random_spd(seed, complex_values=is_complex)
    x = rng.standard_normal((A.shape[0], 2)) * (1 + 0.3j if is_complex else 1)
    exact = np.vectorize(lambda v: Fraction(v), otypes=[object])
    M, b = A.toarray(), A @ x
    parts = (exact(b.real) - exact(M.real) @ exact(x.real) + exact(M.imag) @ exact(x.imag)).astype(
        float
    )
    with mock.patch("cccg._system.residual.SMALL_ORDER", small_order):
        r, terms = accurate_residual(rows_of(check_matrix(A)), x, b)
    assert (abs(r.real - parts) <= 1e-28 * (abs(M) @ abs(x))).all()
    assert terms == pytest.approx(abs(M) @ abs(x) + abs(b), rel=1 if is_complex else 1e-14)
