"""Where a matrix lies on this machine: in the folder CCCG_DATA, or in the cache of downloads."""

import os
from pathlib import Path

import platformdirs

from cccg.datasets import collection

_FORMATS = (".mtx", ".mm", ".rb", ".hb", ".rsa", ".rua", ".rra", ".psa", ".pua", ".csa", ".cua",
            ".cha", ".rse", ".pse", ".mat", ".npz", ".npy", ".tar", ".csv", ".txt")  # fmt: skip
ENDINGS = [form + packing for form in _FORMATS for packing in ("", ".gz", ".bz2")] + [".tgz"]


def cache_dir() -> Path:
    """Where downloads are kept: CCCG_CACHE, or else the user's cache folder."""
    return Path(os.environ.get("CCCG_CACHE") or platformdirs.user_cache_dir("cccg")).expanduser()


def _in_data_folder(group: str, name: str) -> Path | None:
    if not os.environ.get("CCCG_DATA"):
        return None
    root = Path(os.environ["CCCG_DATA"]).expanduser()
    for folder in (root / group, root / group / name, root, root / name):
        for ending in ENDINGS:
            if (folder / (name + ending)).is_file():
                return folder / (name + ending)
    return None


def _in_cache(group: str, name: str) -> Path | None:
    cache = cache_dir()
    found = sorted(cache.glob(f"{group or '*'}/{name}.mtx.gz"))
    if found and not group:
        known = collection.matching(collection.cached_index(cache), "", name)
        candidates = {str(entry) for entry in known} | {f"{p.parent.name}/{name}" for p in found}
        if len(candidates) > 1:
            raise collection.ambiguous(name, sorted(candidates))
    return found[0] if found else None


def find(group: str, name: str) -> Path | None:
    return _in_data_folder(group, name) or _in_cache(group, name)
