import bz2
import gzip
import lzma

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import cccg
from tests.formats.writers import MARKET, SMALL, archive

BANNER = "%%MatrixMarket matrix "
SAME = {
    "plain": MARKET,
    "bom": MARKET.encode("utf-8-sig"),
    **{name: MARKET.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "code page": MARKET.replace("a comment", "Größe …").encode("cp1252"),
    "crlf": MARKET.replace("\n", "\r\n"),
    "cr": MARKET.replace("\n", "\r"),
    "upper case": MARKET.upper(),
    "lower case": MARKET.lower(),
    "blank lines": "\n" + MARKET.replace("\n", "\n \n\n"),
    "tabs": MARKET.replace(" ", "\t"),
    "comments among values": MARKET.replace("2 2 5.5\n", "% here\n2 2 5.5 % and here\n"),
    "long numbers": MARKET.replace("5.5", "0" * 300 + "5.5" + "0" * 3000 + "1"),
    "d exponent": MARKET.replace("5.5", "+0.55D+01"),
    "no last newline": MARKET.rstrip(),
    "upper triangle": MARKET.replace("2 1 ", "1 2 ")
    .replace("3 2 ", "2 3 ")
    .replace("4 3 ", "3 4 "),
    "mixed triangles": MARKET.replace("2 1 ", "1 2 "),
    "both triangles": MARKET.replace("4 4 7\n", "4 4 10\n") + "1 2 -1.25\n2 3 2\n3 4 -0.5\n",
    "duplicates": MARKET.replace("4 4 7\n", "4 4 8\n").replace("2 2 5.5", "2 2 5\n2 2 .5"),
    "gzip": gzip.compress(MARKET.encode()),
    "bzip2": bz2.compress(MARKET.encode()),
    "xz": lzma.compress(MARKET.encode()),
    "collection archive": archive({"m/m_b.mtx": "x", "m/m.mtx": MARKET, "m/m_coord.mtx": "y"}),
}


@pytest.mark.parametrize("variant", SAME)
def test_ordinary_variants_read_the_same(variant, saved):
    A = cccg.read_matrix(saved(SAME[variant]))
    assert isinstance(A, sp.csr_array)
    assert np.array_equal(A.toarray(), SMALL)


@pytest.mark.parametrize("layout", [np.asarray, sp.coo_array])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric", "hermitian"])
@pytest.mark.parametrize("unit", [1, 0.1, 0.1 + 0.3j])
def test_all_forms_as_scipy_writes_them(layout, symmetry, unit, tmp_path):
    M = np.random.default_rng(0).integers(-3, 4, (5, 5)) * unit
    M = {
        "general": M[:3],
        "symmetric": M + M.T,
        "skew-symmetric": M - M.T,
        "hermitian": M + M.conj().T,
    }[symmetry]
    scipy.io.mmwrite(tmp_path / "a.mtx", layout(M), symmetry=symmetry)
    assert np.array_equal(cccg.read_matrix(tmp_path / "a.mtx").toarray(), M)


def test_stored_zeros_stay(saved):
    assert cccg.read_matrix(saved(MARKET.replace("-1.25", "0"))).nnz == 10


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (MARKET[:-7], "line 3: the file is truncated: 7 entries are promised, but 6 follow"),
        (MARKET[:-4], "line 10: 3 numbers were expected, so the file is truncated"),
        (MARKET + "1 1 1\n", "too many entries"),
        (MARKET.replace("4 3 ", "5 3 "), "line 9: the index '5' is out of range"),
        (MARKET.replace("1 1 ", "0 0 "), "line 4: the index '0' is out of range"),
        (MARKET.replace("1 1 ", "1.5 1 "), "line 4: .* not a whole number"),
        (MARKET.replace("5.5", "5,5").replace("\n", "\r"), "line 6: '5,5' is not a number"),
        (MARKET.replace("5.5", "nope"), "line 6: 'nope' is not a number"),
        (MARKET.replace("5.5", "5.5 1"), "line 6: more than 3 numbers"),
        (MARKET.replace("real", "quaternion"), "line 1: word 4"),
        (MARKET.replace("4 4 7\n", "4 5 7\n"), "not square"),
        (MARKET.replace("4 4 7\n", "4 4 8\n") + "1 2 3\n", "disagree"),
        (MARKET.replace("4 4 7\n", f"4 4 {10**12}\n"), "truncated"),
        (MARKET.replace("4 4 7\n", f"{10**12} {10**12} 7\n"), "too large"),
        (BANNER + "array real symmetric\n1000000 1000000\n1\n", "truncated"),
        (BANNER + "array complex general\n1 1\n1 2\n3\n", "lacks its imaginary part"),
        (gzip.compress(MARKET.encode())[:-9], "damaged or truncated"),
        (archive({"a.mtx": MARKET, "b.mtx": MARKET}), "a.mtx, b.mtx"),
        ("<!DOCTYPE html><html>", "HTML"),
        (bytes(range(256)), "binary"),
    ],
)
def test_refusals_name_the_cause(content, message, saved):
    with pytest.raises(cccg.FormatError, match=f"file.dat: .*{message}"):
        cccg.read_matrix(saved(content))


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(FileNotFoundError, match="no such file"):
        cccg.read_matrix(tmp_path / "none.mtx")
    with pytest.raises(cccg.FormatError, match="cannot be read"):
        cccg.read_matrix(tmp_path)


def test_a_pattern_is_refused_by_the_solver_until_it_has_values(saved):
    A = cccg.read_matrix(saved(BANNER + "coordinate pattern symmetric\n2 2 2\n1 1\n2 2\n"))
    with pytest.raises(cccg.InputError, match=r"file\.dat holds a pattern only"):
        cccg.solve(A, [1, 1])
    A.data *= 2
    assert cccg.solve(A, [2, 2]).x == pytest.approx([1, 1])


@given(
    st.lists(
        st.from_regex(r"[+-]?[0-9]{1,25}(\.[0-9]{0,40})?([eE][+-]?[0-9]{1,3})?", fullmatch=True),
        min_size=1,
    )
)
def test_decimals_round_as_python_rounds_them(tmp_path_factory, words):
    words = [
        *words,
        "9007199254740993",
        "2.2250738585072011e-308",
        "4.9e-324",
        "1.7976931348623157e308",
        "-inf",
        "-0.0",
    ]
    path = tmp_path_factory.getbasetemp() / "decimals.mtx"
    path.write_text(f"{BANNER}array real general\n{len(words)} 1\n" + "\n".join(words))
    assert cccg.read_vector(path).tobytes() == np.array([float(word) for word in words]).tobytes()


def test_a_large_file_is_read_on_threads_with_the_right_line_numbers(saved):
    values = np.random.default_rng(0).standard_normal(150_000) * 10.0 ** np.tile(
        np.arange(-300, 300), 250
    )
    lines = [f"{k} 1 {value!r}" for k, value in enumerate(values.tolist(), 1)]
    lines.insert(7, "% a comment leaves a gap")
    text = f"{BANNER}coordinate real general\n150000 1 150000\n" + "\n".join(lines)
    assert np.array_equal(cccg.read_vector(saved(text)), values)
    with pytest.raises(cccg.FormatError, match="line 140003"):
        cccg.read_vector(saved(text.replace("\n140000 1", "\n140000 x")))


def test_both_triangles_of_an_order_whose_square_overflows_32_bits(tmp_path):
    A = cccg.gallery.poisson(70_000)
    cccg.write_matrix(tmp_path / "a.mtx", A)
    text = (tmp_path / "a.mtx").read_text().replace("general", "symmetric")
    (tmp_path / "a.mtx").write_text(text)
    assert (cccg.read_matrix(tmp_path / "a.mtx") != A).nnz == 0
