"""LLVM's share of compiling: a kernel is optimized once, whole, with all that it inlines.

Left alone, numba optimizes each inline function three times, and makes machine code for it.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.runtime import rtsys


class InlineLibrary(JITCodeLibrary):
    """Code as it was emitted, and the libraries that it calls."""

    def add_linking_library(self, library: Any) -> None:
        if library is not rtsys.library and library not in self._linking_libraries:
            self._linking_libraries.append(library)

    def add_llvm_module(self, module: Any) -> None:
        self._final_module.link_in(module)


class KernelLibrary(InlineLibrary):
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith("_ZN7cpython"):  # It only unpacks Python's arguments.
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def finalize(self) -> None:
        own = {function.name for function in self.get_defined_functions()}
        for library in self._linking_libraries:
            if type(library) is InlineLibrary:
                self._final_module.link_in(library._final_module, preserve=True)
                for called in library._linking_libraries:
                    self.add_linking_library(called)
            else:
                self._final_module.link_in(library._get_module_for_linking(), preserve=True)
        for function in self.get_defined_functions():
            if function.name not in own:
                function.linkage = Linkage.internal
        passes = self._codegen._module_pass_manager()
        # numba 0.60 gives a pass manager; 0.68 gives it with a builder that `run` needs.
        manager, *builder = passes if isinstance(passes, tuple) else [passes]
        manager.run(self._final_module, *builder)
        self._finalize_final_module()
