"""What a model of your own needs: fields for its tape, and tools for moves and processes."""

from rareevent.core.clock import wait
from rareevent.core.fields import Exponential, Geometric, Integers, Permutation, Uniform
from rareevent.core.moves import Move, put, swap
from rareevent.core.randomness import Field
from rareevent.core.streams import exponential, integer, uniform

__all__ = [
    "Exponential",
    "Field",
    "Geometric",
    "Integers",
    "Move",
    "Permutation",
    "Uniform",
    "exponential",
    "integer",
    "put",
    "swap",
    "uniform",
    "wait",
]
