"""The decorators of compiled code.

Kernels compile on first use, release the GIL and allocate nothing: their callers pass NumPy
workspace. That lets numba's reference counting be switched off, so a named tuple of arrays costs
nothing to pass. An index is used as it is, so ``a[-1]`` is not allowed in a kernel.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from cccg._jit.dispatcher import Kernel
from cccg._jit.pipeline import abstract_inline as abstract_inline
from cccg._jit.pipeline import inlined

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def _decorator(make: Any, fastmath: set[str] | bool) -> Callable[[_Function], _Function]:
    return lambda function: make(function, _OPTIONS | {"fastmath": fastmath})


kernel, inline = _decorator(Kernel, False), _decorator(inlined, False)
"""Python calls a kernel, and kernels call inline functions. Arithmetic keeps its order."""

_REORDERED = {"reassoc", "contract", "nsz"}
fast_kernel, fast_inline = _decorator(Kernel, _REORDERED), _decorator(inlined, _REORDERED)
"""Sums may be reordered so that they vectorize, but NaN and infinity keep their meaning."""

fused_kernel, fused_inline = _decorator(Kernel, {"contract"}), _decorator(inlined, {"contract"})
"""a·b + c may be one instruction, but a product with a reciprocal stays a product."""
