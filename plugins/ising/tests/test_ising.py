from pathlib import Path

import numpy as np
import pytest

import rareevent as rev
from rareevent.testing import check_model
from rareevent_ising import Ising, log10_states


def count_states(side):
    """Return the states with 0, 2, 4, ... broken bonds, by a transfer matrix of polynomials."""
    rows = (np.arange(2**side)[:, None] >> np.arange(side)) & 1
    within = (rows != np.roll(rows, 1, axis=1)).sum(axis=1)
    counts = np.zeros((2**side, 2**side, 2 * side**2 + 1))  # first row, last row, broken bonds
    counts[range(2**side), range(2**side), 0] = 1
    for _ in range(side):
        for column in range(side):
            flipped = counts[:, np.arange(2**side) ^ (1 << column)]
            counts = counts + np.roll(flipped, 1, axis=2)
        for row, broken in enumerate(within):
            counts[:, row] = np.roll(counts[:, row], broken, axis=1)
    return np.trace(counts)[::2]


def test_it_conforms():
    check_model(Ising(4))


@pytest.mark.parametrize("side", [3, 6])
def test_density_of_states(side):
    result = rev.sample(rev.registry.get("models", "Ising")(side), "energy", seed=1)
    exact = np.trim_zeros(count_states(side))
    assert exact.sum() == 2 ** (side * side)
    found, possible = log10_states(result).values, exact > 0
    assert (np.isfinite(found) == possible).all() and not possible.all()
    scores = (found[possible] - np.log10(exact[possible])) / result.log10_p_error.values[possible]
    assert np.abs(scores).max() < 4.5


def test_a_bad_side():
    with pytest.raises(ValueError, match="at least 2"):
        Ising(1)


def test_the_readme_runs():
    text = (Path(__file__).parents[1] / "README.md").read_text("utf-8")
    names = {}
    exec(text.split("```python")[1].split("```")[0], names)
    assert names["result"].converged
