import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import cccg


def of_order(n):
    return sp.eye_array(n, format="csr")


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n-2\n300\n",
        "1.5 -2 3e2",
        "1.5,-2,300\n",
        "1,5;-2;300\n",
        "1,5\n-2\n300\n",
        "Load case 1\nb\n1.5\n-2\n300\n\n",
        "Kraft\n1,5\n-2,0\n300,0\n",
        '"1,5"\n"-2"\n"300"\n',
        ",0\n0,1.5\n1,-2\n2,300\n",
        "index,b\n1,1.5\n2,-2\n3,300\n",
        ",b\n101,1.5\n107,-2\n104,300\n",
        "dof;0\n1;1,5\n2;-2\n3;300\n",
        '"x"\n"1" 1.5\n"2" -2\n"3" 300\n',
        '"","x"\n"1st",1.5\n"b, c",-2\n"7 d",300\n',
        "name,load\nux,1.5\nload #2,-2\n# left out, 4\nGröße,300\n",
        "Loads of run 7\n\nux 1.5\nuy -2\nuz 300\n",
        "ux\t1,5\nuy\t-2\nuz\t300\n",
        "load,Remarks\n1.5,checked\n-2,\n300,n/a\n",
        'A report\n""\nload\n1.5\n-2\n300\n',
        "3D beam under wind\n2026-01-05 10:00\n1.5\n-2\n300\n",
        "\tLoads\nb\t\n1.5\t\n-2\t\n300\t\n",
        "Report,\n,\n,0\n0,1.5\n1,-2\n2,300\n",
        "Report,\nname,load 1\n,kN\nux,1.5\nuy,-2\nuz,300\n",
        "t=0.5\n1.5\n-2\n300\n",
        "3\n1.50\n-2.00\n300.00\n",
        "3\n1.5 -2\n300\n",
        "3 1\n1.5\n-2\n300\n",
    ],
)
def test_vectors(text, saved):
    assert cccg.read_vector(saved(text)).tolist() == [1.5, -2, 300]


@pytest.mark.parametrize("text", ["b\nabout 1.5\n2\n", 'b\n""\n2\n', "b,c\n,2\n3,4.5\n"])
def test_a_damaged_first_value_does_not_pass_for_a_header(text, saved):
    with pytest.raises(cccg.FormatError, match="line 2"):
        cccg.read_vector(saved(text))


def test_one_column_with_commas_or_two_columns(saved):
    path = saved("3,5\n2,25\n")
    with pytest.raises(cccg.FormatError, match="line 1: ambiguous"):
        cccg.read_vector(path)
    assert cccg.read_vector(path, decimal=",").tolist() == [3.5, 2.25]
    assert cccg.read_vector(path, decimal=".").tolist() == [[3, 5], [2, 25]]
    with pytest.raises(cccg.FormatError, match="thousands"):
        cccg.read_vector(saved("12\n1,234\n"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ux,1.5\nuy,\nuz,3.5\n", "line 2: this line has no value"),
        ("ux,1.5\nuy,n/a\nuz,3.5\n", "line 2: 'n/a' is not a number"),
        ("ux,x1.5,2\nuy,2.5,2\nuz,3.5,2\n", "line 1: a value is not a plain number"),
        ("name,b\nux,\nuy,2.5\nuz,3.5\n", "line 2: a value is not a plain number"),
        ("ux,about 1.5\nuy,2.5\nuz,3.5\n", "line 1: a value is not a plain number"),
        ("name;b\nux;1.001,5\nuy;2,5\nuz;3,5\n", "line 2: ambiguous: numbers have points"),
        ("ux,1.5\nuy,2.5\nTotal,4\n", "line 3: a total is no value"),
        ("b\n(1.5)\n2.5\n", "line 2: a value is not a plain number"),
        ("ux 1,5\nuy 2,5\n", "ambiguous: the comma may be decimal"),
        ("1,1.5kN\n2,2.5kN\n", "line 1: '1.5kN' is not a number"),
        ("1.5 E-03\n2.5 E-03\n", "line 1: 'E-03' is not a number"),
        ("1,NA\n2.5,NA\n", "line 1: 'NA' is not a number"),
        ('"1,234.5"\n"2,345.5"\n', "line 1: commas group thousands"),
        ("2 2\n1\n2\n3\n4\n", "line 1: ambiguous: the values may run by rows or by columns"),
        ("3\n1 1.5\n2 2.5\n", "line 1: the file is truncated"),
        ("load,Knoten\n1.5,2\n2.5,1\n3.5,3\n", "ambiguous"),
        ("Results\n0,1\n1,6\n2,0\n", "line 2: ambiguous: this is one number"),
        ("7\n1 2 3 4 5\n6\n", "line 1: the file is truncated: 7 entries"),
    ],
)
def test_no_value_passes_for_a_label(text, message, saved):
    with pytest.raises(cccg.FormatError, match=message):
        cccg.read_vector(saved(text))


def test_labels_beside_decimal_commas(saved):
    assert cccg.read_vector(saved("ux 1,5\nuy 2,5\n"), decimal=",").tolist() == [1.5, 2.5]


B = [1.5, -2.25, 3.75, 0.5, 12.25]


def listed(form, order=range(5), base=1):
    return "".join(form.format(i=i + base, v=B[i]) + "\n" for i in order)


@pytest.mark.parametrize("matrix", [None, of_order(5)])
@pytest.mark.parametrize(
    "text",
    [
        listed("{i:12}   {v:.16f}     "),
        listed("{i} {v}", base=0),
        listed("{i} {v:e}", [3, 0, 4, 2, 1]),
        "5\n" + listed("{i} {v}"),
        "5 1\n" + listed("{v}"),
        "load,node\n" + listed("{v},{i}"),
        "load,node\n" + listed("{v},{i}", [3, 0, 4, 2, 1], base=0),
        "Node ID;Fx\n" + listed("{i};{v}", [4, 3, 2, 1, 0]).replace(".", ","),
        ",node,load\n" + "".join(f"{k},{5 - k},{B[4 - k]}\n" for k in range(5)),
        "\tLoads\n" + listed("\t{v}"),
        '""\t"Loads"\n' + listed('""\t"{v}"'),
        "b,\n" + listed("{v},{i}", base=0),
        "Unnamed: 0,b\n" + listed("{i},{v}", base=0),
        "\tload\n" + listed("{i}\t{v}", base=0),
    ],
)
def test_values_beside_their_indices(text, matrix, saved):
    assert cccg.read_vector(saved(text), matrix=matrix).tolist() == B


@pytest.mark.parametrize(
    "text",
    [
        "node,load\n" + listed("{i}0,{v}"),
        "5 1\n" + listed("{i} {v}"),
        "node,dof,load\n7,1,1.5\n7,2,-2.25\n9,1,3.75\n9,2,0.5\n9,3,12.25\n",
        "1.5 -2.25\n3.75 0.5\n12.25\n",
    ],
)
def test_the_order_of_the_matrix_settles_it(text, saved):
    assert cccg.read_vector(saved(text), matrix=of_order(5)).tolist() == B
    with pytest.raises(cccg.FormatError):
        cccg.read_vector(saved(text))


def test_a_vector_wrapped_into_even_lines(saved):
    path = saved("1.5 -2.25\n3.75 0.5\n")
    assert cccg.read_vector(path, matrix=of_order(4)).tolist() == B[:4]
    assert cccg.read_vector(path, layout="wrapped").tolist() == B[:4]
    assert cccg.read_vector(path, matrix=of_order(2)).tolist() == [B[:2], B[2:4]]


def test_real_and_imaginary_parts_by_their_names(saved):
    assert cccg.read_vector(saved("dof,Re,Im\n1,1.5,2\n2,0,-1\n")).tolist() == [1.5 + 2j, -1j]


@pytest.mark.parametrize(
    ("text", "order", "readings"),
    [
        ("1e0 5e0\n2e0 7e0\n", 2, {"indexed": [5, 7], "columns": [[1, 5], [2, 7]]}),
        ("1 5\n2 7\n", None, {"indexed": [5, 7], "columns": [[1, 5], [2, 7]]}),
        ("2 0.5\n4 1.5\n", 4, {"indexed": [0, 0.5, 0, 1.5], "wrapped": [2, 0.5, 4, 1.5]}),
        (",b\n1,0.5\n0,1.5\n", 2, {"indexed": [1.5, 0.5], "labelled": [0.5, 1.5]}),
        ("\tLoads\n0\t1.5\n10\t2\n", 2, {"labelled": [1.5, 2], "columns": [[0, 1.5], [10, 2]]}),
        (",Loads\n0,1.5\n2.5,2\n", 2, {"labelled": [1.5, 2], "columns": [[0, 1.5], [2.5, 2]]}),
        ("0.5 1\n1.5 2\n2.5 3\n", 3, {"columns": [[0.5, 1], [1.5, 2], [2.5, 3]]}),
        ("3\n0.50\n1.50\n", 3, {"headed": [0.5, 1.5], "columns": [3, 0.5, 1.5]}),
    ],
)
def test_two_readings_are_both_named(text, order, readings, saved):
    path, matrix = saved(text), of_order(order) if order else None
    for layout, expected in readings.items():
        with pytest.raises(cccg.FormatError, match=f'ambiguous.*layout="{layout}"'):
            cccg.read_vector(path, matrix=matrix)
        assert cccg.read_vector(path, matrix=matrix, layout=layout).tolist() == expected


def test_loaded_unknowns_only(saved):
    path = saved("2 0.50\n4 -1.50\n")
    assert cccg.read_vector(path, matrix=of_order(4)).tolist() == [0, 0.5, 0, -1.5]
    assert cccg.read_vector(path, matrix=of_order(5), index_base=0).tolist() == [0, 0, 0.5, 0, -1.5]
    with pytest.raises(cccg.FormatError, match="index_base"):
        cccg.read_vector(path, matrix=of_order(5))
    with pytest.raises(cccg.FormatError, match="out of range"):
        cccg.read_vector(path, matrix=of_order(3), index_base=1)
    with pytest.raises(cccg.FormatError, match=r'ambiguous.*layout="indexed"'):
        cccg.read_vector(path)
    for text in ("3 0.5\n1 -1.5\n", "load,node\n0.5,3\n-1.5,1\n"):
        assert cccg.read_vector(saved(text), matrix=of_order(5)).tolist() == [-1.5, 0, 0.5, 0, 0]


@pytest.mark.parametrize("form", ["{i} {v}", "{v}"])
def test_lost_lines_show_against_the_matrix(form, saved):
    with pytest.raises(cccg.FormatError, match="4 rows, but the matrix has 5: it is truncated"):
        cccg.read_vector(saved(listed(form, range(4))), matrix=of_order(5))


@pytest.mark.parametrize(
    ("text", "cause"),
    [("2\n7\n8\n", "length"), ("2\n7.5\n8\n", "length"), ("0\n7,5\n8,0\n", "pandas")],
)
def test_a_first_line_that_may_be_no_value(text, cause, saved):
    path, values = saved(text), [float(word) for word in text.replace(",", ".").split()]
    with pytest.raises(cccg.FormatError, match=f'{cause}.*layout="headed".*layout="columns"'):
        cccg.read_vector(path)
    for keywords in ({"layout": "headed"}, {"matrix": of_order(2)}):
        assert cccg.read_vector(path, **keywords).tolist() == values[1:]
    for keywords in ({"layout": "columns"}, {"matrix": of_order(3)}):
        assert cccg.read_vector(path, **keywords).tolist() == values


def test_the_length_of_a_long_vector_is_no_accident(saved):
    b = np.arange(500) / 4
    assert np.array_equal(cccg.read_vector(saved("500\n" + "".join(f"{v:g}\n" for v in b))), b)
    with pytest.raises(cccg.FormatError, match="truncated"):
        cccg.read_vector(saved("900\n" + "".join(f"{v:e}\n" for v in b)))


def test_a_length_above_index_and_value(saved):
    path = saved("2\n1 0.5\n2 1.5\n")
    assert cccg.read_vector(path, layout="indexed").tolist() == [0.5, 1.5]


@given(
    rows=st.integers(2, 4),
    columns=st.integers(1, 3),
    first=st.integers(0, 3),
    dtype=st.sampled_from([int, float]),
    name=st.sampled_from(["x.txt", "x.csv", "x.00000"]),
)
def test_what_we_wrote_reads_back_unrefused(tmp_path, rows, columns, first, dtype, name):
    x = np.tile(np.arange(first, first + rows, dtype=dtype)[:, None], columns)
    cccg.write_vector(tmp_path / name, x)
    assert np.array_equal(cccg.read_vector(tmp_path / name), x.squeeze())
    assert np.array_equal(
        np.loadtxt(tmp_path / name, delimiter="," if "csv" in name else None), x.squeeze()
    )


def test_an_unknown_layout(saved):
    with pytest.raises(cccg.InputError, match="columns, headed, indexed"):
        cccg.read_vector(saved("1\n"), layout="dense")


def test_one_row_that_is_longer_than_any_header(saved):
    b = np.arange(200_000) / 8
    assert np.array_equal(cccg.read_vector(saved(",".join(map(str, b)))), b)
