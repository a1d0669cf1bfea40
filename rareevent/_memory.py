"""Refusing a job that would not fit in memory, before it starts."""

import contextlib
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_GROUPS, _MOUNT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_TAKEN = Path("/proc/self/statm")  # in pages
_USABLE = 0.8  # of the memory; the rest is for the interpreter and the results
_NEGLIGIBLE = 2**24  # bytes, for which the limits are not looked up


def available_memory() -> float:
    """Return the bytes that this process may use: the least of the limits that it is under."""
    limits = [math.inf, *_left_under_ulimit()]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _limit_files():
        with contextlib.suppress(OSError, ValueError):  # absent, or "max"
            limits.append(int(path.read_text()))
    return min(limits)


def _left_under_ulimit() -> Iterator[int]:
    """Yield what ``ulimit -v`` and ``ulimit -d`` leave, of which libraries take much at import."""
    if sys.platform == "win32":
        return
    import resource

    for kind, field in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            with contextlib.suppress(OSError):
                limit -= int(_TAKEN.read_text().split()[field]) * resource.getpagesize()
            yield max(limit, 0)


def _limit_files() -> Iterator[Path]:
    """Yield where Linux may keep a limit on this process's control group, or on one above it."""
    groups = {PurePosixPath("/")}
    with contextlib.suppress(OSError, ValueError):
        for line in _GROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                groups |= {PurePosixPath(group), *PurePosixPath(group).parents}
    for group_path in groups:
        inner = group_path.relative_to("/")
        yield _MOUNT / inner / "memory.max"
        yield _MOUNT / "memory" / inner / "memory.limit_in_bytes"


def require_memory(size: float, what: str, advice: str) -> None:
    """Raise `MemoryError` if something would take over 80% of the memory that may be used.

    Parameters
    ----------
    size
        In bytes.
    what, advice
        For the message: what would take them, and how to make it smaller.
    """
    if size > _NEGLIGIBLE and size > _USABLE * available_memory():
        raise MemoryError(
            f"{what} would take {size / 1e9:.3g} GB, and this process may use "
            f"{available_memory() / 1e9:.3g} GB; {advice}"
        )
