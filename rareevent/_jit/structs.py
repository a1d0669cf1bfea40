"""Named arrays and numbers that Python and compiled code share.

A `Struct` reaches a kernel as one integer, the address of a table that holds its numbers and the
address and shape of each array. A sampler's loop can therefore pass any model's data along
without knowing its type: it is compiled once for all models, and threads share no reference
counts.
"""

import functools
import hashlib
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, rewrites
from numba.core.ir import SetAttr
from numba.core.typing.templates import AttributeTemplate

_WORD = ir.IntType(64)


class Struct:
    """Arrays, numbers and other structs, read as attributes.

    Numbers can be assigned and keep their type (integer or float). Arrays are shared, not copied,
    and are changed in place.

    Parameters
    ----------
    **members
        By name: numbers, contiguous numeric arrays, or other structs.
    """

    _writable = True

    def __init__(self, **members: Any) -> None:
        words: list[int] = []
        layout, numbers = [], {}
        for name, value in members.items():
            slot = len(words)
            if isinstance(value, np.ndarray) and value.ndim and value.dtype.kind in "biuf":
                if not value.flags.c_contiguous:
                    raise ValueError(f"array {name!r} must be contiguous; pass a copy of it")
                kind = _array_type(value.dtype, value.ndim, value.flags.writeable)
                words += [value.ctypes.data, *value.shape]
                vars(self)[name] = value
            elif isinstance(value, Struct):
                kind = value._numba_type_
                words.append(value._address)
                vars(self)[name] = value
            elif isinstance(value, int | float | np.integer | np.floating | np.bool_):
                kind = types.float64 if isinstance(value, float | np.floating) else types.int64
                words.append(0)
                numbers[name] = slot, kind.name
            else:
                raise TypeError(f"{name!r} must be a number or a numeric array, got {value!r}")
            layout.append((name, kind, slot))
        table = np.array([*words, 0], np.int64)
        vars(self).update(
            _table=table,
            _address=table.ctypes.data,
            _numba_type_=_struct_type(tuple(layout), self._writable),
            _numbers={name: table[at : at + 1].view(kind) for name, (at, kind) in numbers.items()},
        )
        for name in numbers:
            self._numbers[name][0] = members[name]

    def __getattr__(self, name: str) -> Any:
        if name in vars(self).get("_numbers", ()):
            return self._numbers[name].item()
        known = [member[0] for member in vars(self)["_numba_type_"].layout]
        raise AttributeError(
            f"there is no {name!r} here; the members are {known}. A model's attributes reach "
            "`data` only if they are numbers or numpy arrays"
        )

    def __setattr__(self, name: str, value: Any) -> None:
        if not self._writable:
            raise AttributeError(_read_only(name))
        if name not in self._numbers:
            raise AttributeError(f"cannot assign {name!r}: declare it, and fill arrays in place")
        number = self._numbers[name]
        if isinstance(value, float | np.floating) and number.dtype.kind == "i" and value % 1:
            raise ValueError(_not_whole(name))
        number[0] = value


class ReadOnly(Struct):
    """A struct whose numbers and arrays cannot be changed, so that threads can share them."""

    _writable = False

    def __init__(self, **members: Any) -> None:
        for name, value in members.items():
            if isinstance(value, np.ndarray):
                members[name] = np.ascontiguousarray(value).view()
                members[name].flags.writeable = False
        super().__init__(**members)


def _read_only(name: str) -> str:
    return f"data.{name} is read-only; declare what changes in the outcome or state"


def _not_whole(name: str) -> str:
    return (
        f"{name!r} was declared as a whole number, and got a value that is not; declare it as 0.0"
    )


def cell(struct: Struct, name: str) -> np.ndarray:
    """Return a one-element view of a struct's number."""
    return struct._numbers[name]


def leading(struct: Struct, count: int) -> np.ndarray:
    """Return the words that hold a struct's first `count` members, which must be numbers."""
    return struct._table[:count]


class _StructType(types.Type):
    bitwidth = _WORD.width

    def __init__(self, layout: tuple[tuple[str, Any, int], ...], writable: bool) -> None:
        self.layout, self.writable = layout, writable
        self.members = {name: (kind, slot) for name, kind, slot in layout}
        digest = hashlib.sha256(repr((layout, writable)).encode()).hexdigest()
        super().__init__(f"Struct_{digest[:12]}")


_struct_type = functools.cache(_StructType)
extending.register_model(_StructType)(extending.models.IntegerModel)


@functools.cache
def _array_type(dtype: np.dtype, ndim: int, writeable: bool) -> Any:
    return types.Array(numba.from_dtype(dtype), ndim, "C", readonly=not writeable)


@extending.unbox(_StructType)
def _unbox(kind: Any, struct: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(struct, "_address")
    value = c.pyapi.long_as_longlong(address)
    c.pyapi.decref(address)
    return extending.NativeValue(value)


@extending.infer_getattr
class _Members(AttributeTemplate):
    key = _StructType

    def generic_resolve(self, struct: Any, name: str) -> Any:
        return struct.members[name][0] if name in struct.members else None


def _pointer(builder: Any, address: Any, slot: int, pointee: Any) -> Any:
    word = builder.gep(builder.inttoptr(address, _WORD.as_pointer()), [_WORD(slot)])
    return builder.bitcast(word, pointee.as_pointer())


def _load(builder: Any, address: Any, slot: int, pointee: Any, constant: bool = True) -> Any:
    value = builder.load(_pointer(builder, address, slot, pointee))
    if constant:
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@extending.lower_getattr_generic(_StructType)
def _get(context: Any, builder: Any, struct: Any, address: Any, name: str) -> Any:
    kind, slot = struct.members[name]
    if isinstance(kind, _StructType):
        return _load(builder, address, slot, _WORD)
    if not isinstance(kind, types.Array):
        return _load(builder, address, slot, context.get_value_type(kind), not struct.writable)
    item = context.get_data_type(kind.dtype)
    shape = [_load(builder, address, slot + 1 + axis, _WORD) for axis in range(kind.ndim)]
    strides = [_WORD(getattr(kind.dtype, "bitwidth", 8) // 8)]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    # This is numba's `populate_array`, in a quarter of the instructions to compile.
    model, array = context.data_model_manager[kind], context.get_constant_null(kind)
    for field, values in (
        ("data", [_load(builder, address, slot, item.as_pointer())]),
        ("nitems", [functools.reduce(builder.mul, shape)]),
        ("itemsize", strides[-1:]),
        ("shape", shape),
        ("strides", strides),
    ):
        for axis, value in enumerate(values):
            place = [model.get_field_position(field), axis][: 1 + (field in ("shape", "strides"))]
            array = builder.insert_value(array, value, place)
    return array


@extending.lower_setattr_generic(_StructType)
def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    kind, slot = signature.args[0].members[name]
    if not signature.args[0].writable:
        raise TypeError(_read_only(name))
    if not isinstance(kind, types.Number):
        raise TypeError(f"cannot assign {name!r}: fill arrays in place")
    if _would_truncate(kind, signature.args[1]):
        real = context.cast(builder, arguments[1], signature.args[1], types.float64)
        whole = context.compile_internal(builder, _is_whole, types.boolean(types.float64), [real])
        with cgutils.if_unlikely(builder, builder.not_(whole)):
            context.call_conv.return_user_exc(builder, ValueError, (_not_whole(name),))
    value = context.cast(builder, arguments[1], signature.args[1], kind)
    builder.store(value, _pointer(builder, arguments[0], slot, context.get_value_type(kind)))


def _would_truncate(kind: Any, given: Any) -> bool:
    return kind == types.int64 and isinstance(getattr(given, "type", given), types.Float)


def _is_whole(value: float) -> bool:
    return value == np.floor(value) and abs(value) < 2.0**63


@rewrites.register_rewrite("after-inference")
class _KeepFractions(rewrites.Rewrite):
    """numba would cut a value down to the member's type before `_set` could look at it."""

    def match(self, function: Any, block: Any, kinds: Any, signatures: Any) -> bool:
        for statement in block.find_insts(SetAttr):
            struct, given = kinds[statement.target.name], kinds[statement.value.name]
            if isinstance(struct, _StructType) and _would_truncate(
                struct.members[statement.attr][0], given
            ):
                del signatures[statement]
                signatures[statement] = types.none(struct, given)
        return False


@extending.intrinsic(prefer_literal=True)
def member_named(typing_context: Any, struct: Any, name: Any) -> Any:
    """In a kernel, return the member whose name is a constant."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _get(context, builder, struct, arguments[0], name.literal_value)

    return struct.members[name.literal_value][0](struct, name), generate
