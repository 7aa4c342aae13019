"""Matrices whose complete factor has little fill, so that "auto" makes it by rows."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given

import cccg
from tests.solver.troubles import refined
from tests.support import scaled_and_permuted, seeds, solve_quietly


def smoother(n, weight):
    """Whittaker's, which is nearly singular if the weight is large."""
    D = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    return sp.csr_array(sp.eye_array(n) + weight * D.T @ D)


@given(seeds)
def test_the_factor_is_the_dense_one(seed):
    rng = np.random.default_rng(seed)
    units = 10 ** rng.uniform(-3, 3, 60) * (np.exp(1j * rng.random(60)) if seed % 2 else 1)
    A = sp.csr_array(units[:, None] * smoother(60, 50.0).toarray() * units.conj())
    F = cccg.solve(A, np.ones(60)).factor
    assert F._options.simplicial and F._is_exactly_scaled and F.nnz == F.L.nnz == 177
    dense = np.linalg.cholesky(F.scale[:, None] * A.toarray() * F.scale)
    assert abs(F.L.toarray() * np.sqrt(F.d) - dense).max() < 1e-12


@given(seeds)
def test_any_tree_gives_the_dense_factor(seed):
    """The rows are ragged, and the last one is full."""
    rng, n = np.random.default_rng(seed), 40
    near = abs(np.subtract.outer(np.arange(n), np.arange(n))) <= 4
    near[-1] = True
    lower = np.tril(rng.standard_normal((n, n)) * near * (rng.random((n, n)) < 0.4), -1)
    lower = lower * np.exp(1j * rng.random((n, n))) if seed % 2 else lower
    A = lower + lower.conj().T
    A += np.diag(abs(A).sum(axis=1) + 0.1)
    B = rng.standard_normal((n, 3))
    for ordering in ("auto", "amd"):
        r = cccg.solve(A, B, ordering=ordering)
        F, dense = r.factor, np.linalg.cholesky(scaled_and_permuted(sp.csr_array(A), r.factor))
        assert F._options.simplicial and F.nnz == F.L.nnz and r.iterations == 1
        assert abs(F.L.toarray() * np.sqrt(F.d) - dense).max() < 1e-12
        assert abs(r.x - np.linalg.solve(A, B)).max() < 1e-12


def test_a_narrow_band_or_a_diagonal_takes_one_step():
    b = np.cos(np.arange(5000.0))
    for A in (smoother(5000, 0.1), smoother(5000, 1e6), sp.diags_array(2 + b)):
        r = cccg.solve(A, b)
        assert r.iterations == 1 and np.allclose(r.x, refined(A, b), rtol=1e-9, atol=1e-12)


def test_a_direct_step_starts_from_the_guess_and_spares_a_finished_column():
    A, x = smoother(300, 1e3), np.random.default_rng(0).integers(-9, 9, (300, 2)) * 1.0
    r = cccg.solve(A, A @ x, x0=x * [1, 2])
    assert [column.iterations for column in r.columns] == [0, 1]
    assert np.array_equal(r.x[:, 0], x[:, 0]) and abs(r.x - x).max() < 1e-10
    assert cccg.solve(A, A @ x[:, 1]).history[-1] < 1e-14
    assert solve_quietly(A, A @ x, maxiter=0).iterations == 0


@pytest.mark.parametrize("weight", [1e9, 1e11, 1e12, 3e12, 1e13])
def test_the_estimate_covers_what_direct_corrections_leave(weight):
    A = smoother(4000, weight)
    for x in (np.random.default_rng(0).integers(-4, 4, 4000), np.arange(4000) // 500):
        r = solve_quietly(A, A @ x)  # Exactly, in integers.
        assert abs(r.x - x).max() / abs(x).max() <= min(r.error_estimate, 1e-4)


def test_a_given_factor_of_another_matrix_is_not_taken_for_exact():
    b = 1.0 + np.arange(300) % 7
    bands = smoother(300, 1e3), smoother(300, 8e2)
    for A, other in (bands, (sp.diags_array(1 + b / 30), sp.eye_array(300))):
        r = cccg.solve(A, b, preconditioner=cccg.solve(other, b).factor)
        assert r.converged and r.ritz_values[0] > 1 and r.ritz_values[-1] > 1.2
        assert np.allclose(r.x, refined(A, b))


def test_it_keeps_within_max_memory():
    A, b = smoother(3000, 1e3), np.ones(3000)
    size = cccg.solve(A, b).factor.nbytes
    assert cccg.solve(A, b, max_memory=size).factor._options.simplicial
    assert cccg.solve(A, b, max_memory=size - 1).factor.nbytes < size


@pytest.mark.parametrize("unit", [1e-300, 1e290])
def test_extreme_units(unit):
    A, b = smoother(500, 1e3), np.cos(np.arange(500.0))
    assert np.allclose(cccg.solve(unit * A, unit * b).x, refined(A, b), rtol=0, atol=1e-9)


def test_an_update_may_bring_much_fill():
    solver, A = cccg.Solver(smoother(1600, 1e3)), cccg.gallery.poisson((40, 40))
    assert solver.factor._options.simplicial
    solver.update(A)
    assert np.allclose(solver.solve(A @ np.ones(1600)).x, 1, rtol=0, atol=1e-10)


def test_direct_corrections_are_counted_and_beat_the_factor_alone():
    A, seen = smoother(2000, 1e12), []
    x = np.random.default_rng(0).integers(-9, 9, (2000, 3)) * [1.0, 0.0, 2.0]
    b = A @ x  # Exactly, in integers.
    r = solve_quietly(A, b, callback=seen.append)
    first = r.columns[0]
    assert len(seen) == first.iterations == first.history.size - 1 > 1
    assert r.columns[1].iterations == 0 and np.array_equal(seen[-1], r.x)
    assert abs(r.x - x).max() < 0.01 * abs(r.factor @ b - x).max()
    assert abs(r.x - x).max() / abs(x).max() <= r.error_estimate
    assert solve_quietly(A, b, maxiter=1).iterations == 1


def test_a_band_that_needs_a_shift_keeps_within_max_memory():
    regular, singular = smoother(3000, 1.0), smoother(3000, 1.0) - sp.eye_array(3000)
    size, b = cccg.solve(regular, np.ones(3000)).factor.nbytes, singular @ np.cos(np.arange(3000))
    F = solve_quietly(singular, b, max_memory=size).factor
    assert F.shift > 0 and F.nbytes <= size
