"""Compiling a user's kernel, and saying plainly where it fails."""

import functools
import linecache
import re
from typing import Any

from numba.core import errors, types

from rareevent.core.kernels import kernel

_PLACE = re.compile(r'File "([^"]+)", line (\d+):')
_NOISE = "Failed in ", "During: ", "File "


class KernelError(errors.TypingError):
    """numba cannot compile a kernel."""


def compiled(role: str, function: Any, arguments: tuple[Any, ...]) -> Any:
    """Return the machine code of a kernel that returns a float or nothing."""
    try:
        return _compiled(function, arguments)
    except (errors.NumbaError, errors.UnsupportedBytecodeError, TypeError) as error:
        raise KernelError(_explain(role, function.py_func, error), highlighting=False) from None


@functools.cache
def _compiled(function: Any, arguments: tuple[Any, ...]) -> Any:
    function.compile(arguments)
    result = function.overloads[arguments]
    if result.signature.return_type in (types.float64, types.none):
        return result
    converted: Any = kernel(function.py_func)
    converted.compile(types.float64(*arguments))
    return converted.overloads[arguments]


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
    reason = re.sub(r"of type Struct_\w+", "(it is not declared; check its spelling)", reason)
    return (
        f"{role} ({function.__module__}, {file}, line {line}) cannot be compiled: {reason}\n"
        f"    {linecache.getline(file, line).strip()}\n"
        "A kernel may use numbers, arrays and other kernels. Without @rev.kernel it runs as plain "
        f"Python.\n\nIn numba's words:\n{text}"
    )
