"""Where a matrix lies on this machine: in the folder CCCG_DATA, or in the cache of downloads."""

import os
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

from cccg._folders import expanded, user_cache
from cccg.datasets import collection
from cccg.errors import DatasetError, FormatWarning
from cccg.formats.source import decompressor

_FORMATS = (".mtx", ".mm", ".rb", ".hb", ".rsa", ".rua", ".rra", ".psa", ".pua", ".csa", ".cua",
            ".cha", ".rse", ".pse", ".mat", ".npz", ".npy", ".tar", ".csv", ".txt")  # fmt: skip
ENDINGS = [form + packing for form in _FORMATS for packing in ("", ".gz", ".bz2")] + [".tgz"]
_HEAD_BYTES = 2**14


def _cache() -> Path | None:
    return expanded(os.environ["CCCG_CACHE"]) if os.environ.get("CCCG_CACHE") else user_cache()


def cache_dir() -> Path:
    """Where downloads are kept: CCCG_CACHE, or else the user's cache folder."""
    if (cache := _cache()) is None:
        raise DatasetError("there is no home directory for the cache of downloads; set CCCG_CACHE")
    return cache


def indexed(group: str, name: str) -> list[collection.Entry]:
    """What the cached index, if there is one, lists under this name."""
    cache = _cache()
    return collection.matching(collection.cached_index(cache), group, name) if cache else []


def _data_folder() -> Path | None:
    return expanded(os.environ["CCCG_DATA"]) if os.environ.get("CCCG_DATA") else None


def _files(folders: tuple[Path, ...], name: str) -> Iterator[Path]:
    paths = (folder / (name + ending) for folder in folders for ending in ENDINGS)
    return filter(Path.is_file, paths)


def _stated_group(path: Path, name: str) -> str | None:
    """The collection writes "name: G/NAME" in Matrix Market, and "G/NAME;" in Rutherford-Boeing."""
    try:
        with path.open("rb") as file:
            opener = decompressor(file.peek())
            head = (opener(file) if opener else file).read(_HEAD_BYTES).decode("latin-1")
    except collection.DAMAGE:  # The reader will say what is wrong.
        return None
    label = rf"({collection.NAME.pattern})/{re.escape(name)}"
    found = re.search(rf"% *name: *{label}\s|(?:^|\0){label};", head, re.IGNORECASE)
    return found and (found[1] or found[2])


def _may_be_of(group: str, path: Path, name: str) -> bool:
    """For a file that lies in no group's folder."""
    if stated := _stated_group(path, name):
        return stated.lower() == group.lower()
    if others := [str(each) for each in indexed("", name) if each.group.lower() != group.lower()]:
        warnings.warn(
            f"{path} names no group, and is taken as {group}/{name}, though it may be "
            f"{' or '.join(others)}; move it into a folder named for its group",
            FormatWarning,
            stacklevel=2,
        )
    return True


def _in_data_folder(group: str, name: str) -> Path | None:
    if not (root := _data_folder()):
        return None
    grouped = next(_files((root / group, root / group / name), name), None)
    if grouped or not group:
        return grouped
    flat = _files((root, root / name), name)
    return next((path for path in flat if _may_be_of(group, path, name)), None)


def _in_cache(group: str, name: str) -> Path | None:
    found = sorted(cache.glob(f"{group or '*'}/{name}.mtx.gz")) if (cache := _cache()) else []
    if found and not group:
        # By group, since some file systems find a name in any letter case.
        candidates = {path.parent.name: f"{path.parent.name}/{name}" for path in found}
        candidates |= {entry.group: str(entry) for entry in indexed("", name)}
        if len(candidates) > 1:
            raise collection.ambiguous(name, sorted(candidates.values()))
    return found[0] if found else None


def find(group: str, name: str) -> Path | None:
    return _in_data_folder(group, name) or _in_cache(group, name)


def find_in_any_case(group: str, name: str) -> Path | None:
    """Only where the index cannot be fetched: the collection has both ex1 and EX1."""
    pattern = "".join(f"[{c.lower()}{c.upper()}]" if c.isalpha() else c for c in name) + "*"
    spellings = set()
    for root in filter(None, (_data_folder(), _cache())):
        for path in (*root.glob(pattern), *root.glob(f"*/{pattern}")):
            is_group = path.parent.name.lower() == group.lower()
            spellings.add((path.parent.name if is_group else group, path.name[: len(name)]))
    found = {spelled[1]: file for spelled in sorted(spellings) if (file := find(*spelled))}
    if len(found) > 1 and name not in found:
        raise collection.ambiguous(name, list(found))
    return found.get(name) or next(iter(found.values()), None)
