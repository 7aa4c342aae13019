"""The process in which h5py reads a MATLAB 7.3 file. It imports nothing of cccg, to start quickly.

Questions and answers are lines of JSON. The first question comes with the file's bytes, and is
answered with its variables. Each later one names a dataset, whose bytes follow the answer.
"""

import contextlib
import faulthandler
import io
import json
import math
import sys
from typing import Any

import h5py
import numpy as np

_SECONDS, _BYTES_A_SECOND = 3.0, 5e6
"""The time after which the library is taken to be in an endless loop."""
_SPARE_MEMORY = 2**28
_NUMERIC = ("double", "single", "logical", "int", "uint")


def _members(group: Any) -> dict[str, Any]:
    """Other links are left alone: an external one opens a file, and a soft one may lead to that."""
    links = {name: group.get(name, getlink=True) for name in group}
    return {name: group[name] for name, link in links.items() if isinstance(link, h5py.HardLink)}


def _class(item: Any) -> str:
    name = item.attrs.get("MATLAB_class", "double" if isinstance(item, h5py.Dataset) else "struct")
    return name.decode("latin-1") if isinstance(name, bytes) else str(name)


def _describe(item: Any) -> dict[str, Any]:
    if isinstance(item, h5py.Group):
        datasets = _members(item)
        if len(datasets) < len(item) or not datasets["jc"].size:
            raise ValueError(f"{item.name} is incomplete, or links to another file")
        shape = [int(np.ravel(item.attrs["MATLAB_sparse"])[0]), datasets["jc"].size - 1]
    elif item.attrs.get("MATLAB_empty"):
        datasets, shape = {}, [0, 0]
    else:
        datasets, shape = {"data": item}, [*item.shape[::-1], 1, 1][: max(item.ndim, 2)]
    return {
        "shape": shape,
        "datasets": {name: dataset.name for name, dataset in datasets.items()},
        "bytes": sum(math.prod(d.shape) * d.dtype.itemsize for d in datasets.values()),
    }


def _variables(group: Any, prefix: str = "") -> dict[str, Any]:
    found = {}
    for name, item in _members(group).items():
        is_array = isinstance(item, h5py.Dataset) or "MATLAB_sparse" in item.attrs
        if is_array and ("MATLAB_sparse" in item.attrs or _class(item).startswith(_NUMERIC)):
            found[prefix + name] = _describe(item)
        elif not is_array and not prefix and name[0] != "#" and _class(item) == "struct":
            found |= _variables(item, f"{name}.")
    return found


def _values(dataset: Any) -> Any:
    if dataset.external or dataset.is_virtual:
        raise ValueError(f"{dataset.name} keeps its values in another file, which is not followed")
    fields = [dataset.dtype[name] for name in dataset.dtype.names or ()] or [dataset.dtype]
    if any(field.kind not in "biufc" for field in fields):
        raise ValueError(f"{dataset.name} holds no numbers")
    stored = np.atleast_2d(dataset[()])
    if not stored.dtype.names:
        return np.ascontiguousarray(stored, stored.dtype.newbyteorder("="))
    values = np.empty(stored.shape, complex)
    values.real, values.imag = stored["real"], stored["imag"]
    return values


def _limit_memory(more: int) -> None:
    """A packed chunk may hold far more than it declares. Only Linux can bound that."""
    with contextlib.suppress(ImportError, OSError, ValueError), open("/proc/self/statm") as sizes:
        import resource

        limit = int(sizes.read().split()[0]) * resource.getpagesize() + more + _SPARE_MEMORY
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))


def _answer(fields: dict[str, Any], payload: Any = b"") -> None:
    faulthandler.cancel_dump_traceback_later()
    sys.stdout.buffer.write(json.dumps(fields).encode() + b"\n")
    sys.stdout.buffer.write(payload)
    sys.stdout.buffer.flush()


def _allow_time_for(n_bytes: int) -> None:
    faulthandler.dump_traceback_later(_SECONDS + n_bytes / _BYTES_A_SECOND, exit=True)


def _serve() -> None:
    opening = json.loads(sys.stdin.buffer.readline())
    _limit_memory(opening["memory"])
    content = io.BytesIO(sys.stdin.buffer.read(opening["size"]))
    _allow_time_for(opening["size"])
    file = h5py.File(content, "r")
    _answer({"variables": _variables(file)})
    for question in sys.stdin.buffer:
        _allow_time_for(0)
        dataset = file[json.loads(question)]
        _allow_time_for(dataset.size * dataset.dtype.itemsize)
        values = _values(dataset)
        _answer({"shape": values.shape, "dtype": values.dtype.str}, values.ravel().view(np.uint8))


if __name__ == "__main__":
    try:
        _serve()
    except Exception as error:  # h5py turns the library's complaints into errors of many kinds.
        _answer({"error": f"it is damaged, truncated or unusual: {error or 'out of memory'}"})
