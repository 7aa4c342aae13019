"""Many threads on one incomplete factor."""

import numpy as np
import pytest

import cccg
from cccg._jit.cores import crowding
from cccg._jit.member import PARTS, SEAMS
from cccg._system.matrix import check_matrix
from cccg.factor.build import build_factor
from cccg.factor.options import FactorOptions
from cccg.factor.preconditioner import FactorPreconditioner
from cccg.orderings.applied import ordered_by


@pytest.mark.parametrize("size", [1, 3, 6, 9])
@pytest.mark.parametrize(
    ("options", "seams"),
    [
        (FactorOptions(0, pivot_range=(0.5, 1.0)), 5),
        (FactorOptions(3, drop_tol=0.01), 5),
        (FactorOptions(3), 1),
    ],
)
def test_no_two_shares_touch_one_row(options, seams, size):
    """Fill that is never dropped goes through the parts, and joins all seams."""
    A = check_matrix(cccg.gallery.poisson((120, 5, 4)))
    ordered = ordered_by(A, "natural", 6, 2)
    stages = FactorPreconditioner(A, F := build_factor(ordered, options, 2), ordered).stages
    assert (stages.parts.size - 1, stages.seams.size - 1) == (6, seams)
    shares, V = stages.shares(size), np.tril(A.to_scipy().toarray()[np.ix_(F.perm, F.perm)])
    assert (shares[PARTS, 0], shares[PARTS, -1], shares[SEAMS, -1]) == (0, shares[SEAMS, 0], A.n)
    is_entry = (F.L.toarray() != 0) | (V != 0)
    for bounds in shares[[PARTS, SEAMS]]:
        touches = [columns.any(axis=1) for columns in np.split(is_entry, bounds, axis=1)[1:-1]]
        assert np.sum(touches, axis=0).max() == 1


@pytest.mark.parametrize(
    "keywords",
    [
        {"eta": 2, "parts": 6},
        {"levels": 4},
        {"levels": 3, "eta": 1},
    ],
)
def test_a_team_of_any_size_gives_one_x(keywords, monkeypatch):
    A = cccg.gallery.poisson((160, 48, 48))
    b, found = np.ones(A.shape[0]), []
    for cores in (1, 4, 6):
        monkeypatch.setattr(crowding, "free_cores", lambda most, cores=cores: min(most, cores))
        found.append(cccg.solve(A, b, threads=6, **keywords).x)
    assert np.linalg.norm(b - A @ found[0]) < 1e-8 * np.linalg.norm(b)
    assert np.array_equal(found[0], found[1]) and np.array_equal(found[0], found[2])
