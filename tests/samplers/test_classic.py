"""The classic samplers against exact answers, and their rules against the paper's."""

import attrs
import numpy as np
import pytest

import rareevent as rev
from rareevent import networks
from rareevent.extend import Struct
from rareevent.models import SIR, SIS
from rareevent.samplers import Entropic, ReplicaExchange, WangLandau
from rareevent.samplers.flat_histogram.classic import walk, windows
from rareevent.tapes import Move, integer, put, uniform

import chains
import exact
from agreement import LARGEST_SCORE, assert_matches, scores
from tiers import slow
from toys import Coins, Waits, seven, tree

BOTH = pytest.mark.parametrize("kind", [WangLandau, ReplicaExchange])


def classic(model, observable, kind, depth=None, **settings):
    return rev.sample(model, observable, kind(method="classic", **settings), depth=depth, seed=1)


@BOTH
@pytest.mark.slow
def test_a_tree_to_twenty_decades(kind):
    model, law = tree(49)
    result = classic(model, "outbreak_size", kind, 20)
    assert law[-1] < 1e-20 and result.method == "classic"
    assert_matches(result, law, 20)


@pytest.mark.parametrize("kind", [WangLandau, slow(ReplicaExchange)])
@pytest.mark.parametrize(("n", "transmission", "patients"), [(25, 0.02, 2), slow(200, 0.002, 3)])
def test_a_two_peaked_complete_graph(kind, n, transmission, patients):
    model = SIR(networks.complete(n), transmission, 0.14, patients)
    law = exact.complete_size(n, transmission, 0.14, patients)
    assert_matches(classic(model, "outbreak_size", kind), law)


@BOTH
@pytest.mark.slow
def test_the_range_is_widened_to_the_depth(kind):
    model, law = tree()
    assert_matches(classic(model, "outbreak_size", kind, 20), law, 20)
    result = classic(Waits(), "value", kind, 12)
    assert_matches(result, Waits().law(result), 12)


@BOTH
@pytest.mark.parametrize(
    "settings", [{"windows": 4}, {"windows": [4, 9, 15], "move_size": 2, "replicas": 6}], ids=str
)
def test_windows_by_hand(kind, settings):
    result = classic(Coins(20), "heads", kind, **settings)
    assert_matches(result, Coins(20).law)
    assert result.sizes["window"] == (4 if settings["windows"] == 4 else 3)
    assert (result.exchange_acceptance[:-1] > 0.05).all() == (kind is ReplicaExchange)
    assert (result.autocorrelation_time > 1).all() and (result.ln_f <= 1e-3).all()


def test_a_given_support_a_process_and_the_papers_tape():
    result = classic(Coins(60), "heads", WangLandau, support=(0, 40))
    assert result.converged and np.isnan(result.log10_p[41:]).all()
    assert np.abs(scores(result, Coins(60).law)).max() < LARGEST_SCORE
    model = SIS(networks.complete(12), 0.05, patients=6, horizon=1)
    assert_matches(
        classic(model, "infected", ReplicaExchange), chains.complete_sis(12, 0.05, 1, 6).law(1, 12)
    )
    model, laws = seven("random", randomness="daily")
    assert_matches(classic(model, "peak_infected", WangLandau), laws["peak_infected"])


@rev.kernel
def lean_low(tape, data, edit):
    index = integer(edit.stream, tape.flips.size)
    put(edit, tape.flips, index, min(uniform(edit.stream), uniform(edit.stream)))


@pytest.mark.parametrize("kind", [slow(WangLandau), ReplicaExchange])
def test_an_unbalanced_move_is_not_converged(kind):
    sampler = kind(method="classic")
    with pytest.warns(rev.ConvergenceWarning, match="direct runs disagree"):
        result = rev.sample(Coins(8), "heads", sampler, moves=[Move(lean_low, 0.3)], seed=1)
    assert np.abs(scores(result, Coins(8).law)).max() > LARGEST_SCORE


@pytest.mark.slow
def test_a_run_that_is_cut_off_gives_only_direct_runs():
    model, law = tree()
    with pytest.warns(rev.ConvergenceWarning, match="not yet learnt"):
        result = rev.sample(model, "outbreak_size", WangLandau(method="classic"), rounds=2, seed=1)
    assert (result.log10_p.notnull() == (result.direct_count > 0)).all()
    assert np.abs(scores(result, law)).max() < LARGEST_SCORE


def test_ln_f_is_halved_and_then_follows_one_over_t():
    arrays = windows.new_walkers(
        np.zeros((1, 1)), np.zeros(1, int), np.array([[0, 2]]), np.ones(3, bool), np.zeros(1)
    )
    walkers, used = Struct(**arrays), []
    visits = [0] * 28 + [1, 2] + [0, 1, 2] * 10
    for here in visits:
        used.append(walkers.ln_f[0])
        walk.wang_landau_update(walkers, 0, here)
    assert used[:40] == [1] * 30 + [1 / 2] * 3 + [1 / 4] * 3 + [1 / 8] * 3 + [1 / 16]
    assert used[40:] == pytest.approx(3 / np.arange(40, 60))
    assert walkers.ln_g[0] == pytest.approx(np.bincount(visits, used))


def test_joining_undoes_any_shifts_of_the_windows():
    ln_p, visits = np.log(Coins(9).law), np.zeros((3, 10))
    visits[0, :5], visits[1, 3:8], visits[2, 7:] = 1, 20, 300
    shifted = np.where(visits > 0, ln_p + np.array([[5], [-900], [40]]), np.nan)
    assert windows.join_windows(shifted, visits) == pytest.approx(ln_p)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: WangLandau(method="clasic"), "Did you mean 'classic'"),
        (lambda: WangLandau(method="classic", record=True), "records no runs"),
        (lambda: WangLandau(method="classic").for_pair(), "multicanonical"),
        (lambda: Entropic(rev.sample(Coins(3), "heads")).for_pair(), "multicanonical"),
        (lambda: classic(Waits(), "value", WangLandau), "no bounds.*depth"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_a_checkpoint_is_of_one_method(tmp_path):
    sampler = WangLandau()
    rev.sample(Coins(5), "heads", sampler, checkpoint=tmp_path / "kept")
    with pytest.raises(ValueError, match=r"sampler\.method is 'transition_matrix' there"):
        rev.sample(
            Coins(5), "heads", attrs.evolve(sampler, method="classic"), checkpoint=tmp_path / "kept"
        )
