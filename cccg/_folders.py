"""The user's folders, on a host that may have no home directory."""

import os
from pathlib import Path

import platformdirs


def expanded(path: str | os.PathLike[str]) -> Path:
    """With "~" as the home directory. Unlike `Path.expanduser`, it leaves an unknown one alone."""
    return Path(os.path.expanduser(path))


def user_cache() -> Path | None:
    try:
        folder = platformdirs.user_cache_path("cccg")
    except RuntimeError:
        return None
    return folder if folder.is_absolute() else None  # Older versions leave the "~" in.
