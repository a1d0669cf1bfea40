"""Every question, with defaults, on random problems that a rare transition may decide."""

import numpy as np
import pytest

from rare_causes import case

CASES = 200


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::rareevent.ConvergenceWarning")
def test_rare_causes_are_never_missed():
    converged = {}
    for number in range(CASES):
        result = case(number).call(seed=number, seconds=240, workers=1)
        if result.converged:
            converged[number] = np.abs(case(number).scores(result))
    wrong = {
        number: (case(number).description, scores.max())
        for number, scores in converged.items()
        if scores.max() > 4.5
    }
    assert not wrong
    assert len(converged) >= 190, sorted(set(range(CASES)) - set(converged))
    assert np.mean([np.mean(scores < 2) for scores in converged.values()]) >= 0.9


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("number", [53, 157], ids=["imported cases", "a mode that fills slowly"])
def test_hard_cases_on_other_seeds(number, seed):
    result = case(number).call(seed=seed, workers=1)
    assert result.converged and np.abs(case(number).scores(result)).max() < 4
