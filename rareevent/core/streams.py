"""Random streams that kernels can carry in an array.

A stream is the four-word state of numpy's SFC64 generator, and gives the same bits as numpy does.
"""

import math

import numpy as np

from rareevent.core.kernels import inlined

_U = np.uint64


def new_stream(seed: int, *identity: int) -> np.ndarray:
    """Return the stream that belongs to a seed and a task's identity."""
    generator = np.random.SFC64(np.random.SeedSequence(seed, spawn_key=identity))
    return np.array(generator.state["state"]["state"], np.uint64)


@inlined
def bits(stream: np.ndarray) -> np.uint64:
    """Draw 64 random bits."""
    a, b, c, counter = stream[0], stream[1], stream[2], stream[3]
    result = a + b + counter
    stream[0] = b ^ (b >> _U(11))
    stream[1] = c + (c << _U(3))
    stream[2] = ((c << _U(24)) | (c >> _U(40))) + result
    stream[3] = counter + _U(1)
    return result


@inlined
def branch(parent: np.ndarray, number: int, stream: np.ndarray) -> None:
    """Set `stream` to the child of `parent` with this number, leaving the parent as it is."""
    for word in range(3):
        mixed = parent[word] + _U(number) * _U(0x9E3779B97F4A7C15)
        mixed = (mixed ^ (mixed >> _U(30))) * _U(0xBF58476D1CE4E5B9)
        mixed = (mixed ^ (mixed >> _U(27))) * _U(0x94D049BB133111EB)
        stream[word] = mixed ^ (mixed >> _U(31))
    stream[3] = 1
    for _ in range(12):
        bits(stream)


@inlined
def uniform(stream: np.ndarray) -> float:
    """Draw a number strictly between 0 and 1."""
    return (float(np.int64(bits(stream) >> _U(12))) + 0.5) * 2.0**-52


@inlined
def integer(stream: np.ndarray, count: int) -> int:
    """Draw one of 0, 1, ..., count - 1."""
    return int(uniform(stream) * count)


@inlined
def exponential(stream: np.ndarray) -> float:
    """Draw an exponential number of mean 1."""
    return -math.log(uniform(stream))
