import numpy as np
import pytest

import cccg
from tests.formats.writers import SMALL, triplets

CSV = triplets(SMALL, 0, ",")
GERMAN = triplets(SMALL, 0, ";").replace(".", ",")
MATRICES = {
    "blanks": triplets(SMALL, 0),
    "tabs": triplets(SMALL, 0, "\t"),
    "tabs and decimal commas": triplets(SMALL, 0, "\t").replace(".", ","),
    "csv": CSV,
    "header": "row,col,value\n" + CSV,
    "title and header": "Stiffness, run 7\n\ni,j,v\n" + CSV + ",,\n",
    "comments": "# made by hand\n" + CSV.replace("\n", " # entry\n"),
    "quoted": '"' + CSV.replace(",", '","').replace("\n", '"\n"')[:-1],
    "semicolons": "Zeile;Spalte;Größe\n".encode("cp1252") + GERMAN.encode(),
    "excel": ("sep=;\r\n" + GERMAN.replace("\n", "\r\n")).encode("utf-16"),
    "typeset minus": CSV.replace("-", "−"),
    "float indices": "".join(
        " ".join(f"{float(w):.7e}" for w in line.split(",")) + "\n" for line in CSV.split()
    ),
    "size line": "4 4\n" + triplets(SMALL, 1),
    "market without banner": "4 4 10\n" + triplets(SMALL, 1),
    "pandas": ",row,col,data\n" + "".join(f"{k},{line}\n" for k, line in enumerate(CSV.split())),
    "remarks": "row,col,value,note\n" + CSV.replace("\n", ',"seen, twice"\n'),
    "labels first": "".join(f"K{k};{line}\n" for k, line in enumerate(GERMAN.split())),
    "r": '"i" "j" "x"\n'
    + "".join(f'"{k}" {line}\n' for k, line in enumerate(triplets(SMALL, 0).splitlines(), 1)),
    "pandas, unnamed": ",0,1,2\n" + "".join(f"{k},{line}\n" for k, line in enumerate(CSV.split())),
    "pandas, trailing commas": ",row,col,data,\n"
    + "".join(f"{k},{line},\n" for k, line in enumerate(CSV.split())),
    "value first": "value,col,row\n"
    + "".join(",".join(line.split(",")[::-1]) + "\n" for line in CSV.split()),
}


@pytest.mark.parametrize("variant", MATRICES)
def test_triplets(variant, saved):
    assert np.array_equal(cccg.read_matrix(saved(MATRICES[variant])).toarray(), SMALL)


def test_the_index_base_needs_evidence(saved):
    assert np.array_equal(cccg.read_matrix(saved(triplets(SMALL, 1))).toarray(), SMALL)
    assert cccg.read_matrix(saved(triplets(SMALL, 1)), index_base=0).shape == (5, 5)
    for text in (triplets(SMALL, 2), "6 6\n" + triplets(SMALL, 2)):
        with pytest.raises(cccg.FormatError, match="index_base"):
            cccg.read_matrix(saved(text))
    with pytest.raises(cccg.FormatError, match="out of range"):
        cccg.read_matrix(saved(CSV), index_base=1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSV + "1,2\n", "line 11: 3 numbers were expected"),
        (CSV + "1,,2\n", "line 11: a field is empty"),
        (CSV + "-1,2,3\n", "line 11: .* out of range"),
        (CSV + "1,2,#N/A\n", "line 11: a value is missing"),
        (CSV + "Total,,17\n", "line 11"),
        (GERMAN + "1;2;1.234,5\n", "line 11: ambiguous"),
        ("0,0,x\n1,1,y\n2,2,z\n", "line 1: beside the two indices there is text"),
        ("row,col,value\n0,0,\n1,1,\n", "line 2: the header names 3 columns"),
        ("x0,0,4.0\n" + CSV, "line 1: a value is not a plain number"),
        ("4 4 10\n" + triplets(SMALL[:3], 1), "line 1: .* may be truncated"),
        ("only words\n", "no numbers"),
    ],
)
def test_refused_triplets(text, message, saved):
    with pytest.raises(cccg.FormatError, match=message):
        cccg.read_matrix(saved(text))
