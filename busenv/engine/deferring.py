"""Compiling the kernel's parts no further than their callers need.

Numba makes machine code of every function, and again in each caller that inlines it. Nobody runs a
part on its own, so this leaves that to the entry.
It rests on Numba's inner workings. Where those differ from what it knows, Numba goes its usual way.
"""

from __future__ import annotations

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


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


class _Deferring(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _ForLinking(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _Separate(_Deferring):
    def compile_extra(self, function: Any) -> Any:
        self.state.flags.noalias = True
        return super().compile_extra(function)


_RELIED_ON = ("codegen", "_finalize_final_module", "_ensure_finalized")
_KNOWN = all(hasattr(JITCodeLibrary, name) for name in _RELIED_ON)
PART_COMPILER, SEPARATE_COMPILER = (_Deferring, _Separate) if _KNOWN else (Compiler, Compiler)
