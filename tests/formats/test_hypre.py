import gzip

import numpy as np
import pytest

import cccg
from cccg.cli import main
from tests.formats.exporters import hypre
from tests.formats.writers import SMALL

B = np.array([1.5, 0, -2, 4])


@pytest.fixture
def parts(saved):
    return lambda texts, stem="A.IJ": [saved(t, f"{stem}.{k:05}") for k, t in enumerate(texts)]


@pytest.mark.parametrize("base", [0, 1, 100])
@pytest.mark.parametrize("cuts", [[], [1, 3], [0, 2, 2, 4]])
def test_any_part_or_the_stem_gives_the_whole(base, cuts, parts, tmp_path):
    for path in (*parts(hypre(np.triu(SMALL), cuts, base)), tmp_path / "A.IJ"):
        assert np.array_equal(cccg.read_matrix(path).toarray(), np.triu(SMALL))
    for path in (*parts(hypre(B, cuts, base), "b"), tmp_path / "b"):
        assert np.array_equal(cccg.read_vector(path), B)


def test_packed_parts_and_a_renamed_one(saved):
    for k, text in enumerate(hypre(B, [2])):
        path = saved(gzip.compress(text.encode()), f"b.{k:05}.gz")
    assert np.array_equal(cccg.read_vector(path), B)
    assert np.array_equal(cccg.read_vector(saved(hypre(B, [])[0])), B)
    with pytest.raises(cccg.FormatError, match="starts at row 2; name all the parts"):
        cccg.read_vector(saved(hypre(B, [2])[1]))


@pytest.mark.parametrize(
    ("lost", "message"),
    [(0, "A.IJ.00000 is missing"), (1, "A.IJ.00001 is missing"), (2, "missing")],
)
def test_a_missing_part(lost, message, parts):
    paths = parts(hypre(SMALL, [1, 3]))
    paths.pop(lost).unlink()
    with pytest.raises(cccg.FormatError, match=message):
        cccg.read_matrix(paths[0])


@pytest.mark.parametrize("whole", [SMALL, B])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda a, b, c: [a, c], "gap or overlap: A.IJ.00001 starts at row 3, and not at 1"),
        (lambda a, b, c: [a, b, c, c], "gap or overlap"),
        (lambda a, b, c: [a, "".join(b.splitlines(True)[:2]), c], "A.IJ.00001 is truncated"),
        (lambda a, b, c: [a, b, c + "x\n"], r"in A.IJ.00002: line \d"),
        (lambda a, b, c: [a, "", c], "in A.IJ.00001: line 1: a part must open"),
    ],
)
def test_parts_that_do_not_fit(whole, change, message, parts):
    with pytest.raises(cccg.FormatError, match=message):
        cccg.read_vector(parts(change(*hypre(whole, [1, 3])))[0])


@pytest.mark.parametrize("name", ["b.txt", "b.00010"])
def test_two_plain_columns_are_no_part(name, saved):
    assert cccg.read_vector(saved("1 5\n3 7\n2 9\n", name)).shape == (3, 2)
    assert cccg.read_matrix(saved("3 3\n3 1 2.5e+00\n", name)).shape == (3, 3)


def test_the_command_line_takes_stems(parts, tmp_path, monkeypatch):
    parts(hypre(SMALL, [2])), parts(hypre(B, [1]), "b.IJ")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match="0"):
        main(["solve", "A.IJ", "--rhs", "b.IJ", "-o", "x.npy"])
    np.testing.assert_allclose(np.load("x.npy"), np.linalg.solve(SMALL, B), rtol=1e-7)
