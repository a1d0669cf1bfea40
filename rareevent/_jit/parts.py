"""Compiling a kernel that another kernel calls, as a *part* of that one.

numba would give it a wrapper for Python, optimise it and make machine code, and then do all that
again within each caller. A part stops at LLVM's intermediate code, which takes a third of the time.
"""

from typing import Any, NamedTuple

from llvmlite import binding
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary

from rareevent._jit.lean import LeanCompiler


class _Unfinished(JITCodeLibrary):
    """A library that is only ever linked into others."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class Part(NamedTuple):
    """What a caller needs to know of a kernel, for arguments of some types."""

    signature: Any
    description: Any
    library: Any

    @classmethod
    def compiled(cls, kernel: Any, arguments: tuple[Any, ...]) -> "Part":
        flags, function, context = compiler.Flags(), kernel.py_func, kernel.targetctx
        kernel.targetdescr.options.parse_as_flags(flags, kernel.targetoptions)
        flags.no_compile = flags.no_cpython_wrapper = True
        library = _Unfinished(context.codegen(), function.__qualname__)
        done = compiler.compile_extra(
            kernel.typingctx, context, function, arguments, None, flags, {}, library, LeanCompiler
        )
        library.finalize()
        done.fndesc.typemap = done.fndesc.calltypes = None  # large, and no longer needed
        return cls(done.signature, done.fndesc, library)

    def stored(self) -> tuple[Any, ...]:
        """Return what `restored` takes."""
        return self.signature, self.description, self.library._final_module.as_bitcode()

    @classmethod
    def restored(cls, context: Any, signature: Any, description: Any, bitcode: bytes) -> "Part":
        library = _Unfinished(context.codegen(), description.qualname)
        library._final_module = binding.parse_bitcode(bitcode)
        library._finalize_final_module()
        return cls(signature, description, library)
