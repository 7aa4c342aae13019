import numpy as np
import pytest
import scipy.sparse as sp

import cccg
from tests.multilevel.problems import diffusion, levels_of, simplices
from tests.solver import troubles
from tests.solver.troubles import STYLES, Case, refined
from tests.support import relative_residual

CUBE = np.random.default_rng(0).uniform(1, 2, (18, 18, 18))
FACES = np.r_[: 18**2, 17 * 18**2 : 18**3]


@pytest.mark.parametrize("keywords", [{}, {"eta": 0}])
@pytest.mark.parametrize("units", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("style", STYLES[1:])
def test_every_style_in_any_units(style, units, keywords):
    case = troubles.slab(units * CUBE, style, load=units / 100)
    r = cccg.solve(case.A, case.b, **keywords)
    assert case.error(r.x) <= 1e-6
    assert np.array_equal(r.fixed, FACES)


@pytest.mark.parametrize("style", ["rows alone", "penalty", "mild penalty"])
def test_the_residual_is_that_of_the_given_matrix_which_is_not_changed(style):
    A, b, _ = troubles.slab(CUBE, style)
    before = A.copy()
    r = cccg.solve(A, b)
    assert r.residual == pytest.approx(relative_residual(A, r.x, b), rel=1e-6, abs=1e-30)
    assert (before != A).nnz == 0


def test_a_penalty_gives_its_reaction():
    A, b, _ = troubles.slab(CUBE, "penalty")
    grounded = FACES[18**2 :]
    assert cccg.solve(A, b).x[grounded] == pytest.approx(refined(A, b)[grounded], rel=1e-5, abs=0)


@pytest.mark.parametrize("style", STYLES[1:])
def test_a_solid_keeps_its_coordinates(style):
    K, points = simplices((14, 7, 7), clamped=False)
    is_fixed = np.repeat(points[:, 0] == 0, 3)
    case = troubles.constrained(K, np.ones(is_fixed.size), is_fixed, 0.1, style)
    r = cccg.solve(case.A, case.b, coordinates=points, levels=2)
    assert case.error(r.x) <= 1e-6
    assert levels_of(r) == 2
    assert r.iterations < 40


@pytest.mark.parametrize("style", ["rows alone", "penalty", "infinity"])
def test_blocks_guesses_and_updates(style):
    first, second = (troubles.slab(k * CUBE, style, load=0.01) for k in (1, 3))
    solver = cccg.Solver(first.A)
    block = solver.solve(np.outer(first.b, [1, 2j]), x0=np.ones((CUBE.size, 2)))
    assert first.error(block.x[:, 1] / 2j) <= 1e-6
    solver.update(second.A)
    assert second.error(solver.solve(second.b).x) <= 1e-6


def test_the_published_method_takes_nothing_out():
    A, b, _ = troubles.slab(CUBE, "penalty")
    r = cccg.solve(A, b, eta=0, ordering="natural", stop="residual")
    assert (r.iterations, r.fixed, r.factor.nnz) == (1, None, sp.tril(A).nnz)
    assert r.error_estimate >= 1


def test_rounding_to_six_digits_is_judged_as_given():
    A = sp.csr_array(diffusion(CUBE))
    A.data *= 1 + 1e-6 * np.random.default_rng(1).uniform(-1, 1, A.nnz)
    b = np.ones(CUBE.size)
    r = cccg.solve(A, b)
    assert Case(A, b, refined(A, b)).error(r.x) <= 1e-6
    assert relative_residual(A, r.x, b) <= 1e-8


def test_a_unit_row_excuses_no_other_fault():
    A, b, _ = troubles.slab(CUBE, "rows alone")
    A = A.tolil()
    A[1000, 1001] = 0.5
    with pytest.raises(cccg.NotSymmetricError, match=r"A\[1000, 1001\]"):
        cccg.solve(A, b)
