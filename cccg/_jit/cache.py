"""The on-disk cache of compiled kernels.

numba picks the folder and serializes the code. Its index file is replaced here, for three reasons:
processes that compile at once can pair a signature with another's code; a kernel goes stale
unnoticed when a step that it inlines from another file changes; and a cache that cannot be written
or read must cost time, not raise.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_Dispatcher = TypeVar("_Dispatcher")
_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (cccg[\w.]*) import", re.MULTILINE)
_DIGEST_BYTES = 32


@functools.cache
def _source(module: str) -> bytes:
    stem = _ROOT.joinpath(*module.split("."))
    return (stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")).read_bytes()


@functools.cache
def _source_stamp(module: str) -> str:
    """A digest of a module and of every cccg module that it imports from, at any depth."""
    reached = [module]
    for name in reached:
        imported = dict.fromkeys(found.decode() for found in _IMPORT.findall(_source(name)))
        reached += [other for other in imported if other not in reached]
    return hashlib.sha256(b"".join(map(_source, reached))).hexdigest()[:12]


class _OneFileEach:
    """Keeps each compiled signature in a file of its own, named by all that it depends on."""

    def __init__(self, folder: str, function: Any) -> None:
        self._folder = Path(folder)
        self._name = f"{function.__module__}.{function.__name__}"
        # Now, and not on first use: by then an upgrade may have replaced the source.
        self._prefix = f"{self._name}-{_source_stamp(function.__module__)}-"

    def _path(self, key: Any) -> Path:
        variant = repr((key, numba.__version__, numba.config.BOUNDSCHECK, os.name))
        digest = hashlib.sha256(variant.encode()).hexdigest()[:16]
        return self._folder / f"{self._prefix}{digest}.nbc"

    def load(self, key: Any) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        digest, payload = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        return pickle.loads(payload) if hashlib.sha256(payload).digest() == digest else None

    def save(self, key: Any, data: Any) -> None:
        payload = dumps(data)
        path = self._path(key)
        partial = path.with_suffix(f".{os.getpid()}.tmp")
        partial.write_bytes(hashlib.sha256(payload).digest() + payload)
        partial.replace(path)
        for other in self._folder.glob(f"{self._name}-*.nbc"):
            if not other.name.startswith(self._prefix):
                other.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._name}-*.nbc"):
            path.unlink(missing_ok=True)


class _TolerantCache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _OneFileEach(self.cache_path, function)

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


def attach_cache(dispatcher: _Dispatcher) -> _Dispatcher:
    """Give a kernel a cache, unless no folder is writable: it then compiles in each process."""
    compiled: Any = dispatcher
    if hasattr(compiled, "py_func"):
        with contextlib.suppress(RuntimeError, OSError):
            compiled._cache = _TolerantCache(compiled.py_func)
    return dispatcher
