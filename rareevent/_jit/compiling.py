"""Compiling a function that a sampler is to call, and saying plainly where that fails."""

import functools
import linecache
import re
from typing import Any

from numba import errors, types
from numba.core.compiler_lock import global_compiler_lock

from rareevent._jit.ingredients import refresh

_PLACE = re.compile(r'File "([^"]+)", line (\d+):')
# The last is all that numba says of `*=` on a read-only array.
_WRITES = re.compile(r"setitem\(readonly|modify readonly|is read-only|no attribute 'args'")
_NOISE = "Failed in ", "During: ", "File "
#: Begins a line that says why, in an error of our own that numba wraps in its text.
REFUSAL = "Not for kernels: "


class KernelError(errors.TypingError):
    """numba cannot compile a kernel."""


def compile_for(role: str, function: Any, arguments: tuple[Any, ...]) -> Any:
    """Return the machine code of a kernel for arguments of these types."""
    with global_compiler_lock:
        try:
            refresh(function)
            function.compile(arguments)
        except (
            errors.NumbaError,
            errors.UnsupportedBytecodeError,
            TypeError,
            AttributeError,
        ) as error:
            raise KernelError(_explain(role, function.py_func, error), highlighting=False) from None
        return function.overloads[arguments]


def compiled(role: str, function: Any, arguments: tuple[Any, ...], gives_number: bool) -> Any:
    """Return the machine code of a kernel, which returns a float or nothing."""
    with global_compiler_lock:
        code = compile_for(role, function, arguments)
        kind = code.signature.return_type
        if kind == types.float64 or (kind == types.none and not gives_number):
            return code
        if not isinstance(getattr(kind, "type", kind), types.Integer | types.Float | types.Boolean):
            found = "nothing" if kind == types.none else kind
            raise TypeError(f"{role} returns {found}; it must return a number")
        return _giving_float(function, arguments, code.fndesc.llvm_func_name)


@functools.cache
def _giving_float(function: Any, arguments: tuple[Any, ...], version: str) -> Any:
    copy = type(function)(function.py_func, function.locals, function.targetoptions)
    copy.compile(types.float64(*arguments))
    return copy.overloads[arguments]


def _explain(role: str, function: Any, error: Exception) -> str:
    text, code = re.sub(r"\x1b\[[0-9;]*m", "", str(error)), function.__code__
    places = [(file, int(line)) for file, line in _PLACE.findall(text)]
    libraries = "numba", "llvmlite", "unknown location"
    own = (place for place in places if not any(name in place[0] for name in libraries))
    file, line = next(own, (code.co_filename, code.co_firstlineno))
    lines = [x.strip() for x in text.splitlines() if x.strip() and not x.startswith(_NOISE)]
    reason = " ".join(lines[: 2 if lines and lines[0].endswith(":") else 1])
    if helper := re.match(r"Untyped global name '(\w+)'.*'function'", reason):
        reason = f"it calls {helper[1]}, which needs @rev.kernel too"
    if keyword := re.search(r"TypingError: got an unexpected keyword argument '(\w+)'", text):
        reason = f"in a kernel, that call does not take {keyword[1]}="
    if refused := re.search(f"{REFUSAL}(.*)", text):
        reason = refused[1]
    if _WRITES.search(text):
        reason = (
            "it writes to `data`, which is read-only; declare what changes in the outcome or state"
        )
    reason = re.sub(r"of type Struct_\w+", "(it is not declared; check its spelling)", reason)
    return (
        f"{role} ({function.__module__}, {file}, line {line}) cannot be compiled: {reason}\n"
        f"    {linecache.getline(file, line).strip()}\n"
        "A kernel may use numbers, arrays and other kernels. Without @rev.kernel it runs as plain "
        f"Python.\n\nIn numba's words:\n{text}"
    )
