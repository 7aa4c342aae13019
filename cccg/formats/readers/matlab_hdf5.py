"""MATLAB 7.3 files, which are HDF5 behind a header.

The HDF5 library can crash or loop for ever on a damaged file, so h5py runs in another process.
"""

import contextlib
import importlib
import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from cccg._check.memory import available_memory, require_memory
from cccg._types import Array
from cccg.errors import FormatError
from cccg.formats.entries import Content
from cccg.formats.limits import check_expansion, check_shape
from cccg.formats.readers.matlab import damaged
from cccg.formats.request import Request
from cccg.formats.source import Source
from cccg.formats.variables import Variable, choose

OPENING = rb"MATLAB 7\.3|.{124}(\x00\x02IM|\x02\x00MI)"
_WORKER = Path(__file__).with_name("matlab_worker.py")


def _ask(worker: Any, question: Any, payload: Any = b"") -> Any:
    with contextlib.suppress(OSError):  # If it has ended, the missing answer tells.
        worker.stdin.write(json.dumps(question).encode() + b"\n")
        worker.stdin.write(payload)
        worker.stdin.flush()
    line = worker.stdout.readline()
    if not line.endswith(b"\n"):
        raise damaged("the HDF5 library crashed on it, or did not finish")
    answer = json.loads(line)
    if "error" in answer:
        raise FormatError(f"the MATLAB file cannot be read: {answer['error']}")
    return answer


def _fetch(worker: Any, dataset: str) -> Array:
    described = _ask(worker, dataset)
    array = np.empty(described["shape"], described["dtype"])
    if worker.stdout.readinto(array.reshape(-1).view(np.uint8)) != array.nbytes:
        raise damaged("the HDF5 library crashed on it")
    return array


def _load(worker: Any, limit: int, listed: dict[str, Any]) -> Any:
    check_expansion(listed["bytes"], limit)
    require_memory("reading it", 3 * listed["bytes"], "use a machine with more memory")
    parts = {name: _fetch(worker, dataset) for name, dataset in listed["datasets"].items()}
    if "jc" not in parts:
        return parts["data"].T if parts else np.empty((0, 0))
    ptr, rows, values = (parts.get(name, np.empty(0, int)).ravel() for name in ("jc", "ir", "data"))
    check_shape(listed["shape"][0], listed["shape"][1], values.size)
    if {ptr.dtype.kind, rows.dtype.kind} - set("iu") or not 0 <= ptr[-1] <= values.size:
        raise damaged("the column pointers do not fit the array")
    try:
        stored = values[: ptr[-1]], rows[: ptr[-1]].astype(np.int64), ptr.astype(np.int64)
        return sp.csc_array(stored, shape=tuple(listed["shape"]))
    except ValueError as error:
        raise damaged(error) from None


def read(source: Source, request: Request) -> Content:
    try:
        importlib.import_module("h5py")
    except ImportError:
        raise FormatError(
            "MATLAB 7.3 files need h5py, which is cccg's extra hdf5: pip install h5py. Or save it "
            "with save(..., '-v7')"
        ) from None
    # With "::" the library loads no filter from a plug-in, whichever the file may name.
    variables = {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "HDF5_PLUGIN_PRELOAD": "::"}
    memory = min(source.data.size + 4 * source.limit, available_memory())
    worker = subprocess.Popen(
        [sys.executable, _WORKER],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | variables,
    )
    try:
        found = _ask(worker, {"size": source.data.size, "memory": memory}, source.data.data)
        load = partial(_load, worker, source.limit)
        return choose(
            {
                name: Variable(tuple(v["shape"]), "jc" in v["datasets"], partial(load, v))
                for name, v in found["variables"].items()
            },
            request,
        )
    finally:
        worker.kill()
        worker.communicate()
