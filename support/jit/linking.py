"""Compiling a kernel and the functions that it calls as one piece.

Numba optimises each function and makes machine code of it, and then does both again within every
caller. Here a called function is only translated. The kernel gathers all that it reaches, and LLVM
works on the whole once.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core import compiler, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

OPTIONS = {"_nrt": False, "error_model": "numpy", "no_rewrites": True}
_NEEDLESS = (untyped_passes.InlineClosureLikes, untyped_passes.WithLifting)


class _Part(JITCodeLibrary):
    """A called function, as it was translated."""

    def add_llvm_module(self, module: Any) -> None:
        self._final_module.link_in(module)

    def finalize(self) -> None:
        self._finalized = True


class _Whole(_Part):
    """A kernel. Only its wrapper, which Python or C calls, is seen from outside."""

    def finalize(self) -> None:
        module, reached = self._final_module, list(dict.fromkeys(self._linking_libraries))
        for library in reached:
            if isinstance(library, _Part):
                reached += [
                    e for e in dict.fromkeys(library._linking_libraries) if e not in reached
                ]
                module.link_in(library._final_module, preserve=True)
            else:
                module.link_in(library._get_module_for_linking(), preserve=True)
        for function in module.functions:
            wraps = function.name.startswith(("cfunc.", "_ZN7cpython"))
            if not (function.is_declaration or wraps):
                function.linkage = llvm.Linkage.internal
        # Most loops are short. Unrolled, they take longer to compile and to run.
        tuning = llvm.create_pipeline_tuning_options(2)
        tuning.loop_vectorization = True
        tuning.loop_unrolling = tuning.loop_interleaving = False
        passes = llvm.create_pass_builder(self._codegen._tm, tuning)
        passes.getModulePassManager().run(module, passes)
        self._finalize_final_module()


class _Plain(compiler.Compiler):
    """Numba's pipeline, without its search for closures and `with` blocks. Kernels have none."""

    def define_pipelines(self) -> Any:
        [pipeline] = super().define_pipelines()
        pipeline.passes[:] = [each for each in pipeline.passes if each[0] not in _NEEDLESS]
        pipeline.finalize()
        return [pipeline]


class AsOne(_Plain):
    """The pipeline for a kernel."""

    def define_pipelines(self) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = _Whole(codegen, self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        return super().define_pipelines()


def make_callable(function: Callable[..., Any], inline: bool) -> None:
    """Let kernels call this function, with arguments by position."""

    @cache
    def translated(kinds: tuple[Any, ...]) -> Any:
        flags, context = compiler.Flags(), cpu_target.target_context
        cpu_target.options.parse_as_flags(flags, OPTIONS | {"nopython": True})
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.forceinline = inline
        part = _Part(context.codegen(), function.__qualname__)
        return compiler.compile_extra(
            cpu_target.typing_context, context, function, kinds, None, flags, {}, part, _Plain
        )

    class Call(AbstractTemplate):
        key = function

        def generic(self, kinds: Any, _: Any) -> Any:
            return translated(tuple(map(types.unliteral, kinds))).signature

    infer_global(function, types.Function(Call))

    @lower_builtin(function, types.VarArg(types.Any))
    def _call(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        result = translated(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, given)
