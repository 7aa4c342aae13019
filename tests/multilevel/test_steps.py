"""What coarse levels are for: few steps, whatever the size, the coefficients or the numbering."""

from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

import cccg
from cccg._multilevel.nodes import find_nodes
from cccg._system.matrix import check_matrix
from tests.multilevel.problems import bricks, diffusion, part, patches, rigid_modes, simplices
from tests.support import solve_quietly


def steps(A, b=None, **keywords):
    b = np.ones(A.shape[0]) if b is None else b
    result = cccg.solve(A, b, **{"levels": 3} | keywords)
    assert result.converged and not result.refactorizations
    if A.shape[0] < 15_000:
        exact = spsolve(sp.csc_array(A), b)
        assert abs(result.x - exact).max() < 1e-6 * abs(exact).max()
    return result.iterations


def test_64_times_the_unknowns_take_at_most_half_as_many_steps_again():
    small, large = (steps(cccg.gallery.poisson((side,) * 3)) for side in (16, 64))
    assert large <= 1.5 * small <= 15
    small, large = (steps(A) for A, _ in (bricks(9, 8, 8), bricks(36, 35, 35)))
    assert large <= 1.5 * small <= 18


@pytest.mark.parametrize("weights", [(1, 1, 1), (1e-4, 1, 1), (1, 1e4, 1), (1e3, 1, 1e-3)])
@pytest.mark.parametrize("decades", [0, 6])
def test_anisotropy_and_jumps(weights, decades):
    k = patches(24, decades)
    A = diffusion(k, weights)
    assert steps(A, A @ np.linspace(0, 1, k.size) ** 2, rtol=1e-11) <= 30


@pytest.mark.parametrize(("decades", "kind"), [(0.5, "pivots only"), (6, "CCF(0)")])
def test_coefficients_that_jump_from_cell_to_cell_get_the_stronger_smoother(decades, kind):
    A = diffusion(10 ** np.random.default_rng(0).uniform(0, decades, (24, 24, 24)))
    assert kind in repr(cccg.preconditioner(A, levels=3)).splitlines()[2]
    assert steps(A, rtol=1e-7) <= 16


@pytest.mark.parametrize("levels", [2, 4])
def test_floating_parts_neither_stall_the_iteration_nor_drift(levels):
    parts = [diffusion(patches(side, 3), grounded=side == 12) for side in (20, 12, 8, 4)]
    A = sp.block_diag(parts, format="csr")
    exact = np.linspace(-1, 1, A.shape[0]) ** 3
    x = cccg.solve(A, A @ exact, levels=levels, rtol=1e-11, maxiter=30).x
    errors = np.split(x - exact, np.cumsum([each.shape[0] for each in parts])[:-1])
    assert max(map(np.ptp, errors)) < 1e-7 and abs(errors[1]).max() < 1e-7 and abs(x).max() < 10


@pytest.mark.parametrize("known", [False, True])
def test_a_floating_solid(known):
    K, points = simplices((20, 7, 7), clamped=False)
    exact = np.sin(points / 5).ravel()
    r = solve_quietly(
        K, K @ exact, levels=3, coordinates=points if known else None, rtol=1e-10, maxiter=50
    )
    x = r.x
    assert r.converged and ("one of many" in r.status) != known
    B = rigid_modes(points)
    assert abs(x - exact - B @ np.linalg.lstsq(B, x - exact, rcond=None)[0]).max() < 1e-6


@pytest.fixture(scope="module", params=["bricks", "tetrahedra", "triangles"])
def solid(request):
    if request.param == "bricks":
        return bricks(40, 6, 6)
    return simplices((36, 8, 8) if request.param == "tetrahedra" else (120, 20))


def numbering(points, by_component, rollers):
    """The unknowns that stay, in their new order; the component and the node of each."""
    node, component = np.divmod(np.arange(points.size), points.shape[1])
    kept = np.argsort(component, kind="stable") if by_component else np.arange(points.size)
    if rollers:
        kept = kept[(component[kept] != 1) | (points[node[kept], 1] > 0)]
    return kept, component[kept], node[kept]


@pytest.mark.parametrize("rollers", [False, True])
@pytest.mark.parametrize("by_component", [False, True])
def test_solids_in_any_numbering_with_and_without_coordinates(solid, by_component, rollers):
    whole, points = solid
    kept, component, node = numbering(points, by_component, rollers)
    A, b = part(whole, kept), 1.0 * (component == points.shape[1] - 1)
    found = find_nodes(check_matrix(A))
    assert found.translations.size == points.shape[1]
    assert (found.component == component).mean() >= (0.97 if rollers else 1.0)
    if not rollers:
        assert np.array_equal(found.groups.of, node)
    most = min(30, steps(A, b, levels=1, eta=0, rtol=1e-7) / 2)
    for coordinates in (None, points, points[node]):
        assert steps(A, b, coordinates=coordinates, rtol=1e-7) <= most


def test_rotations_matter_and_may_be_given_far_from_the_origin_or_twice():
    A, points = bricks(40, 4, 4)
    two_levels = partial(steps, A, levels=2)
    B, rigid = rigid_modes(points + 1e5), two_levels(coordinates=points)
    assert two_levels(near_null_space=B[:, :3]) > 2 * rigid
    assert two_levels(coordinates=1e-9 * points + 1e-3) <= rigid + 1
    assert two_levels(near_null_space=np.hstack([B, 2 * B, 0 * B])) <= rigid + 1
    linear = np.kron(np.column_stack([np.ones(len(points)), points]), np.eye(3))
    assert two_levels(near_null_space=linear) <= rigid + 1
    assert two_levels(coordinates=points, near_null_space=linear) <= rigid + 1


def test_a_given_mode_serves_a_rescaled_laplacian():
    scale = 10 ** np.random.default_rng(0).uniform(-1, 1, 8000) * np.resize([1, -1, 1], 8000)
    plain = cccg.gallery.poisson((20,) * 3)
    A = sp.diags_array(scale) @ plain @ sp.diags_array(scale)
    assert steps(A, scale, near_null_space=1 / scale) <= steps(plain) + 2


@pytest.mark.parametrize("style", ["penalty", "unit rows"])
def test_one_fixed_component_leaves_the_others_their_modes(style):
    A, points = bricks(40, 6, 6)
    is_fixed = np.ones(points.size, bool)
    is_fixed[numbering(points, False, True)[0]] = False
    free, fixed = sp.diags_array(1.0 * ~is_fixed), sp.diags_array(1.0 * is_fixed)
    held = A + 1e14 * fixed if style == "penalty" else free @ A @ free + fixed
    assert steps(held, 1.0 * ~is_fixed, coordinates=points) <= steps(A, coordinates=points) + 2


@pytest.mark.parametrize("name", ["poisson:12x12x12", "anisotropic:30x30:1e-2:0.5", "wathen:10x10"])
def test_a_scalar_problem_has_no_components(name):
    assert find_nodes(check_matrix(cccg.gallery.from_name(name))).size == 1
