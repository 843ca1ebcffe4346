"""Variants of Numba's compiler that skip needless work, to shorten the first compilation.

Numba has no options for this, so its private steps are replaced. If that fails with a later
version of Numba, `machine_code.build` falls back on the standard compiler.
"""

from functools import partial
from typing import Any, cast

import llvmlite.binding as llvm
from numba.core.compiler import Compiler, Flags

from ...cancellation import end_if_cancelled

_DEFAULT_FLAGS = Flags().values()


class _QuickFlags(Flags):
    """Compiler flags that are quick to compare, which Numba does for every operator in a kernel."""

    def values(self) -> dict[str, Any]:
        return _DEFAULT_FLAGS | cast(Any, self)._values


class OptimisedOnce(Compiler):
    """Compiles a kernel. LLVM optimises only the finished module, and not each function first."""

    def __init__(self, *arguments: Any) -> None:
        end_if_cancelled()
        super().__init__(*arguments)
        self.state.flags = _QuickFlags(self.state.flags)

    def define_pipelines(self) -> Any:
        state = cast(Any, self.state)
        state.library = state.targetctx.codegen().create_library(state.func_id.func_qualname)
        state.library.enable_object_caching()
        state.library._optimize_functions = partial(_tidy, state.library.codegen)
        return super().define_pipelines()


class LinkedOnly(OptimisedOnce):
    """Compiles a function that only other kernels call, without making machine code for it.

    By default, Numba would optimise the function with everything that it calls and make machine
    code for it, and then repeat that work for each of its callers.
    """

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        state = cast(Any, self.state)
        library = state.library
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        # Numba uses a function's entry point as a key, so each needs a distinct built-in object.
        state.targetctx.get_executable = lambda *_: [].append
        return pipelines


def _tidy(codegen: Any, module: Any) -> None:
    """Remove the copies of tuples that make up most of Numba's code, so that linking is quick."""
    module.data_layout = codegen._data_layout
    passes = cast(Any, llvm).create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_instruction_combine_pass()
    passes.run(module, codegen._pass_builder())
