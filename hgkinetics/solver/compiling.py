"""The kernel's functions are compiled as parts of one whole.

Numba would optimise each of them by itself and make machine code of it, and again for each caller that inlines it.
"""

from typing import Any

from numba import njit
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Unfinished(JITCodeLibrary):
    """Code that is only ever linked into its callers."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _PartCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Unfinished(self.state.targetctx.codegen(), function.__qualname__)
        self.state.flags.no_compile = True
        result = super().compile_extra(function)
        # Callers find a part by its entry point. Python never calls it, so any unique built-in function serves.
        entry = [function].copy
        self.state.targetctx.insert_user_function(entry, result.fndesc, [result.library])
        return result._replace(entry_point=entry)


# No reference counting: the kernel allocates nothing.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_PART = {"no_cpython_wrapper": True, "pipeline_class": _PartCompiler, **_OPTIONS}
inlined = njit(forceinline=True, **_PART)
outlined = njit(**_PART)  # for what is long and called from many places
whole = njit(nogil=True, **_OPTIONS)
