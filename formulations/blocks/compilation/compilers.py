"""Numba's compiler, less the work that it repeats without need.

Numba has no options for this, so private steps are replaced. If a later Numba fails with that,
`machine_code.build` falls back on the plain compiler.
"""

from functools import partial
from typing import Any, cast

import llvmlite.binding as llvm
from numba.core.compiler import Compiler, Flags

from ...cancellation import end_if_cancelled

_DEFAULT_FLAGS = Flags().values()


class _QuickFlags(Flags):
    """Flags that are quick to compare, which Numba does for every operator that it types."""

    def values(self) -> dict[str, Any]:
        return _DEFAULT_FLAGS | cast(Any, self)._values


class OptimisedOnce(Compiler):
    """Compiles a kernel, and leaves all optimisation to the passes on its finished module."""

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
    """Compiles a function that is only ever linked into its callers.

    Numba would optimise it and make machine code for it, with all that it calls, and do so again
    for each caller up the chain.
    """

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        state = cast(Any, self.state)
        library = state.library
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        # Numba files a function under its entry point, which must be a built-in of its own.
        state.targetctx.get_executable = lambda *_: [].append
        return pipelines


def _tidy(codegen: Any, module: Any) -> None:
    """Remove the copies of tuples that make up most of Numba's code, so that linking is quick."""
    module.data_layout = codegen._data_layout
    passes = cast(Any, llvm).create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_instruction_combine_pass()
    passes.run(module, codegen._pass_builder())
