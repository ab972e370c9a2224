"""Compiling the kernel's parts no further than their callers need.

Numba optimises every function and makes machine code of it, and again in each caller that inlines
it. Nobody runs a part on its own, so this leaves both to the entry.
It rests on Numba's inner workings. Where those differ from what it knows, Numba goes its usual way.
"""

from __future__ import annotations

from typing import Any

import llvmlite.binding as llvm
from numba import config, types
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

# Numba's passes for closures, `with` blocks and whole-array arithmetic, of which kernels have none.
_NEEDLESS = ("inline_closure_likes", "with_lifting", "nopython_rewrites")


class PartDispatcher(CPUDispatcher):  # type: ignore[misc]
    """Compiled once for each kind of argument, and not again for each constant that it is given."""

    def get_call_template(self, arguments: Any, named: Any) -> Any:
        return super().get_call_template(tuple(map(types.unliteral, arguments)), named)


class _NoMachine:
    """Numba's code generator, for code that has no place in memory."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, *arguments: Any) -> None:
        """There is no variable to set."""


class _ForLinking(JITCodeLibrary):  # type: ignore[misc]
    @property
    def codegen(self) -> Any:
        return _NoMachine(self._codegen)

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _Unoptimised(_ForLinking):
    def _optimize_final_module(self) -> None:
        """Its own function has been simplified. Those that it calls are not inlined yet."""


class _Rolled(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        """Leave loops rolled up. Most go round once or twice, and unrolling makes those slower."""
        options = llvm.create_pipeline_tuning_options(speed_level=int(config.OPT))
        options.loop_unrolling = options.loop_interleaving = False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _Lean(Compiler):  # type: ignore[misc]
    library: Any = _Unoptimised
    noalias = False

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        self.state.flags.noalias = self.noalias
        return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        for each in pipelines:
            each.passes[:] = [step for step in each.passes if step[0].name() not in _NEEDLESS]
        return pipelines


class _Separate(_Lean):
    """What it calls must be inlined first, or that code would not know of the promise."""

    library, noalias = _ForLinking, True


class _Whole(_Lean):
    library = _Rolled if hasattr(JITCPUCodegen, "_pass_builder") else JITCodeLibrary


_RELIED_ON = ("codegen", "_optimize_final_module", "_finalize_final_module", "_ensure_finalized")
_KNOWN = all(hasattr(JITCodeLibrary, name) for name in _RELIED_ON)
PART_COMPILER, SEPARATE_COMPILER, ENTRY_COMPILER = (
    (_Lean, _Separate, _Whole) if _KNOWN else (Compiler, Compiler, Compiler)
)
