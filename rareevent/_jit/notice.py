"""The line that explains a first run's wait."""

import sys

#: The latest call of the library sets this, by its argument ``progress``.
wanted = False
_given = False


def give() -> None:
    """Say that kernels are being compiled, once in a process."""
    global _given
    if wanted and not _given and sys.stderr:
        _given = True
        print(
            "rareevent is compiling; later runs will reuse the code.", file=sys.stderr, flush=True
        )
