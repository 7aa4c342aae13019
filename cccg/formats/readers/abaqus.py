"""Abaqus's matrices, as lines of node, dof, node, dof and value, and the loads that go with them.

The unknowns are the pairs (node, dof) that occur in the matrix, in sorted order.
"""

import itertools
import re
from typing import Any

import numpy as np
import scipy.sparse as sp

from cccg._types import Array, Sparse
from cccg.errors import FormatError
from cccg.formats.entries import Content, assemble
from cccg.formats.limits import check_dense
from cccg.formats.request import Request
from cccg.formats.source import Source, about
from cccg.formats.text.counted import check_count, open_text
from cccg.formats.text.sample import first_lines, is_real, whole_numbers
from cccg.formats.text.table import read_indexed

_Remarks = list[tuple[int, str]]
_LOAD = re.compile(rb"(?<![^\r\n])[ \t]*\*CLOAD\b", re.IGNORECASE)
_MATRIX = re.compile(rb"(?<![^\s])\*(MATRIX INPUT|\*\s*Assembled operator)", re.IGNORECASE)
_UNKNOWNS = "_cccg_abaqus_unknowns"
"""The attribute in which a matrix keeps its sorted keys, for its loads and its mass."""
_LEAST_LABEL, _LABEL_BITS = -(2**30), 31
_STARRED: Any = re.compile(rb"\*[^\r\n]*")
_SYMMETRY = re.compile(r"\b(un|non-?|a)?symmetric")
_PARAMETERS = {"name", "type", "matrix", "scalefactor"}, {"real", "imaginary", "loadcase", "op"}
"""Those of *MATRIX INPUT and of *CLOAD that are obeyed, or that leave the values as they are."""
_CHANGES = re.compile(rb"(?i)\*(CLOAD|MATRIX INPUT)[^\r\n]*(scale|imag|case|amplitude)")
_PROMISE = re.compile(r"([0-9]{1,18}) by [0-9]+, *entries +([0-9]{1,18})")


def _first_rows(source: Source) -> list[list[str]]:
    return [line.text.replace(",", " ").split() for line in first_lines(source, 6, comments="*#%")]


def recognizes_load(source: Source, request: Request) -> bool:
    """With equation numbers in place of nodes and dofs, it is a plain list of index and value."""
    if not _LOAD.search(source.head()):
        return False
    return [*map(len, _first_rows(source)[:1])] != [2] or bool(_CHANGES.search(source.head()))


def recognizes_matrix(source: Source, request: Request) -> bool:
    if request.vector or not (rows := _first_rows(source)):
        return False
    if _MATRIX.search(source.head()):
        return len(rows[0]) != 3 or len(rows) == 1 or bool(_CHANGES.search(source.head()))
    # With no header, five columns may be a dense matrix.
    labels = [whole_numbers(words[:4]) * (len(words) == 5) for words in rows[:5]]
    if not all(label and min(label[1::2]) > 0 for label in labels):
        return False
    starts_on_diagonal = labels[0][:2] == labels[0][2:]
    return all(is_real(words[-1]) for words in rows) or (starts_on_diagonal and len(rows) != 5)


def _starred(source: Source) -> tuple[Source, _Remarks]:
    """The numbers alone, and each comment (**) or keyword (*) with its offset."""
    lines = _STARRED.finditer(source.data)
    found = [(line.start(), bytes(line[0]).decode("latin-1").lower()) for line in lines]
    for offset, _ in found:
        if source.data[max(offset - 80, 0) : offset].tobytes().rstrip(b" \t")[-1:] not in b"\r\n":
            raise source.error(offset, "a value is not a number")
    return source.translated(b",*", b" #"), found


def _sections(source: Source, remarks: _Remarks, own: str) -> list[tuple[int, int, dict[str, str]]]:
    """Where each keyword `own` begins and ends, and its parameters. No other may have data."""
    keywords = [(start, "".join(text.split())) for start, text in remarks if text[:2] != "**"]
    sections = []
    for (start, text), (end, _) in itertools.pairwise([*keywords, (source.data.size, "")]):
        name, *given = filter(None, text.split(","))
        parameters = dict(word.partition("=")[::2] for word in given)
        if name == own and (unknown := parameters.keys() - _PARAMETERS[own == "*cload"]):
            raise source.error(start, f"the parameter {min(unknown).upper()} is not supported")
        if name == own:
            sections.append((start, end, parameters))
        elif name == "*include" or first_lines(source.up_to(end), 1, start):
            raise source.error(start, f"the data of {name.upper()} are not supported")
    return sections


def _read_labelled(source: Source, start: int, n_pairs: int) -> tuple[Array, Array]:
    """Keys that sort as the pairs (node, dof) do, and the values."""
    bounds = (2**_LABEL_BITS,) * 2 * n_pairs
    labels, values = read_indexed(source, start, 1, bounds, _LEAST_LABEL)
    return labels[::2].astype(np.int64) << _LABEL_BITS | labels[1::2], values[:, 0]


def _is_one_triangle(rows: Array, columns: Array, n: int, remarks: str) -> bool:
    if said := _SYMMETRY.search(remarks):
        return not said[1]
    if (rows >= columns).all():
        return True
    # Abaqus's own order of the nodes need not be ours, so one triangle may lie on both sides.
    pattern = sp.csr_array((rows != columns, (rows, columns)), (n, n))
    return not pattern.multiply(pattern.T).count_nonzero()


def read_matrix(source: Source, request: Request) -> Content:
    source, remarks = _starred(source)
    (start, _, parameters), *others = _sections(source, remarks, "*matrixinput") or [(0, 0, {})]
    if again := others or [remark for remark in remarks if "** assembled" in remark[1]][1:]:
        raise source.error(again[0][0], "a second matrix starts; give each a file of its own")
    factor = parameters.get("scalefactor", "1").replace("d", "e")
    if not is_real(factor) and not is_real(factor + "."):
        raise source.error(start, "the SCALE FACTOR is not a number")
    keys, values = _read_labelled(source, 0, 2)
    ordered = np.sort(keys, axis=None)  # NumPy 2.4's `unique` takes ten times as long.
    unknowns = np.append(ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]])
    for offset, text in remarks:
        if promise := _PROMISE.search(text):
            order, count = map(int, promise.groups())
            check_count(source, offset, count, min(len(values), count))
            if unknowns.size > order:
                raise source.error(offset, f"the entries name {unknowns.size:,} unknowns")
    rows, columns = np.searchsorted(unknowns, keys).astype(np.int32)
    comments = " ".join(text for _, text in remarks if text[:2] == "**")
    n, said = unknowns.size, parameters.get("type", comments)
    symmetry = "symmetric" if _is_one_triangle(rows, columns, n, said) else "general"
    content = assemble(rows, columns, float(factor) * values, (n, n), symmetry)
    setattr(content.data, _UNKNOWNS, unknowns)
    return content


def numbered_like(mass: Sparse, stiffness: Sparse) -> Sparse:
    """A lumped mass matrix may name fewer unknowns. One that is not from Abaqus stays as it is."""
    own, unknowns = getattr(mass, _UNKNOWNS, None), getattr(stiffness, _UNKNOWNS, None)
    if own is None or unknowns is None:
        return mass
    places = np.minimum(np.searchsorted(unknowns, own), unknowns.size - 1)
    if (lost := unknowns[places] != own).any():
        raise FormatError(
            f"{_named(own[lost][0])} has a mass, but the stiffness has no such unknown"
        )
    entries = mass.tocoo()
    return sp.csr_array((entries.data, (places[entries.row], places[entries.col])), stiffness.shape)


def _named(key: int) -> str:
    node, dof = (part + _LEAST_LABEL for part in divmod(int(key), 2**_LABEL_BITS))
    return f"node {node}, dof {dof}"


def _matrix_beside(request: Request) -> Sparse:
    """JOB_STIF1.mtx, for JOB_LOAD1.mtx."""
    path = request.path.with_name(re.sub(r"(.*)LOAD", r"\1STIF", request.path.name))
    if path == request.path or not path.is_file():
        raise FormatError(
            "it is an Abaqus load, which lists loaded nodes only, so placing it takes the matrix; "
            "pass matrix=read_matrix(...), or keep JOB_STIF1.mtx beside JOB_LOAD1.mtx"
        )
    with about(path.name):
        source, request = open_text(path), request._replace(vector=False)
        if not recognizes_matrix(source, request):
            raise FormatError("it does not have Abaqus's five columns, which number a load")
        return read_matrix(source, request).data


def _placed(source: Source, start: int, unknowns: Array) -> Array:
    (keys,), values = _read_labelled(source, start, 1)
    places = np.minimum(np.searchsorted(unknowns, keys), unknowns.size - 1)
    if (lost := (unknowns[places] != keys) & (values != 0)).any():
        raise FormatError(f"{_named(keys[lost][0])} is loaded, but the matrix has no such unknown")
    return np.bincount(places, values, unknowns.size)


def read_load(source: Source, request: Request) -> Content:
    """Each *CLOAD gives a column, or the imaginary part of the one before."""
    if not request.vector:
        raise FormatError("it is an Abaqus load, and holds no matrix; read it with read_vector")
    matrix = _matrix_beside(request) if request.matrix is None else request.matrix
    if (unknowns := getattr(matrix, _UNKNOWNS, None)) is None:
        raise FormatError("the matrix has no node numbers; pass it as it was read from Abaqus")
    source, remarks = _starred(source)
    sections = _sections(source, remarks, "*cload")
    check_dense(unknowns.size, len(sections))
    if not sections or first_lines(source.up_to(sections[0][0]), 1):
        raise FormatError("it has lines that come before any *CLOAD")
    loads: list[Array] = []
    for start, end, parameters in sections:
        load = _placed(source.up_to(end), start, unknowns)
        if "imaginary" in parameters or parameters.get("loadcase") == "2":
            load = (loads.pop() if loads else 0) + 1j * load
        loads.append(load)
    return Content(np.column_stack(loads))
