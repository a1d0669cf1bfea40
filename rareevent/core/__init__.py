"""The five interfaces and `Process`, a file each. Their public names are in `rareevent`."""

from rareevent.core.model import Course, Detail, Model, Specialisation, returned_value
from rareevent.core.moves import Move, MoveSet, put, swap
from rareevent.core.observable import Observable
from rareevent.core.process import Process, member, stream_keys
from rareevent.core.randomness import Field, Randomness
from rareevent.core.sampler import Sampler, Status, largest_error
