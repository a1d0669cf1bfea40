"""The decorators that compile functions with numba.

A user's kernels are checked for slips, and are compiled anew in each process. Only the package's
own are kept on disk, since only for those is it known what goes into them.
"""

import contextlib
import functools
import gc
import weakref
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, overload

from numba import config, types
from numba.core import callconv, typing
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.extending import is_jitted

from rareevent._jit.cache import DiskCache
from rareevent._jit.ingredients import digest, is_ours, refresh
from rareevent._jit.lean import LeanCompiler
from rareevent._jit.parts import Part

F = TypeVar("F", bound=Callable[..., Any])

_users: "weakref.WeakSet[_Kernel]" = weakref.WeakSet()


@overload
def kernel(function: F, *, checks: bool = True) -> F: ...
@overload
def kernel(*, checks: bool = True) -> Callable[[F], F]: ...
def kernel(function: Any = None, *, checks: bool = True) -> Any:
    """Compile a function with numba, free of the interpreter lock.

    Every function that rareevent calls (a model's ``run``, an observable, a move) works as plain
    Python. This decorator makes it fast and lets it use several threads. With the environment
    variable ``NUMBA_DISABLE_JIT=1`` it does nothing, so that a debugger can step through.

    Parameters
    ----------
    function
        It may use numbers, numpy arrays, `math` and other kernels.
    checks
        Whether an index out of range, and a whole number's ``//`` or ``%`` by 0, are errors.
        ``@kernel(checks=False)`` is faster, and such a slip then gives a wrong number or a crash.

    Returns
    -------
    callable
        The function, which is compiled on first use. Without `function`, a decorator.

    Examples
    --------
    >>> @kernel
    ... def run(tape, data, outcome):
    ...     return (tape.flips < 0.5).sum()
    """
    if not isinstance(checks, bool):
        raise TypeError(f"checks must be True or False, got {checks!r}")
    if function is None:
        return lambda function: kernel(function, checks=checks)
    checking = {"boundscheck": True, "error_model": "rareevent"} if checks else {}
    return _compile(function, _nrt=True, **checking)


def fast_kernel(function: F) -> F:
    """Compile a kernel without checks that makes no arrays, and so needs no reference counts.

    Parameters
    ----------
    function
        As for `kernel`, but it may not create an array. An index out of range gives a wrong number
        or a crash.

    Returns
    -------
    callable
        The function, which is compiled on first use.
    """
    return _compile(function, _nrt=False)


def inline_kernel(function: F) -> F:
    """Compile a small `fast_kernel` that is merged into the kernels that call it.

    Parameters
    ----------
    function
        As for `fast_kernel`.

    Returns
    -------
    callable
        The function, which is compiled on first use.
    """
    return _compile(function, _nrt=False, forceinline=True)


def is_kernel(function: Any) -> bool:
    """Return whether a function is compiled.

    Parameters
    ----------
    function
        Any object. Those from `kernel`, its variants or ``numba.njit`` count.
    """
    return bool(is_jitted(function))


def refresh_kernels() -> None:
    """Make each of the user's kernels forget machine code whose source or constants changed."""
    with global_compiler_lock:
        for each in list(_users):
            if each.overloads:
                refresh(each)


def shipped(function: Any) -> tuple[Any, ...]:
    """Return how to pickle a kernel, so that a worker reuses its machine code only if unchanged."""
    states = function._reduce_states()
    states["uuid"] = f"{states['uuid']} {digest(function)}"
    return functools.partial(type(function)._rebuild, **states), ()


def _compile(function: Any, **options: Any) -> Any:
    if is_kernel(function):
        raise TypeError(f"{function.__name__} is compiled already; use one decorator")
    if config.DISABLE_JIT and not is_ours(function):
        return function
    usual = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    kind = _Plain if is_ours(function) and not options["_nrt"] else _Kernel
    return kind(function, {}, usual | options)


class _Kernel(CPUDispatcher):
    def __init__(self, function: Any, variables: Any, options: dict[str, Any]) -> None:
        super().__init__(function, variables, options)
        if is_ours(function):
            self._cache = DiskCache(self)
        else:
            _users.add(self)

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock, _compiler_on():
            refresh(self)
            return super().compile(signature)


class _Plain(_Kernel):
    """A kernel of ours that makes no arrays. Other kernels call it as a `Part` of themselves."""

    def __init__(self, function: Any, variables: Any, options: dict[str, Any]) -> None:
        super().__init__(function, variables, options)
        self._compiler.pipeline_class = LeanCompiler
        self._parts: dict[tuple[Any, ...], Part] = {}

    def get_call_template(self, arguments: Any, keywords: Any) -> tuple[Any, ...]:
        layout, arguments = self._compiler.fold_argument_types(arguments, keywords)
        kinds, name = tuple(map(types.unliteral, arguments)), self.py_func.__name__
        signatures = [self._part(kinds).signature]
        return typing.make_concrete_template(name, name, signatures), layout, arguments, {}

    def get_overload(self, signature: Any) -> Any:
        return self._part(tuple(signature)).description

    def _part(self, kinds: tuple[Any, ...]) -> Part:
        with global_compiler_lock, _compiler_on():
            if kinds not in self._parts:
                if (part := self._cache.load_part(kinds, self.targetctx)) is None:
                    self._cache.save_part(kinds, part := Part.compiled(self, kinds))
                self.targetctx.insert_user_function(
                    part.description, part.description, [part.library]
                )
                self._parts[kinds] = part
            return self._parts[kinds]


@contextlib.contextmanager
def _compiler_on() -> Iterator[None]:
    """The samplers stay compiled under ``NUMBA_DISABLE_JIT``, which is meant for the model.

    The garbage collector rests meanwhile, since it would take a fifth of the time.
    """
    before, config.DISABLE_JIT, collecting = config.DISABLE_JIT, 0, gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        config.DISABLE_JIT = before
        if collecting:
            gc.enable()


class _WholeDivision(callconv.NumpyErrorModel):
    """A real division by 0 gives infinity or NaN, as in numpy. A whole one has no right value."""

    def fp_zero_division(self, builder: Any, exc_args: Any = None, loc: Any = None) -> bool:
        whole = bool(exc_args) and exc_args[0].startswith("integer")
        if whole:
            self.call_conv.return_user_exc(builder, ZeroDivisionError, exc_args, loc)
        return whole


callconv.error_models["rareevent"] = _WholeDivision
