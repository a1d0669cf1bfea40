"""The only code that knows the insides of numba and llvmlite."""

from rareevent._jit.calls import ROW, Linker, call, no_call
from rareevent._jit.ingredients import digest, is_ours
from rareevent._jit.intrinsics import high_word, prefetch, trailing_zeros
from rareevent._jit.kernels import fast_kernel, inline_kernel, is_kernel, kernel, shipped
from rareevent._jit.objects import KernelClass, as_floats, by_kind, taking_floats
from rareevent._jit.special import betainc, gammainc, gammaincc
from rareevent._jit.structs import ReadOnly, Struct, cell, leading, member_named
