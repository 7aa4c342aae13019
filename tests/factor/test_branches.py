"""The solves of a complete factor, shared among threads by subtrees."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

import cccg
from cccg._jit.cores import crowding
from cccg.factor import branches

GRID = cccg.gallery.poisson((24, 25))
UNITS = sp.diags_array(10 ** np.random.default_rng(0).uniform(-3, 3, 600))
MATRICES = {
    "plane": GRID,
    "units": sp.csr_array(UNITS @ GRID @ UNITS),
    "solid": cccg.gallery.elasticity((12, 3, 3)),
    "no trunk": sp.block_diag([cccg.gallery.poisson((8, 8))] * 12, "csr"),
    "unequal parts": sp.block_diag([GRID, sp.eye_array(30), cccg.gallery.poisson((9, 7))], "csr"),
}


@pytest.fixture(autouse=True)
def small_factors_are_split(monkeypatch):
    monkeypatch.setattr(branches, "_LEAST_WORK_PER_BRANCH", 1.0)


def complete_factor(A, threads, ordering="amd"):
    return cccg.factorize(A, eta=A.shape[0], ordering=ordering, supernodal=True, threads=threads)


@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.parametrize("threads", [2, 3, 4])
@pytest.mark.parametrize("columns", [1, 2, 3, 19])
def test_x_is_that_of_superlu(name, threads, columns):
    A = MATRICES[name]
    F, b = complete_factor(A, threads), np.random.default_rng(1).random((A.shape[0], columns))
    assert len(F._branches.runs) == threads
    exact = spsolve(A.tocsc(), b).reshape(b.shape)
    assert abs(F @ b - exact).max() < 1e-9 * abs(exact).max()


def test_subtrees_need_not_be_numbered_one_after_another():
    strip = cccg.gallery.poisson((6, 30))
    A, in_turns = sp.kron(strip, sp.eye_array(2), "csr"), np.arange(360)
    F = complete_factor(A, 2, in_turns)
    assert min(map(len, F._branches.runs)) > 1
    np.testing.assert_allclose(F @ np.ones(360), spsolve(A.tocsc(), np.ones(360)), rtol=1e-11)


def test_a_chain_is_not_split():
    assert complete_factor(GRID, 2, "natural")._branches is None


def test_x_is_the_same_however_many_threads_take_part(monkeypatch):
    F = complete_factor(cccg.gallery.poisson((150, 150)), 2)
    b, found = np.random.default_rng(2).random(F.shape[0]), []
    for cores in (1, 2):
        monkeypatch.setattr(crowding, "free_cores", lambda most, cores=cores: cores)
        found.append(pickle.loads(pickle.dumps(F)) @ b)
    assert F._branches.work > 4e5
    assert np.array_equal(*found)
