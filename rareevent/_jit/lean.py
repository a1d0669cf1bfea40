"""numba's compiler, without the work that the package's plain kernels have no use for.

They hold no closures, `with` blocks, array expressions or reference counts, and call nothing that a
user can change. A cold start spends most of its time here.
"""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

from llvmlite import binding
from numba import config, types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary

from rareevent._jit.ingredients import in_library

_NEEDLESS = {
    "with_lifting",
    "inline_closure_likes",
    "rewrite_semantic_constants",
    "make_function_op_code_to_jit_function",
    "inline_inlinables",
    "find_literally",
    "literal_unroll",
    "LiteralPropagation",
    "inline_overloads",
    "nopython_rewrites",
    "nopython_supported_feature_validation",
}

_call_type = types.BaseFunction.get_call_type


class _Library(JITCodeLibrary):
    """Optimises once, where numba would do so three times to get rid of reference counts."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        tuning = binding.create_pipeline_tuning_options()
        tuning.speed_level, tuning.loop_vectorization = int(config.OPT), bool(config.LOOP_VECTORIZE)
        tuning.slp_vectorization = tuning.loop_unrolling = False  # they would gain us nothing
        builder = binding.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class LeanCompiler(compiler.Compiler):
    """Takes the place of numba's own pipeline."""

    def define_pipelines(self) -> list[Any]:
        (passes,) = super().define_pipelines()
        passes.passes = [each for each in passes.passes if each[0].name() not in _NEEDLESS]
        passes.finalize()
        return [passes]

    def compile_extra(self, function: Any) -> Any:
        if self.state.library is None:
            self.state.library = _Library(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
        with _remembering_calls():
            return super().compile_extra(function)


@contextlib.contextmanager
def _remembering_calls() -> Iterator[None]:
    """numba would search all meanings of ``+`` or ``[]`` at each use, and do so three times."""
    before, types.BaseFunction.get_call_type = types.BaseFunction.get_call_type, _known_call_type
    try:
        yield
    finally:
        types.BaseFunction.get_call_type = before


def _known_call_type(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
    if not _is_settled(function):
        return _call_type(function, context, arguments, keywords)
    signature, meaning = _resolved(function, context, tuple(arguments), tuple(keywords.items()))
    function._impl_keys[signature.args] = meaning
    return signature


@functools.cache
def _is_settled(function: Any) -> bool:
    """A function that is no library's may yet be redefined."""
    return in_library(function.typing_key)


@functools.cache
def _resolved(function: Any, context: Any, arguments: Any, keywords: Any) -> tuple[Any, Any]:
    signature = _call_type(function, context, arguments, dict(keywords))
    return signature, function.get_impl_key(signature)
