import numpy as np
import pytest

import cccg
from cccg.coloring import color, intersection_graph, is_valid, lower_bound
from cccg.coloring.pattern import check_pattern
from cccg.coloring.random_search import count_three_paths
from experiments.common import load_or_none, published

pytestmark = pytest.mark.usefixtures("data_folder")


def at_hand(table, least):
    found = [(row, A) for row in table if (A := load_or_none(row["matrix"])) is not None]
    assert len(found) >= least
    return found


def test_gower_and_mello():
    for row, A in at_hand(published("gower_column_coloring"), 14):
        c = color(A, method="natural")
        assert c.n_groups == row["colors_natural_order"]
        if row["intersection_edges"]:
            assert intersection_graph(A).nnz == 2 * row["intersection_edges"]
            assert np.array_equal(
                color(A, method="natural", model="intersection").column_colors, c.column_colors
            )


def test_sahas_lower_bounds():
    for row, A in at_hand(published("saha2015_lower_bounds"), 39):
        assert lower_bound(A, "bidirectional") >= row["lower_bound"]


@pytest.mark.parametrize(("method", "allowance"), [("rlf", 0), ("best", -45)])
def test_sahas_table_6_4(method, allowance):
    """The printed total of the 64 at hand is 1185."""
    excess = 0
    for row, A in at_hand(
        [row for row in published("saha2015_bicoloring") if row["table"] == 6.4], 64
    ):
        c = color(A, "bidirectional", method)
        assert is_valid(A, c)
        excess += c.n_groups - row["total_groups"]
    assert excess <= allowance


def test_sahas_table_6_6(formats_folder):
    elsewhere = {
        "g10": cccg.gallery.poisson((10, 10)),
        "can_24": cccg.read_matrix(formats_folder / "can_24.psa"),
    }
    for row in published("saha2015_iterative"):
        A = (
            elsewhere[row["matrix"]]
            if row["matrix"] in elsewhere
            else cccg.datasets.load(row["matrix"])
        )
        c = color(A, "bidirectional", "random")
        assert is_valid(A, c)
        assert c.n_groups <= row["row_colors"] + row["column_colors"]
        if row["matrix"] != "can_24":  # The thesis read only its stored triangle.
            assert count_three_paths(check_pattern(A)) == row["three_paths"]
