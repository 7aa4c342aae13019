"""A kernel as Python sees it, and the time that a thread has waited for kernels."""

import os
import threading
import time
from typing import Any

from numba.core import config
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from cccg._jit.cache import KernelCache
from cccg._jit.pipeline import Pipeline


class _Waited(threading.local):
    compiling = 0.0
    in_all = 0.0
    """Loading from the cache counts too."""


waited = _Waited()
if hasattr(os, "register_at_fork"):
    # A fork waits for the kernel that is being compiled, or the child would wait for it for ever.
    acquire, release = global_compiler_lock.acquire, global_compiler_lock.release
    os.register_at_fork(before=acquire, after_in_parent=release, after_in_child=release)


class Kernel(CPUDispatcher):
    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        super().__init__(function, {}, options | {"nogil": True}, pipeline_class=Pipeline)
        self._cache = KernelCache(function)

    @global_compiler_lock
    def compile(self, signature: Any) -> Any:
        """Even under NUMBA_DISABLE_JIT, since lanes and barriers have no form in Python.

        That setting would leave numba's own helpers uncompiled, so it is lifted meanwhile.
        """
        config.reload_config()
        disabled, config.DISABLE_JIT = config.DISABLE_JIT, 0
        try:
            return super().compile(signature)
        finally:
            config.DISABLE_JIT = disabled

    def _compile_for_args(self, *arguments: Any) -> Any:
        began, compiled = time.perf_counter(), self._cache.compiled
        try:
            return super()._compile_for_args(*arguments)
        finally:
            seconds = time.perf_counter() - began
            waited.in_all += seconds
            waited.compiling += seconds * (self._cache.compiled > compiled)
