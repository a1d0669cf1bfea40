"""Processor instructions that numba has no function for. They work only inside kernels."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

__all__ = ["high_word", "prefetch", "trailing_zeros"]


@intrinsic
def high_word(typing_context: Any, first: Any, second: Any) -> Any:
    """Return the upper half of the product of two unsigned 64-bit numbers."""

    def generate(context: Any, builder: Any, signature: Any, factors: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(factor, wide) for factor in factors))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.uint64(types.uint64, types.uint64), generate


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start bringing ``array[index]``, or that row, into the processor's cache, in a kernel.

    Parameters
    ----------
    array
        One that is about to be read.
    index
        A position along its first axis. One out of range is harmless.

    Returns
    -------
    None
        It is only a hint, and changes no result.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, small = context.make_array(array)(context, builder, arguments[0]), ir.IntType(32)
        row = context.cast(builder, arguments[1], index, types.intp)
        offset = builder.mul(row, builder.extract_value(values.strides, 0))
        place = builder.gep(builder.bitcast(values.data, cgutils.voidptr_t), [offset])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, small, small, small])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [place, small(0), small(3), small(1)])
        return context.get_dummy_value()

    return types.none(array, index), generate
