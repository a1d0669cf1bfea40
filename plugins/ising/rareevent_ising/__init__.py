"""The Ising model on a periodic square lattice. Its tape is the spins, each 0 or 1.

Random spins are the model at infinite temperature, so the distribution of the energy is the
density of states over the number of all states. A step takes nanoseconds, so the kernels go
without their checks of indices.
"""

import math
import numbers
from typing import Any

import numpy as np

import rareevent as rev
from rareevent.extend import below
from rareevent.tapes import Integers, Move, put

__all__ = ["FLIP", "Ising", "log10_states"]


@rev.kernel(checks=False)
def flip_spin(tape: Any, data: Any, edit: Any) -> None:
    """Flip one spin."""
    site = below(edit.stream, tape.spins.size)
    put(edit, tape.spins, np.int64(site), 1 - tape.spins[site])


FLIP = Move(flip_spin)


@rev.kernel(checks=False)
def _site_energy(tape: Any, data: Any, site: int) -> float:
    spins, beside = tape.spins, data.neighbours
    up = spins[beside[site, 0]] + spins[beside[site, 1]]
    up += spins[beside[site, 2]] + spins[beside[site, 3]]
    return (1 - 2 * spins[site]) * (2 * up - 4)


@rev.kernel(checks=False)
def _whole_energy(tape: Any, data: Any, outcome: Any) -> None:
    outcome.energy = 0
    for site in range(tape.spins.size):
        outcome.energy += _site_energy(tape, data, site) / 2


@rev.kernel(checks=False)
def _new_energy(tape: Any, data: Any, outcome: Any, edit: Any) -> None:
    if edit.undoing:
        outcome.energy = outcome.before
        return
    outcome.before = outcome.energy
    if edit.count == 1:
        outcome.energy += 2 * _site_energy(tape, data, edit.index[0])
    else:
        _whole_energy(tape, data, outcome)


@rev.kernel(checks=False)
def energy(outcome: Any, data: Any) -> float:
    return outcome.energy


class Ising(rev.Model):
    """The 2D Ising model's density of states, on `side` by `side` spins with coupling 1."""

    run = staticmethod(_whole_energy)
    update = staticmethod(_new_energy)

    def __init__(self, side: int) -> None:
        if not isinstance(side, numbers.Integral) or side < 2:
            raise ValueError(f"side must be a whole number of at least 2, got {side!r}")
        self.side: int = int(side)

    def tape(self) -> rev.Randomness:
        return rev.Randomness(spins=Integers(self.side**2, 2))

    def data(self) -> dict[str, Any]:
        sites = np.arange(self.side**2, dtype=np.uint32).reshape(self.side, self.side)
        beside = [np.roll(sites, step, axis).ravel() for step in (1, -1) for axis in (0, 1)]
        return {"neighbours": np.column_stack(beside)}

    def outcome(self) -> dict[str, Any]:
        return {"energy": 0.0, "before": 0.0}

    def moves(self) -> rev.MoveSet:
        return rev.MoveSet([FLIP])

    def observables(self) -> dict[str, rev.Observable]:
        lowest = -2 * self.side**2
        highest = -lowest - 4 * self.side * (self.side % 2)  # an odd side frustrates two seams
        edges = tuple(range(lowest - 2, highest + 3, 4))
        return {"energy": rev.Observable(energy, edges=edges, low=lowest, high=highest)}


def log10_states(result: Any) -> Any:
    """Return log10 of the number of states at each energy. Its error is ``log10_p_error``."""
    spins = -float(result.energy[0]) / 2
    return (result.log10_p + spins * math.log10(2)).assign_attrs(long_name="log10 of the states")
