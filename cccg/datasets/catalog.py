"""From a name to a file on this machine."""

import contextlib
import os
from pathlib import Path
from typing import Any

from cccg import gallery
from cccg._check.options import byte_count, real
from cccg._folders import expanded
from cccg._output.atomic import PathLike
from cccg._output.locks import has_system_locks
from cccg._types import Sparse
from cccg.datasets import collection
from cccg.datasets.download import is_offline, mirror
from cccg.datasets.local import ENDINGS, cache_dir, find, find_in_any_case, indexed
from cccg.errors import DatasetError
from cccg.formats import read_matrix
from cccg.formats.readers.hypre import first_part


def _split(name: str) -> tuple[str, str]:
    if not isinstance(name, str):
        raise TypeError(f"name must be text such as '1138_bus' or 'HB/1138_bus', not {name!r}")
    group, slash, short = name.rpartition("/")
    if not collection.NAME.fullmatch(short) or (slash and not collection.NAME.fullmatch(group)):
        raise DatasetError(f"{name!r} is not a matrix name such as '1138_bus' or 'HB/1138_bus'")
    return group, short


def _not_here(group: str, name: str) -> DatasetError:
    folder = os.environ.get("CCCG_DATA")
    place = f"in {folder} (CCCG_DATA)" if folder else "in a folder, and set CCCG_DATA to it"
    place += f", or in a folder {group} there" if group else ""
    whole = f"{group}/{name}".lstrip("/")
    return DatasetError(
        f"the matrix {whole!r} is not on this machine, and CCCG_OFFLINE forbids downloads. Put "
        f"{name}.mtx, {name}.mtx.gz or {name}.tar.gz {place}. The collection has it at "
        f"{mirror()}/MM/{group or 'GROUP'}/{name}.tar.gz if the name is right"
    )


def _respelled_offline(group: str, name: str) -> Path:
    known = indexed(group, name)
    if len(known) > 1:
        raise collection.ambiguous(name, [str(entry) for entry in known])
    path = find(known[0].group, known[0].name) if known else find_in_any_case(group, name)
    if path is None:
        raise _not_here(group, name)
    return path


def fetch(
    name: str, *, progress: bool = False, timeout: float = 30.0, max_bytes: int | str = "2 GB"
) -> Path:
    """The file of a matrix such as "1138_bus" or "HB/1138_bus", downloaded if need be.

    Parameters
    ----------
    progress : bool
        Show a progress bar on standard error.
    timeout : float
        Seconds of silence after which an attempt is given up. Three attempts are made.
    max_bytes : int or str
        The largest archive to accept.
    """
    group, short = _split(name)
    limits = byte_count("max_bytes", max_bytes), real("timeout", timeout, least=1e-3)
    if path := find(group, short):
        return path
    if is_offline():
        return _respelled_offline(group, short)
    from filelock import FileLock

    cache, transfer = cache_dir(), collection.Transfer(*limits, progress)
    try:
        cache.mkdir(parents=True, exist_ok=True)
        entry = collection.look_up(group, short, cache, transfer)
        if entry.name != short and (path := find(entry.group, entry.name)):
            return path
        target = cache / entry.group / f"{entry.name}.mtx.gz"
        # The file appears whole or not at all, so the lock only saves a second download.
        lock = FileLock(cache / f".{entry.group}.{entry.name}.lock")
        with lock if has_system_locks(cache) else contextlib.nullcontext():
            if not target.exists():
                collection.download_matrix(entry, target, cache, transfer)
    except OSError as error:
        raise DatasetError(f"cannot use the cache {cache}: {error}; set CCCG_CACHE") from None
    return target


def load(
    name: str, *, progress: bool = False, timeout: float = 30.0, max_bytes: int | str = "2 GB"
) -> Sparse:
    """Read the matrix that `fetch` finds."""
    return read_matrix(fetch(name, progress=progress, timeout=timeout, max_bytes=max_bytes))


def resolve(argument: PathLike, *, progress: bool = False, **reading: Any) -> Sparse:
    """The matrix that a path, a gallery name or a collection name stands for."""
    text, path = os.fspath(argument), first_part(expanded(argument))
    is_file = os.path.exists(path) and not path.is_dir()
    if not is_file and isinstance(argument, str):
        kind, colon, _ = text.partition(":")
        if (colon and len(kind) > 1 and kind.isalpha()) or text in gallery.__all__:
            return gallery.from_name(text)
        is_name = text.count("/") <= 1 and all(map(collection.NAME.fullmatch, text.split("/")))
        if is_name and not text.lower().endswith((*ENDINGS, ".gz", ".dat", ".zip")):
            path = fetch(text, progress=progress)
    return read_matrix(path, **reading)


def display_name(argument: PathLike) -> str:
    """A file's name without its folder and its format's ending; any other name as it is."""
    text = os.fspath(argument)
    ending = max(filter(text.lower().endswith, ENDINGS), key=len, default="")
    if not ending and not os.path.isfile(text):
        return text
    name = Path(text).name
    return name[: len(name) - len(ending)] or name
