"""How commands end."""

import contextlib
import os
from collections.abc import Iterator

import click

NOT_CONVERGED, INTERRUPTED = 3, 4  # exit statuses; 1 is an error and 2 a wrong command line


@contextlib.contextmanager
def one_line_errors() -> Iterator[None]:
    """Turn an error into one line, unless RAREEVENT_TRACEBACK is set."""
    try:
        yield
    except click.ClickException:
        raise
    except Exception as error:
        if os.environ.get("RAREEVENT_TRACEBACK"):
            raise
        words = str(error).strip().partition("\n")[0]
        if isinstance(error, OSError) and error.filename:
            words = f"{error.filename}: {error.strerror}"
        elif not isinstance(error, ValueError | TypeError | OSError | MemoryError):
            words = f"{type(error).__name__}: {words} (set RAREEVENT_TRACEBACK=1 to see where)"
        raise click.ClickException(words) from None
