from pathlib import Path

import numpy as np
import pytest
from scipy import linalg

import rareevent as rev
from rareevent import networks
from rareevent.testing import check_model
from rareevent_spillover import Spillover, log10_chance

ANIMALS, PEOPLE, RATES, HORIZON = 3, 12, (0.8, 0.01, 0.02), 2


def village():
    """Everyone meets every animal and every person, so counts are all that matters."""
    contacts = [(a, p) for a in range(ANIMALS) for p in range(PEOPLE)]
    return Spillover(
        networks.complete(ANIMALS), networks.complete(PEOPLE), contacts, *RATES, HORIZON
    )


def exact_cases():
    states = [
        (a, i, c) for a in range(ANIMALS + 1) for c in range(PEOPLE + 1) for i in range(c + 1)
    ]
    rates, index = np.zeros((len(states),) * 2), {state: n for n, state in enumerate(states)}
    for a, i, c in states:
        for rate, new in (
            (RATES[0] * a * (ANIMALS - a), (a + 1, i, c)),
            (a, (a - 1, i, c)),
            ((RATES[1] * a + RATES[2] * i) * (PEOPLE - c), (a, i + 1, c + 1)),
            (i, (a, i - 1, c)),
        ):
            if rate:
                rates[index[a, i, c], [index[new], index[a, i, c]]] += rate, -rate
    p = linalg.expm(rates * HORIZON)[index[ANIMALS, 0, 0]]
    return np.bincount([c for _, _, c in states], p)


def test_it_conforms():
    check_model(village())


@pytest.mark.parametrize("sampler", ["ReplicaExchange", "WeightedEnsemble"])
def test_the_chance_of_a_large_outbreak(sampler):
    result, exact = rev.sample(village(), "human_cases", sampler, seed=1), exact_cases()
    assert exact[-1] < 1e-7
    assert (abs(result.log10_p - np.log10(exact)) < 4.5 * result.log10_p_error).all()
    chance, error = log10_chance(result, 10)
    assert abs(chance - np.log10(exact[10:].sum())) < 4 * error


def test_bad_input():
    herd = networks.complete(2)
    with pytest.raises(ValueError, match="spillover must be"):
        Spillover(herd, herd, [], 1, -1, 1, 1)
    with pytest.raises(ValueError, match="unknown node label 'farmer'"):
        Spillover(herd, herd, [(0, "farmer")], 1, 1, 1, 1)


def test_the_readme_runs():
    text = (Path(__file__).parents[1] / "README.md").read_text("utf-8")
    names = {}
    exec(text.split("```python")[1].split("```")[0], names)
    assert names["result"].converged
