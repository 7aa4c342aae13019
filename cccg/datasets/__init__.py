"""Matrices by name: from the folder CCCG_DATA, the user's cache, or the SuiteSparse collection."""

from cccg.datasets.catalog import fetch, load
from cccg.datasets.local import cache_dir

__all__ = ["cache_dir", "fetch", "load"]
