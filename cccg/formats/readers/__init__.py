"""The table of formats. Each has a file, and the first that recognizes the content reads it."""

import re
from collections.abc import Callable
from typing import NamedTuple

from cccg.errors import FormatError
from cccg.formats.entries import Content
from cccg.formats.readers import (
    abaqus,
    brackets,
    fasp,
    freefem,
    harwell_boeing,
    hypre,
    matlab,
    matrix_market,
    numpy_files,
    octave,
    petsc,
    plain,
)
from cccg.formats.request import Request
from cccg.formats.source import Source, as_text, open_source
from cccg.formats.text.counted import check_last_value

MATRIX_LAYOUTS = ("triplets", "dense", *freefem.LAYOUTS, *petsc.LAYOUTS)
VECTOR_LAYOUTS = ("columns", "headed", "indexed", "labelled", "wrapped", *petsc.LAYOUTS)


class _Format(NamedTuple):
    recognizes: Callable[[Source, Request], bool]
    read: Callable[[Source, Request], Content]
    layouts: tuple[str, ...] = ()
    """Those that mean something for this format alone."""


def _opening(pattern: bytes) -> Callable[[Source, Request], bool]:
    return lambda source, _: re.match(pattern, source.head(2**16), re.DOTALL) is not None


def _refused(pattern: bytes, message: str) -> _Format:
    def refuse(source: Source, request: Request) -> Content:
        raise FormatError(message)

    return _Format(_opening(pattern), refuse)


_NASTRAN = "which cccg does not read; pyNastran does"
_BINARY = (
    _refused(rb"\Z", "the file is empty"),
    _Format(_opening(numpy_files.OPENING), numpy_files.read),
    _Format(_opening(matlab.OPENING), matlab.read),
    _Format(_opening(petsc.OPENING), petsc.read, petsc.LAYOUTS),
    _refused(
        rb"([\x18\x30]\0{3}|\0{3}[\x18\x30])(.{16}[A-Z].{7}|.{32}[A-Z].{15})\1",
        f"it is a binary Nastran OP4 file, {_NASTRAN}",
    ),
    _refused(rb"Octave-1-[LB]", "it is in Octave's binary format; save it with -text or -v7"),
    _refused(rb"\x89HDF\r\n", "it is HDF5, but not MATLAB 7.3; from Octave, save it with -v7"),
)
_TEXT = (
    _Format(matrix_market.recognizes, matrix_market.read),
    _Format(harwell_boeing.recognizes, harwell_boeing.read),
    _Format(_opening(octave.OPENING), octave.read),
    _Format(_opening(freefem.MATRIX), freefem.read_matrix, freefem.LAYOUTS),
    _Format(_opening(brackets.OPENING), brackets.read),
    _Format(lambda _, request: request.layout is not None, plain.read),
    _Format(_opening(freefem.ARRAY), freefem.read_array),
    _Format(abaqus.recognizes_load, abaqus.read_load),
    _Format(abaqus.recognizes_matrix, abaqus.read_matrix),
    _Format(hypre.recognizes, hypre.read),
    _Format(fasp.recognizes, fasp.read),
    _refused(rb"(?i)\s*<(!doctype|html|\?xml)", "it is HTML or XML; perhaps a download failed"),
    _refused(
        rb"\s*\d+ +-?\d+ +\d+ +[1-4] ?[A-Za-z]\w* *(\(?1P|\r|\n)", f"it is Nastran OP4, {_NASTRAN}"
    ),
    _refused(rb"(?i)(.*[\r\n])?DMIG[*, \t]+\w+[, \t]+\d", f"it has Nastran DMIG cards, {_NASTRAN}"),
    _refused(
        rb"(?i)(.*[\r\n])?\*USER ELEMENT",
        "it has Abaqus's element matrices; export the assembled one, with *MATRIX GENERATE",
    ),
    _refused(
        rb"(?i)([^\r\n]*[\r\n]+)? ?[\"(]?[+-]?[\d.]{1,30}(e[+-]?\d+)?[+-][\d.]+(e[+-]?\d+)?[ij]\b",
        "complex numbers such as 1+2j are not read from text; save it as .npy, .mat or .mtx",
    ),
    _Format(lambda *_: True, plain.read),
)


def read_content(request: Request) -> Content:
    request = request._replace(path=hypre.first_part(request.path))
    source = open_source(request.path, request.vector)
    form = next((form for form in _BINARY if form.recognizes(source, request)), None)
    if form is None:
        check_last_value(source := as_text(source))
        form = next(form for form in _TEXT if form.recognizes(source, request))
    if request.layout in {*freefem.LAYOUTS, *petsc.LAYOUTS} - set(form.layouts):
        raise FormatError(f'layout="{request.layout}" has no meaning for a file of this format')
    return form.read(source, request)
