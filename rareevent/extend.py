"""What a model or sampler of your own may use beyond `rareevent` and `rareevent.tapes`.

The built-in models and the classic samplers are written with nothing else.
"""

from typing import TypeAlias

from rareevent._jit import (
    KernelClass,
    Struct,
    as_floats,
    betainc,
    by_kind,
    fast_kernel,
    gammainc,
    gammaincc,
    inline_kernel,
    is_kernel,
    kernel,
    prefetch,
    trailing_zeros,
)
from rareevent._memory import require_memory
from rareevent._overrides import unchanged
from rareevent._runtime.chain import (
    accept_move,
    choose_move,
    load_tape,
    propose_move,
    reject_move,
    save_tape,
)
from rareevent._runtime.clock import choose_event, delay, set_time, wait_until
from rareevent._runtime.editing import LARGEST_LN_RATIO
from rareevent._runtime.engine import Engine
from rareevent._runtime.entries import entry, reading
from rareevent._runtime.failing import fail, messages
from rareevent._runtime.job import Job
from rareevent._runtime.laws.hazards import hazard_at, hazard_tables, value_at_hazard
from rareevent._runtime.outcomes import STREAM_WORDS, far_exponential, pick, thin
from rareevent._runtime.stepper import Runs
from rareevent._streams import below, bits, exponential_at
from rareevent._validation import increasing, one_of, positive, probability, rate, setting, whole
from rareevent.core import (
    Course,
    Detail,
    Model,
    MoveSet,
    Observable,
    Process,
    Randomness,
    Sampler,
    Specialisation,
    Status,
    member,
)
from rareevent.networks.network import as_network, from_positions
from rareevent.networks.structure import require_plain
from rareevent.results.binning import Binning
from rareevent.results.bins import key_of
from rareevent.results.errors import Jackknife, autocorrelation_time
from rareevent.results.histogram import Histogram, cut_short_problem

# The arguments of a model's functions, for annotations.
Tape: TypeAlias = Struct
Data: TypeAlias = Struct
Outcome: TypeAlias = Struct
Edit: TypeAlias = Struct
State: TypeAlias = Struct
Clock: TypeAlias = Struct

__all__ = [
    "LARGEST_LN_RATIO",
    "STREAM_WORDS",
    "Binning",
    "Clock",
    "Course",
    "Data",
    "Detail",
    "Edit",
    "Engine",
    "Histogram",
    "Jackknife",
    "Job",
    "KernelClass",
    "Model",
    "MoveSet",
    "Observable",
    "Outcome",
    "Process",
    "Randomness",
    "Runs",
    "Sampler",
    "Specialisation",
    "State",
    "Status",
    "Struct",
    "Tape",
    "accept_move",
    "as_floats",
    "as_network",
    "autocorrelation_time",
    "below",
    "betainc",
    "bits",
    "by_kind",
    "choose_event",
    "choose_move",
    "cut_short_problem",
    "delay",
    "entry",
    "exponential_at",
    "fail",
    "far_exponential",
    "fast_kernel",
    "from_positions",
    "gammainc",
    "gammaincc",
    "hazard_at",
    "hazard_tables",
    "increasing",
    "inline_kernel",
    "is_kernel",
    "kernel",
    "key_of",
    "load_tape",
    "member",
    "messages",
    "one_of",
    "pick",
    "positive",
    "prefetch",
    "probability",
    "propose_move",
    "rate",
    "reading",
    "reject_move",
    "require_memory",
    "require_plain",
    "save_tape",
    "set_time",
    "setting",
    "thin",
    "trailing_zeros",
    "unchanged",
    "value_at_hazard",
    "wait_until",
    "whole",
]
