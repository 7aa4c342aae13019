"""The on-disk cache of compiled kernels: a file for each, named by all that it depends on.

numba's own is not used. Processes that compile at once can pair a signature in its index with
another's code; it misses a change to an inline function from another file; and it reads no folder
that it cannot write, such as one in a container image.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from cccg._folders import user_cache

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (cccg[\w.]*) import", re.MULTILINE)
_DIGEST_BYTES = 32
_HARMLESS = re.compile("THREAD|CACHE|CUDA|DISABLE_JIT|WARN|COLOR|DUMP|TRACE")


def digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


@functools.cache
def folders() -> list[Path]:
    """All are read, and the first that can be is written."""
    name = f"cccg-kernels-{digest(str(_ROOT))}"
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, name)]
    own, users = _ROOT / "cccg" / "__pycache__", user_cache()
    return [own, users / name] if users else [own]


def writable_folder() -> Path | None:
    for folder in folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


@functools.cache
def _source(module: str) -> tuple[bytes, list[str]]:
    """A module's digest, and the cccg modules that it imports from."""
    stem = _ROOT.joinpath(*module.split("."))
    text = (stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")).read_bytes()
    return hashlib.sha256(text).digest(), [found.decode() for found in _IMPORT.findall(text)]


@functools.cache
def source_stamp(module: str) -> str | None:
    """A digest of a module and of all that it imports from cccg; None without the source."""
    reached = [module]
    with contextlib.suppress(OSError):
        for name in reached:
            reached += [other for other in _source(name)[1] if other not in reached]
        return digest([_source(name)[0] for name in reached])
    return None


def _settings() -> list[tuple[str, Any]]:
    """All of numba's, but for those that are known to leave the code as it is."""
    named = (item for item in vars(numba.config).items() if isinstance(item[1], int | str))
    return sorted(item for item in named if item[0].isupper() and not _HARMLESS.search(item[0]))


class KernelCache(NullCache):
    """A cache that cannot be read or written costs time, and never raises."""

    def __init__(self, function: Any) -> None:
        self.compiled = 0
        self._name = f"{function.__module__}.{function.__name__}"
        # Now, and not on first use: by then an upgrade may have replaced the source.
        self._stamp = source_stamp(function.__module__)

    def _file_name(self, arguments: Any, context: Any) -> str:
        # The suffix holds Python's ABI tag, which also tells free-threaded and debug builds apart.
        machine = context.codegen().magic_tuple(), EXTENSION_SUFFIXES[0]
        # A named tuple brings its methods with it, from a module that the kernel need not import.
        classes = (kind.instance_class for kind in arguments if hasattr(kind, "instance_class"))
        methods = [(each.__module__, source_stamp(each.__module__)) for each in classes]
        variant = arguments, methods, machine, numba.__version__, llvmlite.__version__, _settings()
        return f"{self._name}-{self._stamp}-{digest(variant)}.nbc"

    def load_overload(self, arguments: Any, context: Any) -> Any:
        for folder in folders():
            with contextlib.suppress(OSError):
                content = (folder / self._file_name(arguments, context)).read_bytes()
                payload = content[_DIGEST_BYTES:]
                if hashlib.sha256(payload).digest() == content[:_DIGEST_BYTES]:
                    rtsys.initialize(context)
                    return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, arguments: Any, result: Any) -> None:
        self.compiled += 1
        payload, name = dumps(result._reduce()), self._file_name(arguments, result.target_context)
        if self._stamp and (folder := writable_folder()):
            with contextlib.suppress(OSError):
                partial = folder / f"{name}.{os.getpid()}.tmp"
                partial.write_bytes(hashlib.sha256(payload).digest() + payload)
                partial.replace(folder / name)
                for other in folder.glob(f"{self._name}-*.nbc"):
                    if f"-{self._stamp}-" not in other.name:
                        other.unlink(missing_ok=True)
