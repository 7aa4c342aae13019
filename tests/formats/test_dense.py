import numpy as np
import pandas as pd
import pytest

import cccg


def chain(n, beside=-1.5):
    return 4 * np.eye(n) + beside * np.eye(n, k=1) + beside * np.eye(n, k=-1)


def read(path, **keywords):
    return cccg.read_matrix(path, **keywords).toarray()


@pytest.mark.parametrize("A", [chain(2), chain(3, 1), chain(4, 1), chain(5, 1), np.triu(chain(9))])
@pytest.mark.parametrize(
    "keywords",
    [{}, {"fmt": "%16.7e"}, {"fmt": "%g", "delimiter": ","}, {"header": "K", "delimiter": "\t"}],
)
def test_numpy_and_matlab(A, keywords, tmp_path):
    np.savetxt(tmp_path / "K", A, **keywords)
    assert np.array_equal(read(tmp_path / "K"), A)


@pytest.mark.parametrize("n", [3, 4, 6])
@pytest.mark.parametrize("marks", [(",", "."), (";", ","), ("\t", ".")])
@pytest.mark.parametrize(
    ("label", "header", "index", "corner"),
    [
        *((int, header, index, None) for header in (True, False) for index in (True, False)),
        (lambda k: k + 1, True, True, "dof"),
        (lambda k: 101 + 3 * k, True, True, None),
        ("u, {}".format, True, True, None),
        ("u {}".format, True, True, "name"),
        ("u{}".format, False, True, None),
        ("u{}".format, True, False, None),
    ],
)
def test_pandas(n, marks, label, header, index, corner, tmp_path):
    labels, A = [label(k) for k in range(n)], chain(n) + np.eye(n, k=2)
    frame = pd.DataFrame(A, pd.Index(labels, name=corner), labels)
    frame.to_csv(tmp_path / "K", sep=marks[0], decimal=marks[1], header=header, index=index)
    assert np.array_equal(read(tmp_path / "K"), A)


@pytest.mark.parametrize(
    "text",
    [
        '"","V1","V2","V3"\n"1",4,1,0\n"2",2,5,1\n"3",0,3,6\n',
        '"";"(a)";"b; c";"1st"\n"(a)";4;1;0\n"b; c";2;5,0;1\n"1st";0;3;6\n',
        '"V1" "V2" "V3"\n"1" 4 1 0\n"2" 2 5 1\n"3" 0 3 6\n',
        '"1" "2" "3"\n"1" 4 1 0\n"2" 2 5 1\n"3" 0 3 6\n',
        '"a b" "c" "d"\n"a b" 4 1 0\n"c" 2 5 1\n"d" 0 3 6\n',
    ],
)
def test_r(text, saved):
    assert read(saved(text)).tolist() == [[4, 1, 0], [2, 5, 1], [0, 3, 6]]


@pytest.mark.parametrize("labels", [[*"vwxyz"], range(5), range(1, 6), [7, 30, 9, 11, 2]])
@pytest.mark.parametrize("marks", [(",", "."), (";", ","), ("\t", ".")])
@pytest.mark.parametrize("corner", [None, "dof"])
def test_columns_take_the_order_of_the_rows(labels, marks, corner, tmp_path):
    A = chain(5) + np.eye(5, k=2)
    frame = pd.DataFrame(A, pd.Index(labels, name=corner), labels).iloc[:, [1, 4, 0, 3, 2]]
    frame.to_csv(tmp_path / "K", sep=marks[0], decimal=marks[1])
    assert np.array_equal(read(tmp_path / "K"), A)


def test_columns_in_another_order_as_r_spells_them(saved):
    assert read(saved('"X2.b" "a"\n"a" 1 4\n"2 b" 5 2\n')).tolist() == [[4, 1], [2, 5]]
    with pytest.raises(cccg.FormatError, match="some labels differ"):
        read(saved(",b,a,d\na,1,2,3\nb,4,5,6\nc,7,8,9\n"))


@pytest.mark.parametrize(
    "text",
    [
        ",B,A\na,1,4\nb,5,2\n",
        ",b,a\n,kN,kN\na,1,4\nb,5,2\n",
        "b,a,\n1,4,a\n5,2,b\n",
        ",b,a,remark\na,1,4,seen\nb,5,2,seen\n",
    ],
)
def test_labels_are_matched_wherever_they_stand(text, saved):
    assert read(saved(text)).tolist() == [[4, 1], [2, 5]]


@pytest.mark.parametrize("sizes", ["6", "6 6"])
def test_under_a_size_line(sizes, tmp_path):
    np.savetxt(tmp_path / "K", chain(6), header=sizes, comments="")
    assert np.array_equal(read(tmp_path / "K"), chain(6))
    np.savetxt(tmp_path / "K", chain(6)[:5], header=sizes, comments="")
    with pytest.raises(cccg.FormatError, match="truncated"):
        read(tmp_path / "K")


def test_a_small_table_that_may_be_triplets_is_refused(saved):
    path = saved("3 0 1 2\n0 5 6 0\n1 0 7 1\n0 2 3 9\n")
    with pytest.raises(cccg.FormatError, match=r'layout="triplets".*dense 4 × 4 matrix'):
        read(path)
    assert read(path, layout="triplets")[3, 0] == read(path, index_base=0)[3, 0] == 1 + 2j
    assert np.array_equal(read(path, layout="dense"), np.loadtxt(path))


@pytest.mark.parametrize("text", ["0 0 1\n1 1 2\n2 2 3\n", "0 2 1.0\n1 0 2.0\n2 1 3.0\n"])
def test_three_plain_triplets_are_not_ambiguous(text, saved):
    assert sorted(cccg.read_matrix(saved(text)).data) == [1, 2, 3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0 0 1\n0 1 1\n1 1 5\n", "ambiguous"),
        ("4 2 1\n2 5 3\n7 3 6\n", 'ambiguous.*layout="triplets"'),
        ("4 1 0 0 0\n1 4 1 0 0\n0 1 4 1 0\n", "looks truncated"),
        ("7 1 1 1 1 0.5\n" * 8, "list of entries"),
        ("4 -1 0\n-1 4 -1\n", "out of range"),
    ],
)
def test_ambiguous_tables_need_the_layout(text, cause, saved):
    with pytest.raises(cccg.FormatError, match=f'{cause}.*layout="dense"'):
        read(saved(text))
    assert np.array_equal(read(saved(text), layout="dense"), np.loadtxt(saved(text)))


def test_a_damaged_first_row_does_not_pass_for_a_title(saved):
    with pytest.raises(cccg.FormatError, match="line 1: a value is not a plain number"):
        read(saved("x" + "1.5 2.5 3.5 4.5 5.5\n" * 5))


@pytest.mark.parametrize("shape", [(3, 7), (9, 5)])
def test_rectangles(shape, tmp_path):
    A = np.random.default_rng(0).standard_normal(shape)
    np.savetxt(tmp_path / "J", A)
    assert np.array_equal(read(tmp_path / "J"), A)
