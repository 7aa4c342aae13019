"""What "auto" chooses for kinds of matrix that mislead a simpler forecast."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

import cccg
from cccg._choice import candidates

LINEAR, CUBIC = [4.0, 1.0], [2416.0, 1191.0, 120.0, 1.0]
"""The mass matrices of B-splines on a line, from the diagonal outwards."""


def band(entries, n):
    offsets = range(1 - len(entries), len(entries))
    return sp.diags_array(entries[:0:-1] + entries, offsets=offsets, shape=(n, n))


def solved(A):
    """With a smooth load and a rough one, checked against SuperLU."""
    A = sp.csc_array(A)
    b = np.cos(np.arange(A.shape[0]) / 500) + np.arange(A.shape[0]) % 3
    r, exact = cccg.solve(A, b, threads=1), spsolve(A, b, permc_spec="MMD_AT_PLUS_A")
    assert r.converged and abs(r.x - exact).max() < 1e-5 * abs(exact).max()
    return r


@pytest.mark.parametrize(("line", "sizes"), [(CUBIC, (70, 60)), (LINEAR, (40, 12, 12))])
def test_the_mass_of_splines_or_bricks_takes_few_steps(line, sizes):
    A = band(line, sizes[0])
    for size in sizes[1:]:
        A = sp.kron(A, band(line, size), format="csr")
    assert solved(A).iterations <= 100


def test_easy_normal_equations_stay_with_scaling():
    columns = np.random.default_rng(0).integers(2000, size=30_000)
    R = sp.csr_array((np.ones(30_000), columns, np.arange(0, 30_001, 5)))
    assert "scaling alone" in solved(R.T @ R + sp.eye_array(2000)).decisions[0]


def test_a_border_that_comes_first_does_not_hide_a_cheap_complete_factor():
    border = sp.csr_array(0.01 * np.random.default_rng(0).random((5, 6000)))
    r = solved(
        sp.block_array([[1e3 * sp.eye_array(5), border], [border.T, band([2.01, -1], 6000)]])
    )
    assert (r.eta, r.ordering) == (6005, "amd") and r.iterations < 20


def test_a_bar_between_fixed_walls_is_not_taken_for_a_long_mesh():
    r = solved(cccg.gallery.poisson((600, 6, 6)))
    assert r.preconditioner is r.factor and 0 < r.eta < 10 and r.iterations < 20


def test_a_wide_stencil_is_ordered_by_least_degree(monkeypatch):
    used, by_amd = [], candidates.by_amd
    monkeypatch.setattr(candidates, "by_amd", lambda A, rule: used.append(rule) or by_amd(A, rule))
    mass, stiffness = band(CUBIC, 110), band([80.0, -15.0, -24.0, -1.0], 110)
    A = sp.kron(mass, stiffness) + sp.kron(stiffness, mass)
    cccg.cholesky(A, threads=1)
    cccg.cholesky(cccg.gallery.poisson((22, 22, 22)), threads=1)
    assert used == ["degree", "fill"]
    fill = (cccg.orderings.complete_fill(A, cccg.order(A, "amd", priority=p)) for p in used)
    assert next(fill) < next(fill)


def test_a_probe_is_not_judged_by_its_first_steps(monkeypatch):
    """The solve itself has shown how many steps scaling takes."""
    reviewed = []
    monkeypatch.setattr(
        "cccg._choice.review.Choice.interrupts", lambda _, steps, __: reviewed.append(steps)
    )
    r = solved(cccg.gallery.wathen((100, 100)))
    assert reviewed.count(8) == 1 and r.iterations > 20
