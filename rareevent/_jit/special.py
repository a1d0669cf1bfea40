"""scipy's incomplete gamma and beta functions, for kernels.

Machine code knows them by name and not by address, so it can be kept on disk.
"""

from typing import Any

import llvmlite.binding
from numba import types
from numba.extending import get_cython_function_address
from scipy import LowLevelCallable
from scipy.special import cython_special


def _special(name: str, arguments: int) -> Any:
    """Of a function's versions for several types, take the one for doubles."""
    signature = f"double ({'double, ' * arguments}int __pyx_skip_dispatch)"
    exported = next(
        key
        for key, capsule in cython_special.__pyx_capi__.items()
        if key.removeprefix("__pyx_fuse_").lstrip("0123456789_") == name
        and LowLevelCallable(capsule).signature == signature
    )
    address = get_cython_function_address(cython_special.__name__, exported)
    llvmlite.binding.add_symbol(f"rareevent_{name}", address)
    return types.ExternalFunction(f"rareevent_{name}", types.float64(*[types.float64] * arguments))


gammainc, gammaincc = _special("gammainc", 2), _special("gammaincc", 2)
betainc = _special("betainc", 3)
