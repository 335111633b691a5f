"""Has numba optimise each kernel once, as a whole.

Left alone, numba optimises every function that a kernel calls, makes machine code of it, and does
both again inside each caller. Here a callee stays unoptimised LLVM code, and only a kernel that
Python calls becomes machine code. The passes are numba's own.
"""

import gc
from types import SimpleNamespace
from typing import Any

from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.core.targetconfig import ConfigStack


class _DeferredLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Becomes machine code only when it is asked for the address of one of its functions."""

    _is_deferred = False

    @property
    def codegen(self) -> Any:
        # Without machine code there is no place for the environment, which only Python calls read.
        return SimpleNamespace(set_env=lambda *_: None) if self._is_deferred else self._codegen

    def add_llvm_module(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        self._final_module.link_in(module)

    def finalize(self) -> None:
        for library in dict.fromkeys(self._linking_libraries):
            self._final_module.link_in(library._get_module_for_linking(), preserve=True)
        self._finalized = self._is_deferred = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        if self._is_deferred:
            defined = {function.name for function in self.get_defined_functions()}
            if name not in defined:
                return 0
            self._optimise(counts_references="NRT_incref" in defined)
            self._final_module.verify()
            self._finalize_final_module()
            self._is_deferred = False
        return int(super().get_pointer_to_function(name))

    def _optimise(self, counts_references: bool) -> None:
        """numba's first passes are there to remove the counting of references."""
        if counts_references:
            self._optimize_functions(self._final_module)
            self._optimize_final_module()
            return
        passes = self._codegen._module_pass_manager()
        if isinstance(passes, tuple):
            passes[0].run(self._final_module, passes[1])
        else:  # Before numba 0.62.
            passes.run(self._final_module)


class _Pipeline(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        """numba's lock is held throughout, so a calling program's own kernels are left alone."""
        codegen, collects = self.state.targetctx.codegen(), gc.isenabled()
        usual, codegen._library_class = codegen._library_class, _DeferredLibrary
        gc.disable()  # Compiling makes millions of objects, and hardly frees any before its end.
        try:
            return super().compile_extra(function)
        finally:
            codegen._library_class = usual
            if collects:
                gc.enable()


class _Callee(CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """numba would compile it again for each constant that it is given."""
        plain = {name: types.unliteral(one) for name, one in kws.items()}
        return super().get_call_template(tuple(map(types.unliteral, args)), plain)


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """What Python calls. Other kernels call a copy that has no wrapper for Python."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        self._callees: dict[bool, _Callee] = {}
        options = options | {"nopython": True, "no_cfunc_wrapper": True}
        super().__init__(function, targetoptions=options, pipeline_class=_Pipeline)

    @property
    def _numba_type_(self) -> Any:
        """A callee counts references if its caller does, unless its own options say otherwise."""
        caller = ConfigStack.top_or_none()
        counts = self.targetoptions.get("_nrt", caller is None or caller.nrt)
        if counts not in self._callees:
            options = self.targetoptions | {"no_cpython_wrapper": True, "_nrt": counts}
            self._callees[counts] = _Callee(self.py_func, targetoptions=options)
        return types.Dispatcher(self._callees[counts])
