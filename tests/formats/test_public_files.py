import csv

import numpy as np
import pytest
import scipy.io

import cccg

REFUSED = {
    "young3c.csa": "both triangles",
    "rse_5.rse": "pointers",
    "denserhs.rb": "holds no matrix",
}
TWINS = [
    ("bcsstk01.rsa", "bcsstk01.rb"),
    ("lap_25.pse", "lap_25.rb"),
    ("can_24.psa", "can___24.mtx"),
    ("west0067.rua", "west0067.mtx"),
]


def test_every_file_has_its_shape(formats_folder):
    with (formats_folder / "SOURCES.tsv").open() as index:
        rows = list(csv.DictReader(index, delimiter="\t"))
    for row in rows:
        path = formats_folder / row["file"]
        if row["file"] in REFUSED:
            with pytest.raises(cccg.FormatError, match=REFUSED[row["file"]]):
                cccg.read_matrix(path)
        else:
            columns = row["rows" if "elemental" in row["exercises"] else "columns"]
            assert cccg.read_matrix(path).shape == (int(row["rows"]), int(columns)), path
    assert len(rows) > 30


@pytest.mark.parametrize("names", TWINS)
def test_twins_agree(names, formats_folder):
    first, second = (cccg.read_matrix(formats_folder / name).toarray() for name in names)
    np.testing.assert_allclose(first, second, rtol=1e-12)


def test_details(formats_folder):
    stored = {
        name: cccg.read_matrix(formats_folder / name).nnz for name in ("arc130.rua", "impcol_c.mat")
    }
    assert stored == {"arc130.rua": 1282, "impcol_c.mat": 411}
    sides = {
        "mahindas.rua": (1258, 55),
        "lp_afiro.rra": (27,),
        "denserhs.rb": (5, 2),
        "lp_adlittle.mat": (56,),
    }
    assert {name: cccg.read_vector(formats_folder / name).shape for name in sides} == sides
    # Its values overflow their fields, and each is 100·column + row.
    entries = cccg.read_matrix(formats_folder / "rua_32_ax.rua").tocoo()
    assert np.array_equal(entries.data, 100 * (entries.col + 1) + entries.row + 1)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_real_matrices_equal_scipys_reading(data_folder):
    for path in sorted(data_folder.glob("*.mtx.gz"))[::3]:
        assert (cccg.read_matrix(path) != scipy.io.mmread(path)).nnz == 0, path
