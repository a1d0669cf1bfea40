"""The joint distribution of two observables."""

import numpy as np
import pytest

import rareevent as rev
from rareevent import analysis, networks
from rareevent.models import SIR
from rareevent.samplers import Gillespie, ReplicaExchange, WeightedEnsemble

import exact
from agreement import LARGEST_SCORE, assert_matches, scores
from toys import SEVEN, seven

PAIR = "outbreak_size", "peak_infected"


@pytest.mark.parametrize(("sampler", "depth"), [(None, None), (Gillespie(), 3)])
def test_every_cell_on_a_small_graph(sampler, depth, tmp_path):
    model = SIR(rev.Network.from_edges(SEVEN), 0.02, 0.3, [0])
    law = exact.small_graph(SEVEN, 0.02, 0.3, (0,))["joint"]
    result = rev.sample(model, PAIR, sampler, depth=depth, seed=1)
    assert result.log10_p.dims == PAIR and law[law > 0].min() < 1e-6
    assert_matches(result, law, depth or np.inf)
    if depth is None:
        assert_matches(analysis.marginal(result, PAIR[1]), law.sum(axis=0))
    rev.save(result, tmp_path / "joint.nc")
    assert rev.load(tmp_path / "joint.nc").identical(result)


def test_a_real_observable_in_plain_python_and_a_checkpoint(tmp_path):
    model, laws = seven()
    half = rev.Observable(lambda outcome, data: outcome.size / 2, "half", edges=[0, 1.2, 4])
    options = {"precision": None, "seed": 1, "checkpoint": tmp_path / "joint.checkpoint"}
    with pytest.warns(rev.ConvergenceWarning):
        rev.sample(model, (half, "peak_infected"), rounds=1, **options)
        result = rev.sample(model, (half, "peak_infected"), rounds=3, **options)
    small = 10 ** result.log10_p.isel(half=0)
    assert result.half_bin_high[0] == 1.2 and result.rounds == 3
    assert small.sum() == pytest.approx(laws["outbreak_size"][:3].sum(), rel=0.5)


@pytest.mark.parametrize(
    ("observables", "sampler", "words"),
    [
        (PAIR, WeightedEnsemble(), "use Entropic"),
        (PAIR, ReplicaExchange(windows=2), "only move_size"),
        ((*PAIR, "duration"), None, "or a pair"),
        (PAIR[:1] * 2, None, "different names"),
        (("duration", PAIR[0]), None, "give a depth"),
    ],
)
def test_bad_input(observables, sampler, words):
    with pytest.raises((TypeError, ValueError), match=words):
        rev.sample(seven()[0], observables, sampler)


@pytest.mark.slow
def test_coverage_of_cells():
    model = SIR(rev.Network.from_edges(SEVEN), 0.02, 0.3, [0])
    law = exact.small_graph(SEVEN, 0.02, 0.3, (0,))["joint"]
    found = np.concatenate([scores(rev.sample(model, PAIR, seed=seed), law) for seed in range(40)])
    print(f"coverage {np.mean(abs(found) < 2):.1%}, mean score {found.mean():.2f}")
    assert np.mean(abs(found) < 2) >= 0.9


@pytest.mark.slow
def test_marginals_on_two_hundred_nodes():
    model = SIR(networks.small_world(200, seed=1), 0.1763, 0.14)
    joint = rev.sample(model, PAIR, depth=20, precision=0.3, seed=1)
    assert joint.converged
    for peak in (1, 2, 3, 4):  # these rows are narrow, and fall by up to a decade in each cell
        row = joint.log10_p.sel(peak_infected=peak).dropna(PAIR[0]).values
        print(f"peak {peak} ends with {row[-4:].round(2)}")
        assert row[-1] + np.diff(row).mean() < -20, "the next cell lies within the depth"
    for name in PAIR:
        alone, summed = rev.sample(model, name, depth=18, seed=1), analysis.marginal(joint, name)
        wanted = alone.log10_p > -17.8  # a marginal ends two decades above the depth
        found = (summed.log10_p - alone.log10_p) / np.hypot(
            summed.log10_p_error, alone.log10_p_error
        )
        print(name, f"to {alone.log10_p[wanted].min():.1f}, largest score {abs(found).max():.1f}")
        assert (abs(found[wanted]) < LARGEST_SCORE).all()
