import weakref

import numpy as np
import pytest
import scipy.sparse as sp

import cccg
import cccg._strategy.setup
from tests.support import relative_residual, rhs_for

MESH = cccg.gallery.poisson((150, 150))


def plate():
    """Ill conditioned, and shifted so that no row sum gives that away."""
    K = cccg.gallery.poisson((90, 90))
    signs = sp.diags_array(np.random.default_rng(0).choice([-1.0, 1.0], 8100))
    return sp.csr_array(signs @ K @ K @ signs)


def test_scaling_alone_when_that_is_enough():
    A = cccg.gallery.wathen((50, 50))
    r = cccg.solve(A, rhs_for(A))
    assert (r.eta, r.refactorizations) == (-A.shape[0], ())


def test_a_modified_factor_for_a_laplacian():
    r = cccg.solve(MESH, rhs_for(MESH))
    assert 0 < r.eta < 10
    assert r.factor.refinements["relax"] > 0.9
    assert "sum to zero" in r.decisions[0]


def test_climbs_to_the_complete_factor_and_says_why():
    A = plate()
    r = cccg.solve(A, rhs_for(A))
    assert (r.eta, r.ordering) == (8100, "amd")
    assert r.refactorizations[0].old_eta == -8100
    assert "predicted" in r.decisions[-1]
    assert r.history.size == r.iterations + 1 < 40


@pytest.mark.parametrize("limit", [100_000, 900_000, 3_000_000])
def test_max_memory_bounds_the_factor(limit):
    A = plate()
    r = cccg.solve(A, rhs_for(A), max_memory=limit)
    assert r.converged
    assert r.factor.nbytes <= limit


def test_a_run_repeats_exactly():
    for A in (MESH, plate()):
        first, second = (cccg.solve(A, rhs_for(A)) for _ in range(2))
        assert np.array_equal(first.x, second.x)
        assert first.decisions == second.decisions


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_any_number_of_threads(threads):
    for A in (cccg.gallery.poisson((600, 80)), cccg.gallery.wathen((60, 60)), plate()):
        b = rhs_for(A)
        assert relative_residual(A, cccg.solve(A, b, threads=threads).x, b) <= 1e-8


def test_keeps_what_the_user_fixed():
    r = cccg.solve(MESH, rhs_for(MESH), ordering="sloan", storage="float64", relax=0.5)
    assert np.array_equal(r.factor.perm, cccg.order(MESH, "sloan"))
    assert r.factor.refinements["relax"] == 0.5
    assert "storage" not in r.factor.refinements


def test_the_preconditioned_rule_survives_a_change_of_factor():
    A = plate()
    r = cccg.solve(A, rhs_for(A), stop="preconditioned", rtol=1e-6)
    assert r.converged
    assert r.refactorizations


def test_summaries_name_scaling_and_show_round_numbers():
    A = cccg.gallery.wathen((50, 50))
    solver = cccg.Solver(A, eta=-A.shape[0])
    for made in (cccg.solve(A, rhs_for(A)), solver, solver.factor):
        assert "scaling alone" in repr(made)
        assert str(-A.shape[0]) not in repr(made)
    assert "drop_tol=0.0006," in repr(cccg.factorize(A, eta=1, drop_tol=6e-3 / 10))


def test_a_factor_is_freed_before_the_next_is_made(monkeypatch):
    made, build = [], cccg._strategy.setup.build_factor

    def watched(*arguments):
        assert not any(reference() for reference in made)
        factor = build(*arguments)
        made.append(weakref.ref(factor))
        return factor

    monkeypatch.setattr(cccg._strategy.setup, "build_factor", watched)
    cccg.solve(MESH, rhs_for(MESH, 20), eta=0, ritz_limit=1.01)
    assert len(made) > 2
