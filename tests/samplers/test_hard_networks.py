"""Outbreak sizes on cliques, paths and trees, with no arguments, against exact answers."""

import time
import warnings

import networkx as nx
import numpy as np
import pytest

import rareevent as rev
from rareevent.models import SIR

from agreement import assert_matches, scores
from clique_trees import joined_cliques, size_law
from tiers import slow

ROUNDS = 60  # ends a run that goes nowhere, at the same point on every machine


def sizes(graph, transmission, recovery, patient, seed):
    model = SIR(graph, transmission, recovery, 1 if patient is None else [patient])
    return rev.sample(model, "outbreak_size", rounds=ROUNDS, seed=seed, workers=1)


@pytest.mark.parametrize(
    ("cliques", "transmission", "recovery", "patient"),
    [
        ([10], 0.9, 0.14, None),
        slow([30], 0.3, 0.14, None),
        slow([30], 0.9, 0.14, None),
        slow([25, 12], 0.2, 0.2, None),
        slow([25, 12], 0.9, 0.2, None),
        slow([1] * 60, 0.1, 0.3, 0),
        slow([1] * 60, 0.02, 0.3, None),
    ],
)
def test_steep_steps_and_long_ways(cliques, transmission, recovery, patient):
    case = joined_cliques(cliques), transmission, recovery, patient
    assert_matches(sizes(*case, seed=1), size_law(*case))


def random_case(number):
    generator = np.random.default_rng(number)
    if number % 4 == 0:
        graph = nx.from_prufer_sequence(generator.integers(n := generator.integers(10, 51), size=n))
    elif number % 4 == 1:
        graph = nx.path_graph(generator.integers(10, 61))
    else:
        graph = joined_cliques(generator.integers(3, 21, size=number % 4), generator)
    shuffled = nx.empty_graph(len(graph))
    shuffled.add_edges_from(generator.permutation(len(graph))[np.array(graph.edges)].tolist())
    transmission = 0.02 * 45 ** generator.random()
    patient = int(generator.integers(len(graph))) if generator.random() < 0.5 else None
    return shuffled, transmission, generator.uniform(0.1, 0.5), patient


@pytest.mark.slow
def test_coverage_on_random_networks():
    """A run is off if any one of its bins is; no allowance is made for there being thousands.

    Coverage is the share of a run's bins within two errors, averaged over the converged runs.
    """
    found, twins, seconds = [], [], []
    for number in range(100):
        graph, transmission, *rest = random_case(number)
        began = time.process_time()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rev.ConvergenceWarning)
            result = sizes(graph, transmission, *rest, seed=number)
        seconds.append(time.process_time() - began)
        off = abs(scores(result, size_law(graph, transmission, *rest)))
        print(f"{number}: {seconds[-1]:.1f} s, {off.max():.1f} errors off. {result.problems}")
        if result.converged:
            assert len(off) == len(graph), "a possible size has no value"
            found.append(off)
            twins.append(abs(scores(result, size_law(graph, 0.9 * transmission, *rest))).max())
    worst, coverage = max(map(max, found)), np.mean([np.mean(off < 2) for off in found])
    print(
        f"{len(found)} converged, coverage {coverage:.1%}, largest score {worst:.1f} "
        f"in {sum(map(len, found))} bins; median {np.median(seconds):.1f} s, "
        f"longest {max(seconds):.0f} s"
    )
    assert len(found) >= 95 and worst < 4.5 and coverage >= 0.9
    assert np.median(twins) > 4.5, "a transmission that is a tenth too low would not be noticed"
