"""MATLAB files: versions 5 to 7 through SciPy's loadmat, and 7.3, which is HDF5, through h5py.

Either library can crash or loop for ever on a damaged file, so it runs in another process.
"""

import os
import pickle
import struct
import subprocess
import sys
import zlib
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from cccg._check.memory import available_memory, require_memory
from cccg.errors import FormatError
from cccg.formats.entries import Content
from cccg.formats.limits import check_expansion
from cccg.formats.request import Request
from cccg.formats.source import Source, complaints_as
from cccg.formats.variables import Variable, choose

OPENING = rb"MATLAB 7\.3|.{124}(\x00[\x01\x02]IM|[\x01\x02]\x00MI)"
_WORKER = Path(__file__).with_name("matlab_worker.py")
_DAMAGED = "the MATLAB file is damaged or truncated, or unusual"
_HEADER, _TAG, _COMPRESSED = 128, 8, 15


def _inflated(source: Source, tag: str) -> list[Any]:
    """The header and the variables. loadmat would inflate them without a limit."""
    pieces: list[Any] = [source.head(_HEADER)]
    offset, expanded = _HEADER, 0
    while offset + _TAG <= source.data.size:
        kind, size = struct.unpack_from(tag, source.content, offset)
        piece: Any = source.data[offset : (offset := offset + _TAG + size)].data
        if kind == _COMPRESSED:
            piece = zlib.decompressobj().decompress(piece[_TAG:], source.limit - expanded + 1)
            check_expansion(expanded := expanded + len(piece), source.limit)
        if kind == 0 or len(piece) < _TAG:
            raise FormatError(f"{_DAMAGED}: a variable has no type")
        pieces.append(piece)
    return pieces


def _ask(worker: Any, question: Any, *payload: Any) -> Any:
    try:
        worker.stdin.writelines([pickle.dumps(question), *payload])
        worker.stdin.flush()
        answer = pickle.load(worker.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        answer = "the library crashed on it, or did not finish"
    if isinstance(answer, str):
        raise FormatError(f"{_DAMAGED}: {answer}")
    return answer


def _load(worker: Any, limit: int, name: str, shape: tuple[int, int], size: int) -> Any:
    check_expansion(size, limit)
    require_memory("reading it", 3 * size, "use a machine with more memory")
    parts = _ask(worker, name)
    if "jc" not in parts:
        return parts["data"].T if parts else np.empty((0, 0))
    ptr, rows, values = (parts.get(part, np.empty(0, int)).ravel() for part in ("jc", "ir", "data"))
    if {ptr.dtype.kind, rows.dtype.kind} - set("iu") or not 0 <= ptr[-1] <= values.size:
        raise FormatError(f"{_DAMAGED}: the column pointers do not fit the array")
    return sp.csc_array((values[: ptr[-1]], rows[: ptr[-1]], ptr), shape=shape)


@complaints_as(_DAMAGED)
def read(source: Source, request: Request) -> Content:
    tag = {b"\x00\x01IM": "<II", b"\x01\x00MI": ">II"}.get(source.head(_HEADER)[-4:])
    if tag is None and find_spec("h5py") is None:
        raise FormatError(
            "MATLAB 7.3 files need h5py, which is cccg's extra hdf5: pip install h5py. Or save it "
            "with save(..., '-v7')"
        )
    pieces = _inflated(source, tag) if tag else [source.content]
    total = sum(map(len, pieces))
    # With "::" the HDF5 library loads no filter from a plug-in, whichever the file may name.
    variables = {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "HDF5_PLUGIN_PRELOAD": "::"}
    worker = subprocess.Popen(
        [sys.executable, _WORKER, "scipy.io" if tag else "h5py"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | variables,
    )
    try:
        memory = min(total + 4 * source.limit, available_memory())
        load = partial(_load, worker, source.limit)
        found = {
            name: Variable(shape, is_sparse, partial(load, name, shape, size))
            for name, shape, is_sparse, size in _ask(worker, (total, memory), *pieces)
        }
        return choose(found, request)
    finally:
        worker.kill()
        worker.communicate()
