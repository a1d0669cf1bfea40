"""A move that renews the clocks of node after node, in order.

Random picks redraw some clocks twice before others once. Going round the nodes makes the tape
forget its past in half the steps, and reads memory in order. Each step keeps the tape's law,
wherever the round has got to, and a new tape begins it at a random node.
"""

import numpy as np

from rareevent.extend import Data, Edit, Outcome, Tape, fast_kernel
from rareevent.models.sir.clocks import delay_scale, find_size, in_steps
from rareevent.tapes import exponential, integer, put

_U = np.uint64


@fast_kernel
def take_up(tape: Tape, data: Data, outcome: Outcome) -> None:
    """Find the size for a new tape."""
    find_size(tape, data, outcome)
    outcome.next_renewed = -1


@fast_kernel
def renew(tape: Tape, data: Data, edit: Edit, outcome: Outcome) -> None:
    """Redraw the period and the delays of the next ``edit.size`` nodes."""
    stream, n_nodes, node = edit.stream, tape.period.size, outcome.next_renewed
    node = integer(stream, n_nodes) if node < 0 else node
    for _ in range(edit.size):
        put(edit, tape.period, node, in_steps(data, exponential(stream) * data.period_scale))
        for edge in range(_U(data.offsets[_U(node)]), _U(data.offsets[_U(node + 1)])):
            delay = in_steps(data, exponential(stream) * delay_scale(data, edge))
            put(edit, tape.delay, np.int64(edge), delay)
        node = node + 1 if node + 1 < n_nodes else 0
    outcome.next_renewed = node
