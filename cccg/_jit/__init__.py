"""The compile options of every kernel.

Kernels compile on first use, release the GIL and allocate nothing: their callers pass NumPy
workspace. That lets numba's reference counting be switched off, so a named tuple of arrays costs
nothing to pass. Indices are read as unsigned, so ``a[-1]`` is not allowed in a kernel.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from cccg._jit.cache import attach_cache
from cccg._jit.unsigned import UnsignedIndexCompiler

__all__ = ["fast_kernel", "fast_step", "fused_kernel", "fused_step", "kernel", "step"]

_Function = TypeVar("_Function", bound=Callable[..., Any])

_COMMON: dict[str, Any] = {
    "error_model": "numpy",
    "pipeline_class": UnsignedIndexCompiler,
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
# Sums may be reordered and fused, but NaN and infinity keep their meaning.
_REORDERED_SUMS = {"reassoc", "contract", "nsz"}
_INLINED = {"forceinline": True, "no_cpython_wrapper": True}


def _compile(function: _Function, **options: Any) -> _Function:
    return cast(_Function, numba.njit(**_COMMON, **options)(function))


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, with IEEE arithmetic in the order written."""
    return attach_cache(_compile(function, nogil=True, fastmath=False))


def fast_kernel(function: _Function) -> _Function:
    """Like `kernel`, but sums may be reordered so that they vectorize."""
    return attach_cache(_compile(function, nogil=True, fastmath=_REORDERED_SUMS))


def fused_kernel(function: _Function) -> _Function:
    """Like `kernel`, but a·b + c may be one instruction. Unlike `fast_kernel`, it keeps LLVM from
    turning a product with a reciprocal back into a division."""
    return attach_cache(_compile(function, nogil=True, fastmath={"contract"}))


def fused_step(function: _Function) -> _Function:
    return _compile(function, fastmath={"contract"}, **_INLINED)


def step(function: _Function) -> _Function:
    """Compile a named step that is inlined into kernels. Python must not call it."""
    return _compile(function, fastmath=False, **_INLINED)


def fast_step(function: _Function) -> _Function:
    """Like `step`, but sums may be reordered."""
    return _compile(function, fastmath=_REORDERED_SUMS, **_INLINED)
