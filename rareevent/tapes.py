"""What a model of your own needs: fields for its tape, and tools for moves and processes."""

from rareevent._runtime.clock import choose, tick, wait
from rareevent._runtime.fields import Exponential, Geometric, Integers, Permutation, Uniform
from rareevent._runtime.laws.field import Law
from rareevent._runtime.normal import Normal
from rareevent._runtime.outcomes import uniform
from rareevent._streams import exponential, integer, normal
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
    "choose",
    "exponential",
    "integer",
    "normal",
    "put",
    "swap",
    "tick",
    "uniform",
    "wait",
]
