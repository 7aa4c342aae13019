"""Files as other programs export them, written from the descriptions of their layouts."""

import io

import h5py
import numpy as np
import scipy.sparse as sp


def entries(A):
    stored = sp.coo_array(A)
    return list(zip(stored.row.tolist(), stored.col.tolist(), stored.data.tolist(), strict=True))


def bracketed(value):
    return f"({value.real!r},{value.imag!r})" if isinstance(value, complex) else repr(value)


def octave(**variables):
    text = "# Created by Octave\n"
    for name, A in variables.items():
        kind = "sparse " * sp.issparse(A) + "complex " * (A.dtype.kind == "c") + "matrix"
        text += f"# name: {name}\n# type: {kind}\n" + (
            f"# nnz: {A.nnz}\n" if sp.issparse(A) else ""
        )
        text += f"# rows: {A.shape[0]}\n# columns: {A.shape[1]}\n"
        if sp.issparse(A):
            text += "".join(f"{i + 1} {j + 1} {bracketed(v)}\n" for i, j, v in entries(A.tocsc()))
        else:
            text += "".join(" " + " ".join(map(bracketed, row)) + "\n" for row in A.tolist())
        text += "\n\n"
    return text


def freefem(A, morse, half=0):
    stored, (n, m) = entries(sp.tril(A) if half else A), A.shape
    if morse:
        text = f"# Sparse Matrix (Morse)  0x1\n# first line: n m\n{n} {m} {half}  {len(stored)}\n"
    else:
        text = f"#  HashMatrix Matrix (COO) 0x1\n# n m nnz\n{n} {m} {len(stored)} {half} 0 2 1 \n"
    return text + "".join(f"{i + morse:9} {j + morse:9} {bracketed(v)}\n" for i, j, v in stored)


def freefem_array(x):
    words = [bracketed(value) for value in x.tolist()]
    lines = ("\t".join(words[k : k + 5]) for k in range(0, len(words), 5))
    return f"{len(words)}\t\n\t" + "\n\t".join(lines) + "\t"


def hypre(A, cuts, base=0):
    """The text of each part. A vector has one dimension."""
    parts = []
    for first, end in zip([0, *cuts], [*cuts, A.shape[0]], strict=True):
        owned = f"{first + base} {end + base - 1}"
        if A.ndim == 1:
            lines = [owned, *(f"{i + base} {A[i]:.16e}" for i in range(first, end))]
        else:
            rows = [(i + base, j + base, v) for i, j, v in entries(A) if first <= i < end]
            lines = [f"{owned} {owned}", *(f"{i} {j} {v:.16e}" for i, j, v in rows)]
        parts.append("\n".join(lines) + "\n")
    return parts


def abaqus(A, unknowns, symmetry=None):
    """`unknowns` gives the node and dof of each row. All of A is written."""
    stored, n = entries(A), A.shape[0]
    header = f"** Assembled operator Stiffness - {n} by {n}, entries {len(stored)}, {symmetry}\n"
    labels = [f"{node},{dof}" for node, dof in unknowns]
    body = "".join(f"{labels[i]}, {labels[j]}, {v: .16e}\n" for i, j, v in stored)
    return header * bool(symmetry) + body


def abaqus_load(b, unknowns, part="REAL"):
    loaded = [(*label, value) for label, value in zip(unknowns, b, strict=True) if value]
    lines = "".join(f"{node},{dof}, {value: .16e}\n" for node, dof, value in loaded)
    return f"** Assembled nodal loads\n*CLOAD, {part}\n{lines}"


def petsc(*objects, integer=">i4", scalar=">f8"):
    content = b""
    for A in objects:
        if sp.issparse(A):
            header = [1211216, *A.shape, A.nnz, *np.diff(A.indptr), *A.indices]
        else:
            header = [1211214, A.size] if A.ndim == 1 else [1211216, *A.shape, -1]
        values = A.data if sp.issparse(A) else A
        content += np.array(header, integer).tobytes() + values.astype(scalar).tobytes()
    return content


def _compound(values):
    if values.dtype.kind != "c":
        return values
    return np.rec.fromarrays([values.real, values.imag], names="real,imag")


def _store(group, name, value, **packing):
    if isinstance(value, dict):
        item = group.create_group(name)
        for field, inner in value.items():
            _store(item, field, inner, **packing)
    elif sp.issparse(value):
        item, columns = group.create_group(name), sp.csc_array(value)
        item.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        item["jc"] = columns.indptr.astype(np.uint64)
        if columns.nnz:
            item.create_dataset("ir", data=columns.indices.astype(np.uint64), **packing)
            item.create_dataset("data", data=_compound(columns.data), **packing)
    else:
        item = group.create_dataset(name, data=_compound(value.T), **packing)
    item.attrs["MATLAB_class"] = np.bytes_("struct" if isinstance(value, dict) else "double")


def matlab_73(variables, amend=lambda file: None, **packing):
    content = io.BytesIO()
    with h5py.File(content, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _store(file, name, value, **packing)
        amend(file)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + content.getvalue()[128:]


def _spelled(value):
    return f"{value.real:.16e} {value.imag:.16e}" if isinstance(value, complex) else f"{value:.16e}"


def _triplets(A, base=1):
    return "".join(f"{i + base} {j + base} {_spelled(v)}\n" for i, j, v in entries(A))


def cholmod(A, stype, base=1):
    return f"{A.shape[0]} {A.shape[1]} {len(entries(A))} {stype}\n" + _triplets(A, base)


def mfem(A):
    return f"% size {A.shape[0]} {A.shape[1]}\n% Non Zeros {len(entries(A))}\n" + _triplets(A)


def fasp(A, base=1):
    A = sp.csr_array(A)
    lines = [A.shape[0], *(A.indptr + base), *(A.indices + base), *map(_spelled, A.data)]
    return "".join(f"{line}\n" for line in lines)


def _market(A, second_banner="", flags="", base=1):
    field = "complex" if A.dtype.kind == "c" else "real"
    banner = f"%%MatrixMarket matrix coordinate {field} general\n{second_banner}"
    return f"{banner}{A.shape[0]} {A.shape[1]} {len(entries(A))}{flags}\n" + _triplets(A, base)


def lis(A, b=(), x=()):
    below = (f"{i} {_spelled(value)}\n" for v in (b, x) for i, value in enumerate(v, 1))
    return _market(A, flags=f" {int(len(b) > 0)} {int(len(x) > 0)}") + "".join(below)


def amgx(A, *vectors, flags="rhs", lengths=True):
    below = (f"{len(v)}\n" * lengths + "".join(f"{_spelled(x)}\n" for x in v) for v in vectors)
    return _market(A, f"%%AMGX {flags}\n", base=int("base0" not in flags)) + "".join(below)


def petsc_script(A):
    (m, n), count = A.shape, len(entries(A))
    text = f"%Mat Object: 1 MPI process\n% Size = {m} {n} \n% Nonzeros = {count} \n"
    return text + f"zzz = zeros({count},3);\nzzz = [\n{_triplets(A)}];\n Mat_0 = spconvert(zzz);\n"
