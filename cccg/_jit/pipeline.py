"""numba's compiler, cut down to the passes that kernels need, for the sake of the first run."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from numba.core import compiler, typed_passes, types, untyped_passes
from numba.core.compiler_machinery import PassManager, register_pass
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from cccg._jit.cache import digest, source_stamp
from cccg._jit.linking import InlineLibrary, KernelLibrary
from cccg._jit.lowering import EXTREMES, KernelLowering

_HELPERS: dict[Any, Any] = {}
"""numba's, such as the complex product. Its shared ones round as their first caller does."""


class _Typing:
    """numba's typing context with a memory: it tries dozens of rules on every ``i + 1``."""

    def __getattr__(self, name: str) -> Any:
        return getattr(cpu_target.typing_context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        return _signature(function, tuple(arguments), tuple(dict(keywords).items()))


@functools.cache
def _signature(function: Any, arguments: tuple[Any, ...], keywords: Any) -> Any:
    context = cpu_target.typing_context
    if getattr(function, "typing_key", None) in EXTREMES:
        return context.unify_types(*map(types.unliteral, arguments))(*arguments)
    return context.resolve_function_type(function, arguments, dict(keywords))


@register_pass(mutates_CFG=True, analysis_only=False)
class _LowerKernel(typed_passes.NativeLowering):
    _name, lowering_class = "cccg_kernel_lowering", KernelLowering


class Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        state, passes = self.state, PassManager("cccg")
        # numba's symbol names use counters, which can coincide between the processes of a cache.
        state.func_id.func_qualname += f"_{digest(state.args)}"
        library = InlineLibrary if state.flags.no_compile else KernelLibrary
        state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        state.typingctx = _Typing()
        strict = state.targetctx.subtarget(fastmath=False, cached_internal_func=_HELPERS)
        state.targetctx.compile_subroutine = strict.compile_subroutine
        for each in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            untyped_passes.DeadBranchPrune,
            untyped_passes.GenericRewrites,
            untyped_passes.ReconstructSSA,
            typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis,
            _LowerKernel,
            typed_passes.NoPythonBackend,
        ):
            passes.add_pass(each)
        passes.finalize()
        return [passes]


def inlined(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """`function` as something that only kernels can call. It gets no machine code of its own."""

    @functools.cache
    def compiled(arguments: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        cpu_target.options.parse_as_flags(flags, options)
        flags.no_compile = flags.no_cpython_wrapper = flags.forceinline = True
        contexts = cpu_target.typing_context, cpu_target.target_context
        return Pipeline(*contexts, None, arguments, None, flags, {}).compile_extra(function)

    def call(typing: Any, *given: Any) -> Any:
        # One variant serves all constants and all widths of integer.
        wide = (types.intp if isinstance(kind, types.Integer) else kind for kind in given)
        result = compiled(tuple(map(types.unliteral, wide)))

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            context.add_linking_libs([result.library])
            return context.call_internal(builder, result.fndesc, signature, values)

        return result.signature, emit

    source_stamp(function.__module__)  # Now: by its first use an upgrade may have replaced it.
    return _intrinsic(call, function)


def abstract_inline(function: Callable[..., Any]) -> Any:
    """A function that stands for the method of the same name of its first argument, a tuple."""

    def call(typing: Any, *given: Any) -> Any:
        return getattr(given[0].instance_class, function.__name__)._defn(typing, *given)

    return _intrinsic(call, function)


def _intrinsic(call: Callable[..., Any], like: Callable[..., Any]) -> Any:
    named = [inspect.signature(call).parameters["typing"]]
    named += inspect.signature(like).parameters.values()
    vars(functools.update_wrapper(call, like))["__signature__"] = inspect.Signature(named)
    return intrinsic(call)
