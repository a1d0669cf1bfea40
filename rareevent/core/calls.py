"""Calls from a compiled loop to a function that it was not compiled with.

`Linker.link` turns a function and the structs it takes into a row of integers, and `call` runs
such a row. A kernel is entered directly; a plain Python function is entered through a callback.
The loop is the same either way, so compiled and plain functions mix freely.
"""

import contextlib
import ctypes
import inspect
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic, is_jitted

from rareevent.core.compiling import compiled
from rareevent.core.kernels import inlined, kernel
from rareevent.core.structs import Struct, handle

ROW = 5  # an address and up to four arguments; a callee ignores those that it does not take

# numba's convention: the status is returned; the result and any exception go through pointers.
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.POINTER(ctypes.c_double))
_COMPILING = threading.Lock()


class _NotANumber(Exception):
    """Raised in compiled code with the address of the function that gave NaN."""


class Linker:
    """Makes rows for `call`, keeps alive what they point to, and explains their failures."""

    def __init__(self) -> None:
        self._linked: dict[int, tuple[str, Any]] = {}
        self._structs: list[Struct] = []
        self._raised: list[BaseException] = []

    def link(
        self, role: str, function: Callable[..., Any], *structs: Struct, gives_number: bool = False
    ) -> np.ndarray:
        """Return the row that calls ``function(*structs)``. `role` names it in errors."""
        try:
            inspect.signature(getattr(function, "py_func", function)).bind(*structs)
        except TypeError as error:
            raise TypeError(f"{role} must take {len(structs)} arguments: {error}") from None
        if is_jitted(getattr(function, "__func__", None)):
            raise TypeError(f"{role} is a kernel, and cannot take self; read it from `data`")
        owner: Any
        if is_jitted(function):
            with _COMPILING:
                owner = compiled(role, function, tuple(struct._numba_type_ for struct in structs))
            if gives_number and owner.signature.return_type == types.none:
                raise TypeError(f"{role} returns nothing; it must return a number")
            address = owner.library.get_pointer_to_function(owner.fndesc.llvm_func_name)
        else:
            owner = _callback(role, function, structs, gives_number, self._raised)
            address = ctypes.cast(owner, ctypes.c_void_p).value
        self._linked[address] = role, owner
        self._structs += structs
        row = np.zeros(ROW, np.int64)
        row[: 1 + len(structs)] = [address, *map(handle, structs)]
        return row

    @contextlib.contextmanager
    def explaining(self) -> Iterator[None]:
        """Raise what a linked function raised, or say which one gave NaN."""
        try:
            yield
        except _NotANumber as error:
            if error.args[0] not in self._linked:
                raise  # for another linker
            if self._raised:
                raise self._raised.pop() from None
            role = self._linked[error.args[0]][0]
            raise ValueError(f"{role} returned NaN; it must give a number for every tape") from None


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
            if value is None and gives_number:
                raise TypeError(f"{role} returned None; it must return a number")
            result[0] = 0.0 if value is None else float(value)
        except BaseException as error:  # it cannot cross compiled code, so it is raised later
            raised.append(error)
            result[0] = np.nan
        return 0

    return _CALLBACK(enter)


@intrinsic
def _jump(typing_context: Any, address: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        convention, taken = context.call_conv, signature.args[1:]
        kind = convention.get_function_type(types.float64, taken)
        callee = builder.inttoptr(arguments[0], kind.as_pointer())
        status, result = convention.call_function(
            builder, callee, types.float64, taken, arguments[1:]
        )
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return types.float64(*[types.int64] * ROW), generate


@kernel
def _refuse(address: int) -> None:
    raise _NotANumber(address)


@inlined
def call(row: np.ndarray) -> float:
    """Run a linked function and return its number (0 if it returns nothing). NaN is an error."""
    result = _jump(row[0], row[1], row[2], row[3], row[4])
    if np.isnan(result):
        _refuse(row[0])
    return result
