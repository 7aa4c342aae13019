"""Matrices whose complete factor has little fill, so that "auto" makes it by rows."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given

import cccg
from tests.solver.troubles import refined
from tests.support import seeds, solve_quietly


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
    assert F._options.by_rows and F._is_exactly_scaled and F.nnz == F.L.nnz == 177
    dense = np.linalg.cholesky(F.scale[:, None] * A.toarray() * F.scale)
    assert abs(F.L.toarray() * np.sqrt(F.d) - dense).max() < 1e-12


def test_it_keeps_within_max_memory():
    A, b = smoother(3000, 1e3), np.ones(3000)
    size = cccg.solve(A, b).factor.nbytes
    assert cccg.solve(A, b, max_memory=size).factor._options.by_rows
    assert cccg.solve(A, b, max_memory=size - 1).factor.nbytes < size


@pytest.mark.parametrize("unit", [1e-300, 1e290])
def test_extreme_units(unit):
    A, b = smoother(500, 1e3), np.cos(np.arange(500.0))
    assert np.allclose(cccg.solve(unit * A, unit * b).x, refined(A, b), rtol=0, atol=1e-9)


def test_an_update_may_bring_much_fill():
    solver, A = cccg.Solver(smoother(1600, 1e3)), cccg.gallery.poisson((40, 40))
    assert solver.factor._options.by_rows
    solver.update(A)
    assert np.allclose(solver.solve(A @ np.ones(1600)).x, 1, rtol=0, atol=1e-10)


def test_plain_corrections_are_counted_and_beat_the_factor_alone():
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
