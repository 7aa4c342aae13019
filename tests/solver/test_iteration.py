import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import cg

import cccg
from tests.support import (
    graph_laplacian,
    random_spd,
    relative_residual,
    rhs_for,
    seeds,
    solve_quietly,
)

MESH = cccg.gallery.poisson((40, 40))
B = rhs_for(MESH)
SETTINGS = [
    {},
    {"eta": -(10**6)},
    {"eta": 0, "ordering": "natural"},
    {"eta": 10, "ordering": "amd"},
]


@given(seeds, st.sampled_from(SETTINGS), st.booleans())
def test_agrees_with_a_dense_solve(seed, settings, complex_values):
    A = random_spd(seed, complex_values=complex_values)
    b = rhs_for(A)
    r = cccg.solve(A, b, rtol=1e-12, **settings)
    assert r.converged
    assert r.residual == pytest.approx(relative_residual(A, r.x, b), abs=1e-15)
    np.testing.assert_allclose(r.x, np.linalg.solve(A.toarray(), b), atol=1e-4)


def test_every_iterate_is_that_of_scipy_cg():
    ours, theirs = [], []
    r = cccg.solve(MESH, B, eta=2, ordering="rcm", callback=ours.append)
    cg(MESH, B, M=r.factor, rtol=1e-8, callback=lambda x: theirs.append(x.copy()))
    np.testing.assert_allclose(ours, theirs, atol=1e-10)
    expected = [1.0] + [relative_residual(MESH, x, B) for x in theirs]
    np.testing.assert_allclose(r.history, expected, rtol=1e-5)


def test_the_preconditioned_rule_is_that_of_figure_3_1():
    iterates = []
    r = cccg.solve(MESH, B, eta=2, ordering="amd", stop="preconditioned", callback=iterates.append)
    energies = np.sqrt([v @ (r.factor @ v) for v in [B, *(B - MESH @ x for x in iterates)]])
    assert energies[-1] <= 1e-8 * energies[0] < energies[-2]
    np.testing.assert_allclose(r.history, energies / energies[0], rtol=1e-5)
    assert r.residual == pytest.approx(relative_residual(MESH, r.x, B))


@given(seeds)
def test_ritz_values_are_eigenvalues_once_the_space_is_exhausted(seed):
    A = random_spd(seed, 8)
    A = A + 0.1 * sp.diags_array(A.diagonal())
    b = np.random.default_rng(seed).standard_normal(8)
    r = solve_quietly(A, b, eta=-8, rtol=1e-13, stop="residual")
    w = np.linalg.eigvalsh(r.factor.scale[:, None] * A.toarray() * r.factor.scale)
    assert abs(r.ritz_values[:, None] - w).min(axis=0).max() < 1e-4
    assert r.condition_estimate == pytest.approx(w[-1] / w[0], rel=1e-3)


def test_condition_estimate_of_a_long_run():
    r = cccg.solve(MESH, B, eta=-1600, rtol=1e-12)
    assert r.iterations == r.ritz_values.size > 64
    assert r.condition_estimate == pytest.approx(1 / np.tan(np.pi / 82) ** 2, rel=0.01)


def test_the_ritz_check_refactors_and_keeps_the_progress():
    r = cccg.solve(MESH, B, eta=0, ordering="natural", ritz_limit=1.05)
    first = r.refactorizations[0]
    assert (first.iteration, first.old_eta, first.new_eta) == (5, 0, 5)
    assert "Ritz" in first.reason
    assert r.converged
    assert r.factor.eta == r.refactorizations[-1].new_eta
    assert r.history[6] < r.history[5] < 0.1
    assert cccg.solve(MESH, B, eta=0, ritz_limit=5).refactorizations == ()


def test_a_ritz_limit_that_nothing_meets_still_ends():
    assert cccg.solve(MESH, B, eta=-1600, ritz_limit=1e-3).converged


@pytest.mark.parametrize("settings", SETTINGS)
def test_zero_b_and_exact_x0_return_at_step_0(settings):
    zero = cccg.solve(MESH, np.zeros(1600), x0=np.ones(1600), **settings)
    assert (zero.converged, zero.iterations, zero.residual, abs(zero.x).max()) == (True, 0, 0, 0)
    x0 = np.arange(1600.0)
    exact = cccg.solve(MESH, MESH @ x0, x0=x0, **settings)
    assert (exact.converged, exact.iterations) == (True, 0)
    assert not np.shares_memory(exact.x, x0)


def test_atol():
    r = cccg.solve(MESH, B, eta=0, rtol=0, atol=1e-3)
    assert 1e-5 < np.linalg.norm(B - MESH @ r.x) <= 1e-3


def test_maxiter_returns_the_best_iterate():
    A = sp.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(60, 62))
    A, iterates = sp.csr_array(A @ A.T), []
    b = np.random.default_rng(3).standard_normal(60)
    with pytest.warns(cccg.ConvergenceWarning, match="maxiter"):
        r = cccg.solve(A, b, eta=-60, maxiter=30, callback=iterates.append)
    residuals = [1.0] + [relative_residual(A, x, b) for x in iterates]
    assert (r.converged, r.iterations) == (False, 30)
    assert r.residual == pytest.approx(min(residuals))
    assert min(residuals) < residuals[-1]


@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.parametrize("rtol", [1e-20, 0])
def test_an_unreachable_tolerance_stops_soon(settings, rtol):
    with pytest.warns(cccg.ConvergenceWarning, match="rounding"):
        r = cccg.solve(MESH, np.ones(1600), rtol=rtol, **settings)
    assert not r.converged
    assert r.backward_error < 1e-15
    assert (
        r.iterations < 5 * cccg.solve(MESH, np.ones(1600), rtol=1e-12, **settings).iterations + 10
    )


@pytest.mark.parametrize("settings", SETTINGS)
def test_an_indefinite_matrix_is_reported(settings):
    with pytest.warns(cccg.ConvergenceWarning):
        r = cccg.solve(MESH - 2 * sp.eye_array(1600), B, **settings)
    assert r.status == "not positive definite"
    assert r.residual <= 1


@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.parametrize("shape", [2, 500, (30, 30), (150, 150), (20, 20, 20)])
def test_singular_systems(settings, shape):
    A = graph_laplacian(cccg.gallery.poisson(shape))
    b = rhs_for(A)
    assert relative_residual(A, cccg.solve(A, b, **settings).x, b) <= 1e-8
    with pytest.warns(cccg.ConvergenceWarning):
        r = cccg.solve(A, b + 0.01, **settings)
    assert r.status.startswith("inconsistent")
    assert r.iterations < 3000
    assert r.residual <= 1


@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.parametrize(
    ("a", "c"), [(150, 0), (-150, 0), (0, 150), (0, -150), (150, -150), (-150, 150), (150, 150)]
)
def test_scale_changes_only_the_scale_of_x(settings, a, c):
    plain = cccg.solve(MESH, B, **settings)
    r = cccg.solve(MESH * 10.0**a, B * 10.0**c, **settings)
    assert abs(r.iterations - plain.iterations) <= 1
    assert 0 < r.backward_error < 1e-8
    np.testing.assert_allclose(r.x * 10.0 ** (a - c), plain.x, atol=1e-5)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_solution_beyond_double_precision_is_not_called_converged(sign):
    r = solve_quietly(MESH * 10.0 ** (200 * sign), B * 10.0 ** (-200 * sign))
    assert not r.converged
    assert np.isfinite(r.x).all()


@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.parametrize("count", [0, 1, 3, 16, 19])
def test_many_right_hand_sides(settings, count):
    block = rhs_for(MESH, count) * np.logspace(-100, 100, count)
    block[:, 1:2] = 0
    r = cccg.solve(MESH, block, **settings)
    assert r.converged
    assert r.x.shape == block.shape
    assert len(r.columns) == count
    for k, column in enumerate(r.columns):
        assert np.linalg.norm(block[:, k] - MESH @ column.x) <= 1e-8 * np.linalg.norm(block[:, k])
        if settings:
            assert (
                abs(column.iterations - cccg.solve(MESH, block[:, k], **settings).iterations) <= 1
            )


def test_one_failing_column_does_not_spoil_the_others():
    A = graph_laplacian(MESH)
    block = np.column_stack([rhs_for(A), np.ones(1600), rhs_for(A)[::-1]])
    r = solve_quietly(A, block, eta=2)
    assert [column.converged for column in r.columns] == [True, False, True]
    assert not r.converged


@pytest.mark.parametrize("imaginary", [1.0, 1e-30, 0.0])
def test_a_real_matrix_with_a_complex_b(imaginary):
    b = B + 1j * imaginary * B[::-1]
    r = cccg.solve(MESH, b, eta=1)
    assert r.converged
    assert r.residual == pytest.approx(relative_residual(MESH, r.x, b))
    assert r.history.size == r.iterations + 1


def test_timings_add_up():
    t = cccg.solve(MESH, B, eta=5, ordering="amd").timings
    assert list(t) == ["reorder", "precondition", "iterate", "total"]
    assert min(t.values()) > 0
    assert t["total"] >= t.reorder + t.precondition + t.iterate


def test_prints_nothing_unless_asked(capfd):
    assert "converged" in repr(cccg.solve(MESH, B))
    assert capfd.readouterr() == ("", "")
    cccg.solve(MESH, B, progress=True)
    printed = capfd.readouterr()
    assert (printed.out, "100%" in printed.err) == ("", True)
