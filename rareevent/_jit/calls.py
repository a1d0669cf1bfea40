"""Calls from a compiled loop to a function that it was not compiled with.

`Linker.link` turns a function and the structs it takes into a row of integers, and `call` runs
such a row. A kernel is entered directly; a plain Python function is entered through a callback.
The loop is the same either way, so compiled and plain functions mix freely.
"""

import contextlib
import ctypes
import inspect
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from rareevent._jit.compiling import compiled
from rareevent._jit.ingredients import helpers, is_ours
from rareevent._jit.kernels import inline_kernel, is_kernel, refresh_kernels
from rareevent._jit.structs import Struct

#: A row holds an address, four arguments (a callee ignores those that it does not take), and where
#: to write that address if the call fails.
ROW = 6

# numba's convention: the status is returned; the result and any exception go through pointers.
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.POINTER(ctypes.c_double))


class _NotANumber(Exception):
    """Raised in compiled code when a function gives NaN, or a callback fails."""


class Linker:
    """Makes rows for `call`, keeps alive what they point to, and explains their failures."""

    def __init__(self) -> None:
        self._linked: dict[int, tuple[str, Any, Any]] = {}
        self._structs: list[Struct] = []
        self._raised: list[BaseException] = []
        self._failed = np.zeros(1, np.int64)
        self._refreshed = False

    def link(
        self, role: str, function: Callable[..., Any], *structs: Struct, gives_number: bool = False
    ) -> np.ndarray:
        """Return the row that calls ``function(*structs)``. `role` names it in errors."""
        try:
            inspect.signature(getattr(function, "py_func", function)).bind(*structs)
        except TypeError as error:
            raise TypeError(f"{role} must take {len(structs)} arguments: {error}") from None
        if is_kernel(getattr(function, "__func__", None)):
            raise TypeError(f"{role} is a kernel, and cannot take self; read it from `data`")
        if is_kernel(function):
            code = compiled(role, function, tuple(x._numba_type_ for x in structs), gives_number)
            address = code.library.get_pointer_to_function(code.fndesc.llvm_func_name)
        else:
            if not self._refreshed:  # plain Python can reach any kernel
                refresh_kernels()
                self._refreshed = True
            code = _callback(role, function, structs, gives_number, self._raised)
            address = ctypes.cast(code, ctypes.c_void_p).value
        self._linked[address] = role, function, code
        self._structs += structs
        row = no_call()
        row[: 1 + len(structs)] = address, *(struct._address for struct in structs)
        row[-1] = self._failed.ctypes.data
        return row

    @contextlib.contextmanager
    def explaining(self) -> Iterator[None]:
        """Raise what a linked function raised, and name the function."""
        try:
            yield
        except Exception as error:
            address, self._failed[0] = int(self._failed[0]), 0
            if address not in self._linked:
                raise
            role, function, _ = self._linked[address]
            if self._raised:
                raise self._raised.pop() from None
            if isinstance(error, _NotANumber):
                message = f"{role} returned NaN; it must give a number for every tape"
                raise ValueError(message) from None
            if is_ours(function):
                raise
            raise _located(error, role, function) from None


def no_call() -> np.ndarray:
    """Return the row of a function that is absent. Its address is 0."""
    return np.zeros(ROW, np.int64)


def _located(error: Exception, role: str, function: Any) -> Exception:
    """Compiled code leaves no traceback, so say which kernels were running."""
    called = [each.__name__ for each in helpers(function) if each is not function]
    where = f"in {role}, the kernel {function.__name__}"
    where += f", or in {' or '.join(called)}, which it calls" * bool(called)
    advice = "To see the line, run it with the environment variable NUMBA_DISABLE_JIT=1."
    if type(error) in (IndexError, ZeroDivisionError, ValueError):
        return type(error)(f"{error} ({where}). {advice}")
    error.add_note(f"It was raised {where}. {advice}")
    return error


def _callback(
    role: str,
    function: Callable[..., Any],
    structs: tuple[Struct, ...],
    gives_number: bool,
    raised: list[BaseException],
) -> Any:
    def enter(result: Any) -> int:
        try:
            value = function(*structs)
            try:
                result[0] = 0.0 if value is None and not gives_number else float(value)
            except (TypeError, ValueError):
                raise TypeError(f"{role} returned {value!r:.60}; it must return a number") from None
        except BaseException as error:  # it cannot cross compiled code, so it is raised later
            error.add_note(f"It was raised in {role}.")
            raised.append(error)
            result[0] = np.nan
        return 0

    return _CALLBACK(enter)


@intrinsic
def _jump(typing_context: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words = context.make_array(row)(context, builder, arguments[0]).data

        def word(index: int) -> Any:
            return builder.load(cgutils.gep(builder, words, index))

        convention, taken = context.call_conv, (types.int64,) * 4
        kind = convention.get_function_type(types.float64, taken)
        callee = builder.inttoptr(word(0), kind.as_pointer())
        given = [word(index) for index in range(1, 5)]
        status, result = convention.call_function(builder, callee, types.float64, taken, given)
        is_nan = builder.fcmp_unordered("uno", result, result)
        with cgutils.if_unlikely(builder, builder.or_(status.is_error, is_nan)):
            # Write down the address, unless that of a function further in is there.
            failed = builder.inttoptr(word(ROW - 1), words.type)
            with builder.if_then(cgutils.is_null(builder, builder.load(failed))):
                builder.store(word(0), failed)
            with builder.if_then(status.is_error):
                convention.return_status_propagate(builder, status)
            convention.return_user_exc(builder, _NotANumber)
        return result

    return (types.float64(row), generate) if row.layout == "C" else None


@inline_kernel
def call(row: np.ndarray) -> float:
    """Run a linked function and return its number (0 if it returns nothing). NaN is an error."""
    return _jump(row)
