"""Errors from kernels whose words are known only when the model is made."""

import ctypes
from collections.abc import Iterable
from typing import Any

import numpy as np

from rareevent._jit import kernel


def messages(texts: Iterable[str]) -> np.ndarray:
    """Return texts as the rows of an array, which a model's `data` can hold for `fail`.

    Parameters
    ----------
    texts
        In each, ``{}`` stands for the number that `fail` is given.
    """
    rows = np.array([text.encode() for text in texts], bytes)
    return rows.view(np.uint8).reshape(len(rows), -1)


class _Failure(ValueError):
    """Compiled code can hand only numbers to an exception, so it gives the place of the text."""

    def __new__(cls, address: int, length: int, number: float) -> Any:
        text = ctypes.string_at(address, length).rstrip(b"\0").decode()
        return ValueError(text.replace("{}", f"{number:g}"))


@kernel
def fail(message: np.ndarray, number: float) -> None:
    """Stop the call with a `ValueError`.

    Parameters
    ----------
    message
        A row of `messages`.
    number
        What to put into it.
    """
    raise _Failure(message.ctypes.data, message.size, number)
