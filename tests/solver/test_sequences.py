import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import cccg
from tests.support import relative_residual, rhs_for

A = cccg.gallery.poisson((120, 100))
B = rhs_for(A)
VARIANTS = [{}, {"eta": 3, "ordering": "natural", "parts": 2}, {"eta": 12000}, {"eta": -12000}]


def test_keeps_its_factor_and_its_own_copy_of_a():
    M = A.copy()
    solver = cccg.Solver(M, eta=3, ordering="rcm")
    M.data[:] = 0
    first, second = solver.solve(B), solver.solve(B[::-1])
    assert first.factor is second.factor is solver.factor
    assert second.timings.precondition == 0 < solver.timings.precondition
    assert relative_residual(A, first.x, B) <= 1e-8


def test_update_orders_once_and_equals_a_new_factor():
    calls = []
    solver = cccg.Solver(A, eta=3, ordering=lambda M: calls.append(1) or cccg.order(M, "amd"))
    M = A + sp.diags_array(np.linspace(0, 1, 12000))
    solver.update(M)
    assert len(calls) == 1
    assert (solver.factor.L != cccg.factorize(M, eta=3, ordering="amd").L).nnz == 0


@pytest.mark.parametrize("keywords", VARIANTS)
def test_update_with_another_pattern(keywords):
    solver = cccg.Solver(A, **keywords)
    perm = solver.factor.perm
    M = A + 0.5 * cccg.gallery.poisson((2, 6000))
    solver.update(M)
    assert np.array_equal(solver.factor.perm, perm)
    assert relative_residual(M, solver.solve(B).x, B) <= 1e-8


def test_a_failed_update_changes_nothing():
    solver = cccg.Solver(A, eta=2)
    for bad, message in ((-A, "diagonal"), (sp.eye_array(3), "same shape")):
        with pytest.raises(ValueError, match=message):
            solver.update(bad)
    assert relative_residual(A, solver.solve(B).x, B) <= 1e-8


@pytest.mark.parametrize(
    "keywords", [*VARIANTS, {"eta": "adaptive"}, {"ordering": lambda M: np.arange(12000)}]
)
def test_pickling(keywords):
    solver = cccg.Solver(A, **keywords)
    result = solver.solve(B)
    copy, same = pickle.loads(pickle.dumps((solver, result)))
    np.testing.assert_array_equal(copy.solve(B).x, solver.solve(B).x)
    np.testing.assert_array_equal(same.factor @ B, result.factor @ B)
    np.testing.assert_array_equal(same.ritz_values, result.ritz_values)


def test_misplaced_keywords_say_where_they_go():
    with pytest.raises(TypeError, match="keyword of solve"):
        cccg.Solver(A, rtol=1e-3)
    with pytest.raises(TypeError, match="when the Solver is made"):
        cccg.Solver(A, eta=0).solve(B, eta=3)


def test_adaptive_eta_brackets_and_settles():
    solver = cccg.Solver(A, eta="adaptive", n_systems=200)
    results = [solver.solve(B) for _ in range(16)]
    assert [r.eta for r in results[:3]] == [0, 4, 8]
    assert all(r.converged for r in results)
    assert results[-1].factor is results[-3].factor
    assert results[-1].iterations < results[0].iterations / 3
    assert "least work" in results[-1].decisions[0]


def test_adaptive_eta_is_smaller_when_every_system_is_factored():
    def settled(updates):
        solver = cccg.Solver(A, eta="adaptive", ordering="amd", n_systems=1000)
        for _ in range(14):
            solver.solve(B)
            if updates:
                solver.update(A + sp.eye_array(12000) * 0.5)
        return solver.factor.eta

    assert settled(updates=True) < settled(updates=False)


def test_adaptive_eta_respects_max_memory():
    solver = cccg.Solver(A, eta="adaptive", n_systems=200, max_memory=1_500_000)
    assert max(solver.solve(B).factor.nbytes for _ in range(14)) <= 1_500_000


@pytest.mark.parametrize(
    ("shape", "keywords"),
    [
        ((3000,), {}),
        ((60, 60), {}),
        ((60, 60), {"eta": 3600}),
        ((60, 60), {"eta": "adaptive"}),
        ((40, 40, 40), {}),
    ],
)
def test_an_update_from_real_to_hermitian_and_back(shape, keywords):
    A = sp.csr_array(cccg.gallery.poisson(shape))
    above = sp.triu(A, 1) * np.exp(0.3j)
    H = sp.csr_array(above + above.conj().T + sp.diags_array(A.diagonal()))
    solver, x = cccg.Solver(A, **keywords), np.cos(np.arange(A.shape[0]))
    for matrix in (H, A):
        solver.update(matrix)
        np.testing.assert_allclose(solver.solve(matrix @ x, rtol=1e-12).x, x, atol=1e-5)
