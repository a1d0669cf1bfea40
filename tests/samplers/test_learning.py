"""Learning the weights: one that has gone far wrong is mended, and a right one is left alone."""

import warnings

import deep
import numpy as np
import pytest

import rareevent as rev
from rareevent.samplers.flat_histogram import learning, transition_matrix
from rareevent.samplers.flat_histogram.state import Density
from rareevent.samplers.flat_histogram.windows import Windows

from agreement import assert_matches
from tiers import slow
from toys import Coins


@pytest.mark.parametrize("crossings", [0, 5, 20])
def test_a_wall_comes_down_although_moves_once_crossed_it(crossings):
    """All bins are equally likely, but five are thought e^30 times likelier, and are shunned."""
    wall = np.pad(np.ones(5), 2)
    density = Density.of(np.arange(9), 30 * wall, crossings)
    windows, visits = Windows(np.array([0, 9, 9]), np.full(9, 1 / 9)), (1 - wall) * 1e4
    chances = np.exp(np.minimum(0, density.ln_p[:, None] - density.ln_p))
    moves = 0.1 * visits[:, None] * chances * (np.eye(9, k=1) + np.eye(9, k=-1))
    ln_p = transition_matrix.improved(density, windows, visits, moves, np.zeros(9)).ln_p
    assert 0 < ln_p[2] - ln_p[1] < 20 and ln_p[8] == pytest.approx(ln_p[0], abs=0.01)


@pytest.mark.parametrize(("coins", "bins"), [(60, [50]), slow(60, [40, 41]), slow(120, [100])])
def test_a_count_that_starts_with_a_false_spike_in_its_weights_recovers(monkeypatch, coins, bins):
    """A walker that goes back by one lucky leap can make a rare bin look like a common one."""
    learn, due = learning.learn, [True]

    def spoilt(job, settings, state, options):
        if (over := learn(job, settings, state, options)) and due:
            state.density.ln_p[np.isin(state.density.keys, bins)] = due.pop() - 3
        return over

    monkeypatch.setattr(learning, "learn", spoilt)
    result = rev.sample(Coins(coins), "heads", seed=1, rounds=40)
    assert not due
    assert_matches(result, Coins(coins).law)


@pytest.mark.slow
def test_tapes_that_wang_landau_pushed_out_of_a_bin_do_not_make_it_a_trap(monkeypatch):
    """A patient that moves down a chain of cases, and back, changes the size by tens of e-folds."""
    free_traps, raised = learning.free_traps, []

    def watched(state, counted, density):
        before = density.ln_p.copy()
        free_traps(state, counted, density)
        raised.append((density.ln_p - before).max())

    monkeypatch.setattr(learning, "free_traps", watched)
    with warnings.catch_warnings(action="ignore", category=rev.ConvergenceWarning):
        rev.sample(*deep.complete(190)[:2], relative_precision=0.01, seed=1, rounds=24)
    assert len(raised) > 8 and max(raised) < 20
