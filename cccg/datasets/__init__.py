"""Matrices by name: from the folder CCCG_DATA, the user's cache, or the SuiteSparse collection."""

from cccg.datasets.catalog import cache_dir, fetch, load

__all__ = ["cache_dir", "fetch", "load"]
