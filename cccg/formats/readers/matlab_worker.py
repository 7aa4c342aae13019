"""The process in which a library reads a MATLAB file. It imports no cccg, to start quickly.

The first question comes with the file's bytes, and is answered with a list of its variables. Each
later one names a variable, and is answered with its parts. An answer in words is a complaint.
The parts are those of version 7.3: "data", transposed, and if it is sparse "ir" and "jc".
"""

import contextlib
import faulthandler
import importlib
import io
import pickle
import sys
from typing import Any

import numpy as np

Variables = dict[str, tuple[list[int], dict[str, Any]]]
"""The shape and the parts of each."""
_SECONDS, _BYTES_A_SECOND = 3.0, 5e6
"""The time after which the library is taken to be in an endless loop."""
_SPARE_MEMORY = 2**28
_NUMERIC = (b"double", b"single", b"logical", b"int", b"uint")


def _loadmat_variables(workspace: dict[str, Any], prefix: str = "") -> Variables:
    found: Variables = {}
    for name, A in workspace.items():
        if name.startswith("__"):
            continue
        if hasattr(A, "tocsc"):
            A = A.tocsc()
            found[prefix + name] = A.shape, {"data": A.data, "ir": A.indices, "jc": A.indptr}
        elif type(A) is np.ndarray and A.dtype.kind in "biufc":
            found[prefix + name] = list(A.shape), {"data": A.T}
        elif type(A) is np.ndarray and A.dtype.names and A.size == 1 and not prefix:
            found |= _loadmat_variables(dict(zip(A.dtype.names, A.item(), strict=True)), f"{name}.")
    return found


def _members(group: Any) -> dict[str, Any]:
    """Other links are left alone: an external one opens a file, and a soft one may lead to that."""
    links = {name: group.get(name, getlink=True) for name in group}
    return {name: group[name] for name, link in links.items() if isinstance(link, library.HardLink)}


def _hdf5_variables(group: Any, prefix: str = "") -> Variables:
    found: Variables = {}
    for name, item in _members(group).items():
        is_dataset = isinstance(item, library.Dataset)
        kind = np.bytes_(item.attrs.get("MATLAB_class", "double" if is_dataset else "struct"))
        if not is_dataset and "MATLAB_sparse" in item.attrs:
            parts, n_rows = _members(item), int(np.ravel(item.attrs["MATLAB_sparse"])[0])
            if len(parts) < len(item) or not parts["jc"].size:
                raise ValueError(f"{item.name} is incomplete, or links to another file")
            found[prefix + name] = [n_rows, parts["jc"].size - 1], parts
        elif is_dataset and kind.startswith(_NUMERIC):
            whole = [*item.shape[::-1], 1, 1][: max(item.ndim, 2)], {"data": item}
            found[prefix + name] = ([0, 0], {}) if item.attrs.get("MATLAB_empty") else whole
        elif not is_dataset and not prefix and name[0] != "#" and kind == b"struct":
            found |= _hdf5_variables(item, f"{name}.")
    return found


def _values(dataset: Any) -> Any:
    if not isinstance(dataset, np.ndarray) and (dataset.external or dataset.is_virtual):
        raise ValueError(f"{dataset.name} keeps its values in another file, which is not followed")
    fields = [dataset.dtype[name] for name in dataset.dtype.names or ()] or [dataset.dtype]
    if any(field.kind not in "biufc" for field in fields):
        raise ValueError(f"{dataset.name} holds no numbers")
    stored = np.atleast_2d(dataset[()])
    if not stored.dtype.names:
        return np.ascontiguousarray(stored, stored.dtype.newbyteorder("="))
    return np.stack([stored["real"], stored["imag"]], -1, dtype=float).view(complex)[..., 0]


def _limit_memory(more: int) -> None:
    """A packed chunk may hold far more than it declares. Only Linux can bound that."""
    with contextlib.suppress(ImportError, OSError, ValueError), open("/proc/self/statm") as sizes:
        import resource

        limit = int(sizes.read().split()[0]) * resource.getpagesize() + more + _SPARE_MEMORY
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))


def _answer(answer: Any) -> None:
    faulthandler.cancel_dump_traceback_later()
    pickle.dump(answer, sys.stdout.buffer, protocol=5)
    sys.stdout.buffer.flush()


def _serve() -> None:
    size, memory = pickle.load(sys.stdin.buffer)
    _limit_memory(memory)
    content = io.BytesIO(sys.stdin.buffer.read(size))
    faulthandler.dump_traceback_later(_SECONDS + size / _BYTES_A_SECOND, exit=True)
    if library.__name__ == "h5py":
        found = _hdf5_variables(library.File(content, "r"))
    else:
        found = _loadmat_variables(library.loadmat(content, chars_as_strings=False))
    sizes = {name: sum(part.nbytes for part in found[name][1].values()) for name in found}
    _answer([(key, (*shape,), "jc" in parts, sizes[key]) for key, (shape, parts) in found.items()])
    while name := pickle.load(sys.stdin.buffer):
        faulthandler.dump_traceback_later(_SECONDS + sizes[name] / _BYTES_A_SECOND, exit=True)
        _answer({key: _values(part) for key, part in found[name][1].items()})


if __name__ == "__main__":
    library: Any = importlib.import_module(sys.argv[1])
    try:
        _serve()
    except Exception as error:  # The libraries raise errors of many kinds.
        _answer(str(error) or "out of memory")
