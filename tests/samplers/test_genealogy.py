"""The variance that a family tree gives is the true scatter."""

import numpy as np
import pytest

from rareevent.samplers.subset import genealogy


def population(rng, memory, chains=400, levels=4):
    """Each chain has a chance of a hit, which its children keep with the chance `memory`."""
    luck, hits, parents = rng.uniform(0.05, 0.5, chains), [], []
    for _ in range(levels):
        hits.append(rng.binomial(5, luck))
        marks = (np.arange(chains) + rng.random()) * hits[-1].sum() / chains
        parents.append(np.searchsorted(hits[-1].cumsum(), marks))
        fresh = rng.uniform(0.05, 0.5, chains)
        luck = np.where(rng.random(chains) < memory, luck[parents[-1]], fresh)
    return np.log(np.sum(hits, axis=1)).sum(), hits, parents[:-1]


@pytest.mark.parametrize("memory", [0, 0.9])
def test_the_stated_variance_is_the_scatter(memory):
    rng = np.random.default_rng(1)
    made = [population(rng, memory) for _ in range(600)]
    scatter, error = np.var([x[0] for x in made], ddof=1), np.sqrt(2 / len(made))
    stated = np.mean([genealogy.variance(*x[1:]) for x in made])
    assert abs(stated / scatter - 1) < 4 * error
    unrelated = np.mean([sum(genealogy.variance([y], []) for y in x[1]) for x in made])
    assert (unrelated / scatter < 1 - 4 * error) == bool(memory)
