import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_hex

import cccg
from cccg import plot
from tests.support import random_spd, rhs_for, seeds

A = cccg.gallery.poisson((25, 25))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def drawn(ax):
    ax.figure.savefig(io.BytesIO(), format="png")
    return ax


@given(seeds, st.booleans())
def test_spectrum_is_that_of_the_preconditioned_matrix(seed, complex_values):
    M = random_spd(seed, complex_values=complex_values)
    F = cccg.factorize(M, eta=0, ordering="amd")
    np.testing.assert_allclose(
        cccg.spectrum(M, F), np.sort(np.linalg.eigvals(F @ M.toarray()).real), atol=1e-6
    )


@pytest.mark.parametrize("eta", [None, 0, 625])
def test_the_estimate_finds_the_extremes_and_the_density(eta):
    F = None if eta is None else cccg.factorize(A, eta=eta, ordering="rcm")
    w, estimate = cccg.spectrum(A, F), cccg.estimate_spectrum(A, F)
    assert (estimate.smallest, estimate.largest) == pytest.approx((w[0], w[-1]), rel=0.01)
    assert estimate.weights.sum() == pytest.approx(625)
    assert estimate.weights @ estimate.nodes == pytest.approx(w.sum(), rel=0.03)
    assert "estimate" in drawn(plot.spectrum(estimate)).get_ylabel()


def test_a_large_order_is_sent_to_the_estimate():
    with pytest.raises(cccg.InputError, match="estimate_spectrum"):
        cccg.spectrum(cccg.gallery.poisson(20_000))


def test_the_histogram_counts_every_eigenvalue():
    for w in (cccg.spectrum(A), np.ones(625)):
        assert sum(bar.get_height() for bar in drawn(plot.spectrum(w)).patches) == 625


def test_pattern_shows_the_entries():
    M = cccg.gallery.poisson((4, 5))
    F, given_axes = cccg.factorize(M, eta=2, ordering="amd"), plt.subplots()[1]
    assert plot.pattern(M, given_axes, perm=F.perm) is given_axes
    for ax, expected in ((given_axes, M[F.perm][:, F.perm]), (plot.pattern(F), F.L)):
        assert np.array_equal(drawn(ax).images[0].get_array()[..., 3] > 0, expected.toarray() != 0)
    assert plot.pattern(cccg.gallery.poisson(100_000)).images[0].get_array().shape[0] < 1000


def test_each_ordering_keeps_its_colour():
    table = cccg.study.run({"$a_{": A}, {"rcm": "rcm", "_$x^": "amd"}, [0, 5, 625], reference=False)
    result = cccg.solve(A, rhs_for(A), eta=0, ordering="rcm")
    axes = (
        plot.fill(table),
        plot.iterations(table),
        plot.convergence(result),
        plot.performance_profile({"rcm": [1, None], "amd": [2, 3]}),
    )
    colors = {to_hex(drawn(ax).lines[0].get_color()) for ax in axes}
    colors.add(to_hex(drawn(plot.timings(table)).patches[0].get_facecolor()))
    assert colors == {plot.ordering_color("rcm").lower()}
    assert axes[0].lines[0].get_ydata().tolist() == table.select(ordering="rcm")["nnz_l"]
    names = [name for name in cccg.orderings.names() if name != "auto"]
    assert len(set(map(plot.ordering_color, names))) == len(names)


@pytest.mark.parametrize(
    ("partition", "images"), [("column", 2), ("row", 2), ("bidirectional", 3), ("symmetric", 2)]
)
def test_coloring(partition, images):
    arrow = np.eye(12)
    arrow[0] = arrow[:, 0] = 1
    assert len(drawn(plot.coloring(cccg.coloring.color(arrow, partition))).images) == images
