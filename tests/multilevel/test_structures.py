"""Edge elements, frames and shells."""

import itertools
import runpy

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

import cccg
from cccg._multilevel.gradients import all_gradients, as_columns, need_a_level, sampled_curvatures
from cccg._multilevel.nodes import find_nodes
from cccg._system.matrix import check_matrix
from experiments.common import shuffled
from tests.multilevel.problems import part


def edge_elements(side, gauge=1e-6, is_walled=True, seed=0):
    """Whitney's elements on a jittered cube with a core of iron. Also returns the true gradients.

    Nodes are numbered at random, and so edges point any way.
    """
    rng, grid = np.random.default_rng(seed), np.indices((side,) * 3).reshape(3, -1).T
    number, strides = rng.permutation(side**3), np.array([side**2, side, 1])
    points, on_face = np.empty(grid.shape), np.empty((side**3, 6), bool)
    points[number] = grid + rng.uniform(-0.15, 0.15, grid.shape)
    on_face[number] = np.hstack([grid == 0, grid == side - 1]) & is_walled
    corners = grid[(grid < side - 1).all(axis=1)] @ strides
    paths = [np.cumsum([0, *order]) for order in itertools.permutations(strides)]
    cells = np.sort(number[(corners[:, None, None] + paths).reshape(-1, 4)])
    frames = np.concatenate([np.ones((*cells.shape, 1)), points[cells]], axis=2)
    volume, slopes = abs(np.linalg.det(frames)), np.linalg.inv(frames)[:, 1:].transpose(0, 2, 1)
    i, j = np.triu_indices(4, 1)
    curls, means = np.cross(slopes[:, i], slopes[:, j]), slopes[:, j] - slopes[:, i]
    is_iron = abs(points[cells].mean(axis=1) / (side - 1) - 0.5).max(axis=1) < 0.2
    blocks = np.einsum("e,eak,ebk->eab", volume * np.where(is_iron, 1e-3, 1), curls, curls)
    blocks += gauge * np.einsum("e,eak,ebk->eab", volume, means, means)
    pairs = np.stack([cells[:, i], cells[:, j]], axis=2).reshape(-1, 2)
    ends, edges = np.unique(pairs, axis=0, return_inverse=True)
    edges = edges.reshape(-1, 6)
    A = sp.csr_array((blocks.ravel(), (edges.repeat(6, 1).ravel(), np.tile(edges, 6).ravel())))
    places = np.arange(len(ends)).repeat(2), ends.ravel()
    G = sp.csr_array((np.tile([-1.0, 1.0], len(ends)), places))
    free = np.flatnonzero(~on_face[ends].all(axis=1).any(axis=1))
    return part((A + A.T) / 2, free), G[free][:, ~on_face.any(axis=1)]


@pytest.mark.parametrize("is_walled", [True, False])
@pytest.mark.parametrize(
    ("side", "gauge", "seed"),
    [(10, 1e-6, 0), (10, 1e-6, 1), (10, 1e-6, 2), (10, 1e-5, 2), (16, 0.0, 5)],
)
def test_the_gradients_are_those_of_the_nodes(is_walled, side, gauge, seed):
    """At 16 the iron is jagged, and some nodes lie between two pockets of air."""
    A, true = edge_elements(side, gauge, is_walled, seed)
    G = all_gradients(check_matrix(A))
    overlaps, lengths = (true.T @ as_columns(G)).toarray(), abs(true).sum(axis=0)
    assert G.total == true.shape[1]
    assert any(np.array_equal((turn * overlaps).max(axis=1), lengths) for turn in (1, -1))


def test_a_single_node_is_not_missed():
    A, true = edge_elements(18, seed=20)
    assert all_gradients(check_matrix(A)).total == true.shape[1]


@pytest.mark.parametrize("is_walled", [True, False])
def test_edge_elements_get_their_gradients_as_a_level(is_walled):
    A, G = edge_elements(11, is_walled=is_walled)
    b = A @ np.sin(np.arange(A.shape[0]))
    solver = cccg.Solver(A, levels=3)
    for matrix in (A, 2 * A + 1e-7 * sp.eye_array(b.size)):
        solver.update(matrix)
        r, exact = solver.solve(b), spsolve(matrix.tocsc(), b)
        assert r.converged and r.iterations < 120 and len(r.decisions) == 1
        assert r.preconditioner.factors[1].shape[0] == G.shape[1]
        assert abs(r.x - exact).max() < 1e-4 * abs(exact).max()


def test_other_matrices_and_singular_ones_get_no_such_level():
    grid = cccg.gallery.poisson((20, 20))
    others = grid, grid @ grid, cccg.gallery.elasticity(5), cccg.gallery.wathen(9, 9)
    for A in (*others, edge_elements(8, gauge=0.0)[0]):
        assert not need_a_level(sampled_curvatures(check_matrix(A)))
    assert need_a_level(sampled_curvatures(check_matrix(shuffled(edge_elements(8)[0]))))


def error_beside_gradients(G, x, exact):
    G = G[:, 1:] if not G.sum(axis=1).any() else G
    error = x - exact
    return abs(error - G @ cccg.spsolve(G.T @ G, G.T @ error)).max() / abs(exact).max()


@pytest.fixture(scope="module", params=[True, False], ids=["walled", "open"])
def ungauged(request):
    A, G = edge_elements(26, gauge=0.0, is_walled=request.param)
    return A, G, np.sin(np.arange(A.shape[0]))


def test_without_a_gauge_an_incomplete_factor_serves(ungauged):
    A, G, exact = ungauged
    with pytest.warns(cccg.ConvergenceWarning, match="one of many"):
        r = cccg.solve(A, A @ exact)
    assert r.eta < 100 and r.error_estimate >= 1 and r.residual < 1e-8
    assert error_beside_gradients(G, r.x, exact) < 1e-4


def test_without_a_gauge_a_load_with_a_divergence_is_inconsistent(ungauged):
    A, G, exact = ungauged
    with pytest.warns(cccg.ConvergenceWarning, match="not in its range"):
        cccg.solve(A, A @ exact + 1e-3 * G @ np.cos(np.arange(G.shape[1])))


def test_without_a_gauge_a_weak_ground_is_still_found(ungauged):
    A, _, exact = ungauged
    chain = cccg.gallery.poisson(50).tolil()
    chain[0, 0], chain[49, 49] = 1 + 1e-10, 1
    both = sp.block_diag([A, chain], format="csr")
    with pytest.warns(cccg.ConvergenceWarning, match="one of many"):
        r = cccg.solve(both, both @ np.append(exact, np.ones(50)))
    assert abs(r.x[-50:] - 1).max() < 1e-4


def test_gradients_cease_to_be_null_in_an_update(ungauged):
    A, _, exact = ungauged
    solver, regular = cccg.Solver(A, max_memory="100 MB"), A + 0.1 * sp.diags_array(A.diagonal())
    assert solver._path.choice.inverse.method.gradients
    solver.update(regular)
    r = solver.solve(regular @ exact)
    assert r.status == "converged" and abs(r.x - exact).max() < 1e-4


@pytest.mark.parametrize(("kind", "size"), [("frame", (9, 12)), ("shell_roof", (20,))])
def test_nodes_with_rotations_are_found(kind, size, applications_folder):
    A, _, points = runpy.run_path(applications_folder / "structures.py")[kind](*size)
    nodes = find_nodes(check_matrix(A))
    assert (nodes.groups.n, nodes.translations.tolist()) == (len(points), [0, 1, 2])


def test_two_nodes_of_a_solid_are_not_taken_for_one_with_rotations():
    A = check_matrix(cccg.gallery.elasticity((4, 5, 5)))
    assert A.n % 6 == 0 and find_nodes(A).size == 3


@pytest.mark.parametrize("unit", [0.01, 1.0, 1000.0])
@pytest.mark.parametrize("rows_a_node", [1, 6])
def test_a_floating_frame_has_six_null_vectors(unit, rows_a_node, applications_folder):
    frame = runpy.run_path(applications_folder / "structures.py")["frame"]
    A, _, points = frame(3, 4, unit, supported=False)
    x, scale = np.sin(np.arange(A.shape[0])), A.diagonal()[:, None] ** -0.5
    Z = np.linalg.qr(scale * np.linalg.eigh(scale * A.toarray() * scale.T)[1][:, :6])[0]
    r = cccg.solve(A, A @ x, levels=2, coordinates=(points + 70).repeat(rows_a_node, axis=0))
    assert r.status == "converged" and r.null_space.shape[1] == 6
    assert abs(r.x - (x - Z @ (Z.T @ x))).max() < 1e-4


@pytest.mark.parametrize("has_coordinates", [True, False])
@pytest.mark.parametrize("unit", [1.0, 1000.0])
def test_a_frame_is_coarsened_by_components(unit, has_coordinates, applications_folder):
    A, b, points = runpy.run_path(applications_folder / "structures.py")["frame"](9, 12, unit)
    solver = cccg.Solver(A, levels=3, coordinates=points if has_coordinates else None)
    for matrix in (A, A + sp.diags_array(1e-4 * A.diagonal())):
        solver.update(matrix)
        r, exact = solver.solve(b), spsolve(matrix.tocsc(), b)
        assert r.converged and r.iterations < 25 and "each displacement" in r.decisions[-1]
        assert abs(r.x - exact).max() < 1e-6 * abs(exact).max()


def test_a_shell_keeps_its_rigid_body_modes(applications_folder):
    A, b, points = runpy.run_path(applications_folder / "structures.py")["shell_roof"](20)
    assert "rigid-body" in cccg.solve(A, b, levels=2, coordinates=points).decisions[0]
