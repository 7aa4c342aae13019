"""Files of our own making, written independently of the readers."""

import io
import tarfile

import numpy as np
import scipy.sparse as sp

SMALL = np.array([[4.0, -1.25, 0, 0], [-1.25, 5.5, 2, 0], [0, 2, 6, -0.5], [0, 0, -0.5, 7]])
MARKET = """%%MatrixMarket matrix coordinate real symmetric
% a comment
4 4 7
1 1 4.0
2 1 -1.25
2 2 5.5
3 2 2
3 3 6e0
4 3 -.5
4 4 7.
"""


def cards(values, form, per_line):
    words = [form % value for value in values]
    return "".join("".join(words[k : k + per_line]) + "\n" for k in range(0, len(words), per_line))


def flat(values):
    values = np.asarray(values)
    return values.view(float) if values.dtype.kind == "c" else values


def harwell_boeing(A, kind="RUA", fortran="(3E25.17)", form="%25.16E", per_line=3, rhs=None):
    C = sp.csc_array(sp.tril(sp.coo_array(A)) if kind[1] in "SHZ" else A)
    text = f"{'A test matrix':72}KEY\n{9:14}{1:14}{1:14}{1:14}{int(rhs is not None):14}\n"
    text += f"{kind:14}{C.shape[0]:14}{C.shape[1]:14}{C.nnz:14}{0:14}\n"
    text += f"{'(8I4)':16}{'(30I2)':16}{fortran:20}{fortran:20}\n"
    if rhs is not None:
        text += f"{'F':14}{rhs.shape[1]:14}{0:14}\n"
    text += cards(C.indptr + 1, "%4d", 8) + cards(C.indices + 1, "%2d", 30)
    text += "" if kind[0] == "P" else cards(flat(C.data), form, per_line)
    return text if rhs is None else text + cards(rhs.T.ravel(), form, per_line)


def triplets(A, base=1, separator=" "):
    entries = sp.coo_array(A)
    rows = zip(entries.row + base, entries.col + base, entries.data.tolist(), strict=True)
    return "".join(separator.join([str(i), str(j), repr(value)]) + "\n" for i, j, value in rows)


def archive(members):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w:gz") as tar:
        for name, text in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(text.encode())
            tar.addfile(info, io.BytesIO(text.encode()))
    return content.getvalue()
