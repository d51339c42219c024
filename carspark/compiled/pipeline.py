"""Numba's compiler, less the work that our kernels do not need. It takes under half the time.

Left alone, Numba optimises each helper and makes machine code of it, once for every constant
argument, before it does both again within the kernel. Here a helper is typed once and left as
LLVM's intermediate code. The methods that are overridden are private to Numba: if a release drops
one, compiling gets slower, and no result changes.
"""

import gc
import operator
from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import binding
from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

# Kernels fill arrays that their callers allocate. So they run without Numba's reference counting
# (`_nrt`), whose atomic operations would cost more than the work in the innermost loops.
OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# These are for array expressions and comprehensions, which would allocate.
_IDLE_PASSES = {"nopython_rewrites", "inline_closure_likes"}


class _Library(JITCodeLibrary):  # type: ignore[misc]
    """A function's code, which is not optimised until its helpers are linked in."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _HelperLibrary(_Library):
    """Code that is only ever linked into a kernel's."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelLibrary(_Library):
    """Code that is optimised once, with no unrolling: that is slow to compile, and no faster."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = "internal"
        if not hasattr(self._codegen, "_pass_builder"):  # LLVM's older pass manager
            super()._optimize_final_module()
            return
        tuning = binding.create_pipeline_tuning_options(3)
        tuning.loop_vectorization, tuning.slp_vectorization = True, False
        tuning.loop_unrolling = False
        builder = binding.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _Typing:
    """Numba's typing context, which remembers the signature of each call that it has resolved."""

    def __init__(self) -> None:
        self._signatures: dict[Any, Any] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(cpu_target.typing_context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        key = function, tuple(arguments), tuple(dict(keywords).items())
        if key not in self._signatures:
            resolve = cpu_target.typing_context.resolve_function_type
            self._signatures[key] = resolve(function, arguments, keywords)
        return self._signatures[key]

    def resolve_setitem(self, *arguments: Any) -> Any:
        return self.resolve_function_type(self.resolve_value_type(operator.setitem), arguments, {})


_TYPING = _Typing()


class _HelperCompiler(compiler.Compiler):  # type: ignore[misc]
    library = _HelperLibrary

    def define_pipelines(self) -> Any:
        state = self.state
        state.typingctx = _TYPING
        state.library = self.library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        pipelines = super().define_pipelines()
        for manager in pipelines:
            manager.passes = [step for step in manager.passes if step[0].name() not in _IDLE_PASSES]
        return pipelines


class KernelCompiler(_HelperCompiler):
    """The compiler that Numba is given for a kernel, as its `pipeline_class`."""

    library: Any = _KernelLibrary

    def compile_extra(self, function: Any) -> Any:
        # Compiling makes millions of objects that live to its end: collecting finds no garbage.
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if not gc.get_freeze_count():  # age them all at once, which spares two passes
                gc.freeze()
                gc.unfreeze()
            if was_enabled:
                gc.enable()


def register_helper(function: Callable[..., Any], *, is_inlined: bool) -> None:
    """Let kernels call `function`."""

    @cache
    def compiled(arguments: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        own = {"nopython": True, "forceinline": is_inlined, "no_cpython_wrapper": True}
        cpu_target.options.parse_as_flags(flags, OPTIONS | own)
        flags.no_compile = True
        contexts = cpu_target.typing_context, cpu_target.target_context
        return _HelperCompiler(*contexts, None, arguments, None, flags, {}).compile_extra(function)

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return None if keywords else compiled(tuple(map(_widened, arguments))).signature

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        helper = compiled(signature.args)
        context.add_linking_libs([helper.library])
        return context.call_internal(builder, helper.fndesc, signature, values)

    infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(lower)


def _widened(kind: Any) -> Any:
    """Map all constants of a kind, and all signed integers, to one type."""
    kind = types.unliteral(kind)
    return types.int64 if isinstance(kind, types.Integer) and kind.signed else kind
