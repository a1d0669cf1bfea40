"""What a result records about how it was made."""

import functools
import hashlib
import importlib.metadata
import json
import math
from collections.abc import Mapping, Set
from typing import Any

import attrs
import numpy as np

from rareevent.core import Model, Sampler
from rareevent.results.schema import FORMAT_VERSION

_LONGEST_ARRAY = 1000


@functools.cache
def version() -> str:
    """Return the installed release."""
    try:
        return importlib.metadata.version("rareevent")
    except importlib.metadata.PackageNotFoundError:
        return "unknown"


def attributes(seed: int, **configuration: Any) -> dict[str, Any]:
    """Return the attributes that every result has, all of types that netCDF can store."""
    libraries = {name: importlib.metadata.version(name) for name in ("numpy", "numba")}
    return {
        "seed": str(seed),
        "format_version": FORMAT_VERSION,
        "rareevent_version": version(),
        "configuration": json.dumps(describe({**configuration, "libraries": libraries})),
    }


def describe(value: Any) -> Any:
    """Return `value` as plain data for JSON. Large arrays and networks are given by a hash."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if isinstance(value, np.ndarray):
        if value.size <= _LONGEST_ARRAY or value.dtype.hasobject:
            return describe(value.tolist())
        return {"shape": list(value.shape), "sha256": hashlib.sha256(value.tobytes()).hexdigest()}
    if type(value) is dict or (isinstance(value, Mapping) and not hasattr(value, "dims")):
        return {str(key): describe(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [describe(item) for item in value]
    if isinstance(value, Set):
        return sorted(map(describe, value), key=repr)
    if hasattr(value, "__qualname__"):
        return f"{value.__module__}.{value.__qualname__}"
    members = _members(value)
    return {"type": type(value).__qualname__, **describe(members)}


def _members(value: Any) -> dict[str, Any]:
    if getattr(getattr(value, "describe", None), "__module__", "").startswith("rareevent."):
        return value.describe()
    if attrs.has(type(value)):
        names = list(attrs.fields_dict(type(value)))
    else:
        names = list(vars(value)) if isinstance(value, Model | Sampler) else []
    if not names and type(value).__repr__ is not object.__repr__:
        return {"repr": repr(value)[:200]}
    return {name: getattr(value, name) for name in names if not name.startswith("_")}
