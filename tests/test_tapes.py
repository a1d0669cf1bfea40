"""Streams, fields and moves have the laws that they claim."""

import numpy as np
import pytest
from scipy import stats

import rareevent as rev
from rareevent import networks
from rareevent.core import engine as kernels
from rareevent.core import streams
from rareevent.models import SIR
from rareevent.tapes import (
    Exponential,
    Geometric,
    Integers,
    Move,
    Permutation,
    Uniform,
    put,
    uniform,
)

from agreement import SMALLEST_P_VALUE, fit
from toys import SEVEN


def test_streams_are_numpy_s():
    stream = streams.new_stream(0, 3, 1)
    generator = np.random.SFC64(np.random.SeedSequence(0, spawn_key=(3, 1)))
    assert [streams.bits(stream) for _ in range(20)] == generator.random_raw(20).tolist()


def engine_of(model):
    engine = kernels.Engine(model, next(iter(model.observables().values())), np.zeros(1, bool))
    engine.stream[:] = streams.new_stream(1)
    return engine


class Holding(rev.Model):
    def __init__(self, field, extra=()):
        self.field, self.extra = field, extra

    def tape(self):
        return rev.Randomness(numbers=self.field)

    def moves(self):
        return rev.MoveSet(self.extra) if self.extra else super().moves()

    run = staticmethod(lambda tape, data, outcome: 0)


def test_exponentials_far_into_their_tail():
    engine = engine_of(Holding(Exponential(5_000_000)))
    kernels.draw(engine.core)
    assert (
        fit((engine.tape * 20).astype(int), stats.geom.pmf(np.arange(1000) + 1, -np.expm1(-0.05)))
        > SMALLEST_P_VALUE
    )


@rev.kernel
def after_moves(core, move, size, steps, tapes):
    """Draw tapes, and put each through a few Metropolis steps under the tape's own law."""
    for row in range(len(tapes)):
        kernels.draw(core)
        for _ in range(steps):
            if uniform(core.edit.stream) < np.exp(kernels.propose(core, move, size)):
                kernels.keep(core)
            else:
                kernels.undo(core, False)
        for index in range(core.tape.size):
            tapes[row, index] = core.tape[index]


def law_is_kept(model, number):
    """Say whether every entry that matters has the same law after a move as without it."""
    engine, largest = engine_of(model), list(model.moves())[number].largest
    moved, fresh = np.zeros((2, 6000, engine.tape.size))
    after_moves(engine.core, engine.moves()[number], min(2, largest), 60, moved)
    after_moves(engine.core, engine.moves()[number], 1, 0, fresh)
    layout = model.tape()
    entries = layout.split(np.arange(layout.size))
    used = np.concatenate([entries[name][: field.freedom] for name, field in layout.fields.items()])
    return stats.ks_2samp(
        moved[:, used], fresh[:, used], method="asymp"
    ).pvalue.min() > SMALLEST_P_VALUE / len(used)


FIELDS = [
    Uniform(2),
    Integers(2, 5),
    Exponential(2, 3),
    Geometric(2, 0.3),
    Permutation(4),
    Permutation(6, 2),
]
MODELS = [
    *map(Holding, FIELDS),
    SIR(rev.Network.from_edges([*SEVEN, (0, 7)], [8]), 0.4, 0.2, 2, "degree", 2),
    SIR(networks.complete(3), 0.4, 0.2, time="continuous"),
    SIR(networks.complete(3), 0.4, 0.2, randomness="daily", days=3),
]


@pytest.mark.parametrize(
    ("model", "number"),
    [pytest.param(m, n, id=move.name) for m in MODELS for n, move in enumerate(m.moves())],
)
def test_each_move_keeps_the_law_of_the_tape(model, number):
    assert law_is_kept(model, number)


def test_rescaling_without_its_jacobian_does_not():
    @rev.kernel
    def rescale(tape, data, edit):
        old = tape.numbers[0]
        put(edit, tape.numbers, 0, old * np.exp(0.3 * (uniform(edit.stream) - 0.5)))
        return old - tape.numbers[0]

    assert not law_is_kept(Holding(Exponential(1), [Move(rescale)]), 0)


@pytest.mark.parametrize(
    ("field", "law"),
    [(Geometric(10**5, 0.3), stats.geom(0.3)), (Integers(10**5, 7), stats.randint(0, 7))],
)
def test_laws_of_whole_numbers(field, law):
    engine = engine_of(Holding(field))
    kernels.draw(engine.core)
    assert fit(engine.tape.astype(int), law.pmf(np.arange(200))) > SMALLEST_P_VALUE


def test_the_daily_tape_has_the_papers_moves():
    names = {move.name for move in SIR(networks.complete(4), 0.4, 0.2, randomness="daily").moves()}
    assert names >= {
        "redraw infection",
        "swap",
        "rotate",
        "reset_start",
        "exchange patients",
        "walk_patient",
    }
