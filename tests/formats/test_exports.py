"""Public files from real programs, against the figures in their index."""

import csv
import struct
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp

import cccg
from cccg.cli import main

AMBIGUOUS = {"dense_user_4x4.dat": "dense"}
ONE_TRIANGLE = "csparse_bcsstk01"


def test_every_file_has_its_figures(exports_folder):
    with (exports_folder / "SOURCES.tsv").open(encoding="utf-8") as index:
        rows = list(csv.DictReader(index, delimiter="\t"))
    assert len(rows) > 30
    for row in rows:
        name, keywords = row["file"], {"variable": row["variable"] or None}
        read = getattr(cccg, f"read_{row['kind']}")
        if row["tool"] == "Nastran":
            with pytest.raises(cccg.FormatError, match=r"Nastran (OP4|DMIG).*pyNastran"):
                read(exports_folder / name, **keywords)
            continue
        if name in AMBIGUOUS:
            keywords["layout"] = AMBIGUOUS[name]
            with pytest.raises(cccg.FormatError, match=f'layout="{AMBIGUOUS[name]}"'):
                read(exports_folder / name)
        A = read(exports_folder / name, **keywords)
        A = A.toarray() if sp.issparse(A) else A.reshape(len(A), -1)
        A = A + np.tril(A, -1).T if name == ONE_TRIANGLE else A
        found = [*A.shape, np.count_nonzero(A), abs(A).sum(), A.trace()]
        expected = [
            float(row[key]) for key in ("rows", "cols", "nnz", "sum_abs", "trace") if row[key]
        ]
        assert found[: len(expected)] == pytest.approx(expected, rel=1e-10), name


def test_files_that_were_misread(misread_folder):
    with (misread_folder / "EXPECTED.tsv").open(encoding="utf-8") as index:
        rows = list(csv.DictReader(index, delimiter="\t"))
    assert len(rows) > 25
    for row in rows:
        name, read = row["file"], getattr(cccg, row["call"])
        if row["matrix"]:
            read = partial(read, matrix=cccg.read_matrix(misread_folder / row["matrix"]))
        if row["may_refuse"] == "must" or name == "tab_indented_title.txt":
            with pytest.raises(cccg.FormatError, match=r"ambiguous|truncated"):
                read(misread_folder / name)
            continue
        A = read(misread_folder / name)
        A = A.toarray() if sp.issparse(A) else A.reshape(len(A), -1)
        moment = (np.arange(1, len(A) + 1) @ A.real).sum()
        found = [*A.shape, np.count_nonzero(A), abs(A).sum(), A.imag.sum(), moment]
        assert found == pytest.approx(list(map(float, list(row.values())[4:])), rel=1e-10), name


@pytest.mark.parametrize(
    ("matrix", "load"),
    [
        ("abaqus_thermal495_STIF1.mtx", "abaqus_thermal495_LOAD1.mtx"),
        ("hypre_beam_A.IJ", "hypre_beam_b.IJ.00001"),
        ("petsc_hpd_complex_int32_f64", "petsc_hpd_complex_int32_f64"),
        ("user_shell_mat.txt", "user_shell_rhs.txt"),
    ],
)
def test_the_command_line_solves_them(matrix, load, exports_folder, tmp_path):
    matrix, load = exports_folder / matrix, exports_folder / load
    with pytest.raises(SystemExit, match="0"):
        main(["solve", str(matrix), "--rhs", str(load), "-o", str(tmp_path / "x.npy")])
    x = np.linalg.solve(cccg.read_matrix(matrix).toarray(), cccg.read_vector(load))
    assert abs(np.load(tmp_path / "x.npy") - x).max() < 1e-6 * abs(x).max()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("       3       3       6       2KGG     1P,3E23.16\n       1       1       3\n", "OP4"),
        (struct.pack("<5i8si", 24, 3, 3, 6, 2, b"KGG     ", 24), "binary Nastran OP4"),
        ("$ a comment\nDMIG,KAAX,0,6,1\nDMIG,KAAX,4,1,,4,1,2.5\n", "DMIG.*pyNastran"),
        ("** ELEMENT 1\n*USER ELEMENT, NODES=2\n1, 2\n*MATRIX,TYPE=STIFFNESS\n1.0\n", "element"),
        (" (1.0e+00+2.0e+00j)  (0.0e+00-1.0e+00j)\n", "complex numbers"),
        (b"Octave-1-L\0\1\0\0\0K", "Octave's binary"),
        (b"\x89HDF\r\n\x1a\n\0", "HDF5, but not MATLAB"),
    ],
)
def test_refused_by_name(content, message, saved):
    with pytest.raises(cccg.FormatError, match=message):
        cccg.read_matrix(saved(content))
