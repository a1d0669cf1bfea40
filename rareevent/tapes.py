"""What a model of your own needs: fields for its tape, and tools for moves and processes."""

from rareevent._runtime.clock import wait
from rareevent._runtime.fields import Exponential, Geometric, Integers, Permutation, Uniform
from rareevent._runtime.laws.field import Law
from rareevent._runtime.normal import Normal
from rareevent._streams import exponential, integer, normal, uniform
from rareevent.core import Field, Move, put, swap

__all__ = [
    "Exponential",
    "Field",
    "Geometric",
    "Integers",
    "Law",
    "Move",
    "Normal",
    "Permutation",
    "Uniform",
    "exponential",
    "integer",
    "normal",
    "put",
    "swap",
    "uniform",
    "wait",
]
