"""Two changes to how Numba compiles a kernel. Neither changes what the kernel means.

Numba optimises each function together with all that it calls, and makes machine code of it, so a helper five
calls deep is compiled five times. Here a kernel and its parts are compiled once, as a whole. And an index is
taken never to be negative, which saves a test at each one and lets many more loops be vectorised.

The first reaches into Numba's code generator, so it is made only for the release that it was tried with.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

import llvmlite.binding as llvm
import numba
from numba.core import codegen, compiler, compiler_machinery, ir, typed_passes, types

_TRIED_WITH = (0, 68)
_WRAPPER = "_ZN7cpython"  # how the name of a function that Python can call begins

_JitLibrary: Any = codegen.JITCodeLibrary
_Compiler: Any = compiler.CompilerBase
_Pass: Any = compiler_machinery.FunctionPass


class _Library(_JitLibrary):
    """One function's code. Unless Python can call it, it is only kept, for a kernel to link."""

    is_part = False

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        passes, builder = self._codegen._function_pass_manager(opt=1)
        for function in module.functions:
            if not function.is_declaration:
                passes.run(function, builder)

    def finalize(self) -> None:
        names = [function.name for function in self._final_module.functions]
        if not any(name.startswith(_WRAPPER) for name in names):
            self._keep()
            return
        own = {function.name for function in self._final_module.functions if not function.is_declaration}
        module = self._link_parts(self._final_module)
        for function in module.functions:
            if not function.is_declaration and function.name not in own:
                function.linkage = llvm.Linkage.internal  # so that its unused arguments can be dropped
        passes, builder = self._codegen._module_pass_manager(slp_vectorize=True)
        passes.run(module, builder)
        self._finalize_final_module()

    def _keep(self) -> None:
        """Numba still wants a place in memory for the address of the function's environment."""
        shared = [str(each) for each in self._final_module.global_variables if "NumbaEnv" in each.name]
        stub = llvm.parse_assembly("\n".join(shared))
        stub.triple, stub.data_layout = self._final_module.triple, self._codegen._data_layout
        self._codegen._add_module(stub)
        self._codegen._engine.finalize_object()
        self.is_part = self._finalized = True

    def _link_parts(self, module: Any) -> Any:
        callees_first: dict[Any, None] = {}

        def visit(library: Any) -> None:
            for callee in library._linking_libraries if library is self or _is_part(library) else ():
                if callee not in callees_first:
                    visit(callee)
                    callees_first[callee] = None

        visit(self)
        # The linker takes a function only if it is called by what is there already.
        for library in reversed(callees_first):
            module.link_in(_JitLibrary._get_module_for_linking(library), preserve=True)
        return module

    def _get_module_for_linking(self) -> Any:
        """For code that is not a kernel, and happens to use one of the same functions of Numba's."""
        if not self.is_part:
            return super()._get_module_for_linking()
        module = self._link_parts(self._final_module.clone())
        for function in module.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = llvm.Linkage.linkonce_odr
        return module


def _is_part(library: Any) -> bool:
    return isinstance(library, _Library) and library.is_part


def _unsigned(index: Any) -> Any:
    if isinstance(index, types.BaseTuple):
        return types.BaseTuple.from_types([_unsigned(each) for each in cast(Any, index)])
    return types.uintp if isinstance(index, types.Integer) else index


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _UnsignedIndices(_Pass):
    _name = "unsigned_indices"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for node, call in list(state.calltypes.items()):
            indexes = isinstance(node, ir.SetItem) or getattr(node, "op", None) == "getitem"
            if indexes and call and isinstance(call.args[0], types.Array):
                del state.calltypes[node]
                state.calltypes[node] = call.replace(
                    args=(call.args[0], _unsigned(call.args[1]), *call.args[2:])
                )
        return True


@contextmanager
def _as_a_whole(generator: Any) -> Iterator[None]:
    """Numba's lock is held, so no other thread compiles meanwhile."""
    usual = generator._library_class
    if numba.version_info.short == _TRIED_WITH:
        generator._library_class = _Library
    try:
        yield
    finally:
        generator._library_class = usual


class Pipeline(_Compiler):
    """Numba's own steps, with those two changes."""

    def define_pipelines(self) -> list[Any]:
        steps = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        steps.add_pass_after(_UnsignedIndices, typed_passes.NoPythonSupportedFeatureValidation)
        steps.finalize()
        return [steps]

    def compile_extra(self, function: Any) -> Any:
        with _as_a_whole(self.state.targetctx.codegen()):
            return super().compile_extra(function)
