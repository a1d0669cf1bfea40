"""Python objects whose methods kernels can call, and functions that depend on argument types."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import errors, extending, literal_unroll, types
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate

from rareevent._jit.compiling import REFUSAL, compile_for
from rareevent._jit.kernels import inline_kernel


class KernelClass:
    """What the instances of a class are to a kernel: their tuple ``_arrays``, and some methods.

    Parameters
    ----------
    example
        An instance. The arrays of all others have the types of its own.
    methods
        A class of functions that numba can compile. They are compiled when first used.
    advice
        What to tell someone who calls any other.
    """

    def __init__(self, example: Any, methods: type, advice: str) -> None:
        # In machine code an instance is just its tuple, under a type of its own.
        own, arrays = type("_OwnType", (types.Type,), {}), numba.typeof(example._arrays)
        kind = self._kind = own(type(example).__name__)
        extending.typeof_impl.register(type(example))(lambda value, context: kind)
        extending.register_model(own)(lambda models, kind: models[arrays])
        extending.lower_getattr(own, "_arrays")(impl_ret_borrowed)
        offered = {name: x for name, x in vars(methods).items() if inspect.isfunction(x)}
        for name, method in offered.items():
            extending.overload_method(own, name)(_offering(method))

        @extending.unbox(own)
        def unbox(kind: Any, thing: Any, c: Any) -> Any:
            native = c.unbox(arrays, held := c.pyapi.object_getattr_string(thing, "_arrays"))
            c.pyapi.decref(held)
            return native

        @extending.infer_getattr
        class Others(AttributeTemplate):
            key = own

            def generic_resolve(self, thing: Any, name: str) -> Any:
                if name not in offered and name != "_arrays":
                    known = ", ".join(offered)
                    raise _refusal(f"a kernel cannot use .{name}, only {known}. {advice}")
                return None if name in offered else arrays

        @extending.intrinsic
        def new(typing_context: Any, given: Any) -> Any:
            def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
                return impl_ret_borrowed(context, builder, kind, values[0])

            return kind(arrays), generate

        #: In a kernel, ``new(arrays)`` makes an instance.
        self.new = new

    def returns(self, role: str, function: Any) -> str:
        """Compile a kernel that takes one instance, to learn what it returns.

        Parameters
        ----------
        role
            What to call the kernel in an error message.
        function
            The kernel.

        Returns
        -------
        str
            The kind of its result, as `by_kind` names them.
        """
        return _kind_of(compile_for(role, function, (self._kind,)).signature.return_type)


def _refusal(message: str) -> Exception:
    return errors.TypingError(REFUSAL + message)


def _offering(method: Any) -> Any:
    return functools.wraps(method)(lambda *arguments, **keywords: method)


def _kind_of(kind: Any) -> str:
    kind = types.unliteral(kind) if not isinstance(kind, types.LiteralStrKeyDict) else kind
    if isinstance(kind, types.Omitted):
        return _kind_of(numba.typeof(kind.value))
    if isinstance(kind, types.Integer | types.Boolean):
        return "int"
    if isinstance(kind, types.LiteralStrKeyDict):
        return "dict" if {*map(_kind_of, kind.types)} <= {"int", "float"} else str(kind)
    if isinstance(kind, types.DictType) and kind.key_type == types.unicode_type:
        return "dict" if _kind_of(kind.value_type) in ("int", "float") else str(kind)
    names = {types.Float: "float", types.Array: "array", types.NoneType: "None"}
    return next((name for base, name in names.items() if isinstance(kind, base)), str(kind))


def by_kind(choose: Callable[..., Any]) -> Any:
    """Make a function for kernels, whose code depends on the kinds of its arguments.

    Parameters
    ----------
    choose
        It gets a kind in place of each argument: "int", "float", "array", "None", "dict" (of
        numbers by name), or numba's word for another type. It returns a function with the same
        arguments, or raises a `TypeError`.

    Returns
    -------
    callable
        In a kernel, it does what the chosen function does.
    """

    @functools.wraps(choose)
    def chosen(*arguments: Any) -> Any:
        try:
            return choose(*map(_kind_of, arguments))
        except TypeError as error:
            raise _refusal(str(error)) from None

    extending.overload(chosen, strict=False)(chosen)
    return chosen


def taking_floats(function: Callable[..., Any]) -> Any:
    """Compile a function whose second argument is a sequence of floats, to take any numbers."""
    compiled = inline_kernel(function)

    @functools.wraps(function)
    def plain(first: Any, numbers: Any) -> Any:
        return compiled(first, np.array(numbers, float, ndmin=1))

    @extending.overload(plain, strict=False, jit_options={"forceinline": True})
    def in_a_kernel(first: Any, numbers: Any) -> Any:
        if isinstance(numbers, types.BaseTuple):
            return lambda first, numbers: compiled(first, _floats(numbers))
        if isinstance(numbers, types.List):
            return lambda first, numbers: compiled(first, np.array(numbers))
        if isinstance(numbers, types.Array):
            return lambda first, numbers: compiled(first, numbers)
        raise _refusal(f"{function.__name__} takes a tuple, list or array of numbers")

    return plain


@extending.intrinsic
def _floats(typing_context: Any, numbers: Any) -> Any:
    """Return a tuple of mixed numbers as floats, so that a loop can go through it."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        items = ((builder.extract_value(given[0], n), kind) for n, kind in enumerate(numbers))
        floats = [context.cast(builder, item, kind, types.float64) for item, kind in items]
        return context.make_tuple(builder, signature.return_type, floats)

    return types.UniTuple(types.float64, len(numbers))(numbers), generate


def as_floats(result: Any) -> Any:
    """Return a number as a float, or a dict of numbers as a dict of floats, in a kernel.

    Parameters
    ----------
    result
        The number or dict. Outside a kernel the call does nothing, and gives None.
    """


@extending.overload(as_floats, strict=False)
def _as_floats(result: Any) -> Any:
    def of_mixed(result: Any) -> Any:
        floats, place = {names[0]: 0.0}, 0
        for value in literal_unroll(result.values()):
            floats[names[place]] = value * 1.0
            place += 1  # noqa: SIM113, since numba cannot enumerate mixed types
        return floats

    if isinstance(result, types.LiteralStrKeyDict):
        names = tuple(result.fields)
        return of_mixed
    return (lambda result: result) if _kind_of(result) == "dict" else (lambda result: result * 1.0)
