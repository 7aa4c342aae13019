"""Texts that end inside their last number, and whole ones that only lack their last line end."""

import numpy as np
import pytest
import scipy.sparse as sp

import cccg
from tests.formats import exporters
from tests.formats.writers import MARKET, SMALL

VALUES = {
    "short": np.array([1.5, -2.25, 3.75, 0.5, 12.25]) * 1e9,
    "long": np.random.default_rng(1).standard_normal(5) * 1e3,
}
LAYOUTS = {
    "column": "{0}\n{1}\n{2}\n{3}\n{4}",
    "row": "{0} {1} {2} {3} {4}",
    "csv": "node,load\r\n1,{0}\r\n2,{1}\r\n3,{2}\r\n4,{3}\r\n5,{4}",
    "market": "%%MatrixMarket matrix array real general\n5 1\n{0}\n{1}\n{2}\n{3}\n{4}",
    "octave": "# name: b\n# type: matrix\n# rows: 5\n# columns: 1\n {0}\n {1}\n {2}\n {3}\n {4}",
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("form", ["%.18e", "%.6E", "%.8f"])
@pytest.mark.parametrize("values", VALUES)
def test_every_cut_in_a_last_value_of_fixed_width(layout, form, values, saved):
    words = [form % value for value in VALUES[values]]
    text = LAYOUTS[layout].format(*words)
    assert cccg.read_vector(saved(text)).tolist() == list(map(float, words))
    for lost in range(1, len(words[-1])):
        with pytest.raises(cccg.FormatError, match="truncated in its last value"):
            cccg.read_vector(saved(text[:-lost]))


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n2.5\n3.5\n4",
        "1.25\n2.75\n3.25\n4.5",
        "1\n0.333333\n0.333333\n0.333333\n0",
        "0.5488135039273248\n0.7151893663724195\n0.6027633760716439\n0.544883182996897",
        "1.0e-100\n2.0e-101\n3.0e-102\n4.0e-99",
        "1.50\n2.50\n3.5\n",
        "1.50\n2.50\n3.50\n# run 7",
    ],
)
def test_whole_texts_without_a_fixed_width_or_with_an_end(text, saved):
    assert np.array_equal(cccg.read_vector(saved(text)), np.loadtxt(saved(text)))


def test_a_cut_with_decimal_commas_or_in_brackets(saved):
    with pytest.raises(cccg.FormatError, match="truncated"):
        cccg.read_vector(saved("1;1,500\n2;2,250\n3;3,7"))
    with pytest.raises(cccg.FormatError, match="truncated"):
        cccg.read_matrix(saved(exporters.octave(K=sp.csr_array(SMALL * (1 + 0.25j))).rstrip()[:-2]))


def test_an_infinity_from_windows_does_not_pass_for_one_and_a_comment(saved):
    with pytest.raises(cccg.FormatError, match=r"'1\.#INF' is not a number"):
        cccg.read_matrix(saved(MARKET.replace("5.5", "1.#INF")))
