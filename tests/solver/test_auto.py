import weakref

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import cg

import cccg
from cccg._choice.candidates import Candidate, cheapest
from cccg._choice.forecast import Forecast
from cccg._methods import pcg
from cccg._system.matrix import check_matrix
from cccg.orderings import nd
from cccg.solver.keywords import check_options
from tests.support import graph_laplacian, relative_residual, rhs_for

MESH = cccg.gallery.poisson((150, 150))


def forecast_of(A):
    return Forecast(check_matrix(A), check_options({}, {}))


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
    A = cccg.gallery.poisson((30, 30, 30))
    r = cccg.solve(A, rhs_for(A))
    assert 0 < r.eta < 10
    assert r.factor.refinements["relax"] > 0.9
    assert "sum to zero" in r.decisions[0]


def test_a_modified_factor_is_not_judged_by_its_slow_start():
    r = cccg.solve(cccg.gallery.poisson((90, 90, 90)), np.ones(90**3), levels=1, threads=2)
    assert r.factor.refinements["relax"] > 0.9 and r.refactorizations == ()


def test_scaling_is_tried_unless_tight_pairs_rule_it_out():
    def first_choice(tightness):
        across = sp.eye_array(3600) + cccg.gallery.poisson((60, 60))
        A = sp.kron(across, [[1, tightness], [tightness, 1]], format="csr")
        return cccg.solve(A, np.ones(7200)).decisions[0]

    assert "scaling alone" in first_choice(0.3) and "scaling alone" not in first_choice(0.999)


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
    A = cccg.gallery.poisson((30, 30, 30))
    r = cccg.solve(A, rhs_for(A), ordering="sloan", storage="float64", relax=0.5)
    assert np.array_equal(r.factor.perm, cccg.order(A, "sloan"))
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
    made, build = [], pcg.build_factor

    def watched(*arguments):
        assert not any(reference() for reference in made)
        factor = build(*arguments)
        made.append(weakref.ref(factor))
        return factor

    monkeypatch.setattr(pcg, "build_factor", watched)
    cccg.solve(MESH, rhs_for(MESH, 20), eta=0, ritz_limit=1.01)
    assert len(made) > 2


def network(n, ground=1.0):
    """A few hubs join everything, so factors are dear and gain little."""
    rng = np.random.default_rng(0)
    ends = np.repeat(np.arange(n), 4), (n * rng.random(4 * n) ** 3).astype(int)
    W = sp.coo_array((np.ones(4 * n), ends), (n, n)).tocsr()
    known = (rng.random(n) < 1e-3) + 1e-6
    A = graph_laplacian(W + W.T) + sp.diags_array(ground * known)
    return sp.csr_array(A), known * rng.choice([-1.0, 1.0], n)


def test_a_network_stays_with_scaling():
    A, b = network(60_000)
    r = cccg.solve(A, b)
    assert r.converged and (r.eta, r.refactorizations) == (-60_000, ())
    exact = cg(A, b, rtol=1e-13, M=sp.diags_array(1 / A.diagonal()))[0]
    assert abs(r.x - exact).max() <= r.error_estimate * abs(exact).max()


def test_a_narrow_band_is_factored_as_it_is():
    A = cccg.gallery.poisson((5000, 3))
    r = cccg.solve(A, rhs_for(A))
    assert (r.eta, r.ordering, r.iterations) == (15_000, "natural", 1)


def test_a_few_long_rows_are_not_taken_for_a_narrow_band():
    n = 20_000
    hub = sp.coo_array((np.full(500, 1e-3), (np.arange(2, 502), np.zeros(500, int))), (n, n))
    A = cccg.gallery.poisson((1, n)) + hub + hub.T
    assert cccg.solve(A, rhs_for(A)).factor.nnz < 2 * A.nnz


def test_a_mesh_of_fourth_order_gets_the_complete_factor_at_once():
    K = cccg.gallery.poisson((120, 120))
    r = cccg.solve(K @ K, np.ones(120**2), rtol=1e-6)
    assert (r.eta, r.refactorizations) == (120**2, ())


def test_a_plane_mesh_with_many_positive_entries_gets_the_complete_factor_at_once():
    K = cccg.gallery.poisson((400, 400))
    A = sp.csr_array(K @ K + 6 * K)
    assert forecast_of(A).is_second_order and not forecast_of(A).is_diffusion
    r = cccg.solve(A, np.ones(400**2))
    assert r.converged and (r.eta, r.refactorizations) == (400**2, ())


def test_a_large_solid_is_dissected_by_nodes(monkeypatch):
    A, graphs, order_nodes = cccg.gallery.elasticity(21), [], nd._order_nodes
    monkeypatch.setattr(nd, "_order_nodes", lambda g, t: graphs.append(g.n) or order_nodes(g, t))
    r = cccg.solve(A, b := np.ones(A.shape[0]), supernodal=True, threads=1)
    assert (r.ordering, graphs) == ("nd", [A.shape[0] // 3])
    assert relative_residual(A, r.x, b) < 1e-10
    assert r.factor.nnz < cccg.orderings.complete_fill(A, cccg.order(A, "amd"))


def test_only_the_cheapest_candidate_is_examined():
    examined = []

    def candidate(cost, found):
        return Candidate(cost, lambda: examined.append(cost) or found)

    rivals = [candidate(9, "first"), candidate(1, candidate(6, "first")), candidate(2, None)]
    rivals += [None, candidate(5, "second")]
    assert cheapest(rivals, 10) == "second" and examined == [1, 2, 5]
    assert cheapest(rivals, 5) is None


@pytest.mark.parametrize("shape", [(200, 200), (30, 30, 30), (400, 40)])
def test_the_width_of_a_shuffled_mesh_is_that_of_its_cut(shape):
    A, cut = cccg.gallery.poisson(shape), np.prod(shape[1:])
    shuffle = np.random.default_rng(0).permutation(A.shape[0])
    assert cut / 3 < forecast_of(A[shuffle][:, shuffle]).width < 3 * cut


def test_many_threads_do_not_flatter_an_incomplete_factor():
    """A cube has room for few parts, so levels still cost less."""
    A = cccg.gallery.elasticity(36)
    r = cccg.solve(A, np.ones(A.shape[0]), threads=32)
    assert r.converged and len(r.decisions) == 1 and "levels" in r.decisions[0]
