"""Comparing results with exact answers, in standard errors."""

import numpy as np
from scipy import stats

# The suite compares some thousands of bins, with errors that are themselves estimated.
LARGEST_SCORE = 5.0
SMALLEST_P_VALUE = 1e-4


def scores(result, exact):
    """Return (estimate - exact) / error for each measured bin. `exact` follows its axis."""
    measured = np.isfinite(result.log10_p.values)
    assert (exact[measured] > 0).all(), "an impossible bin has a value"
    difference = result.log10_p.values[measured] - np.log10(exact[measured])
    return difference / (result.log10_p_error.values[measured] + 1e-9)


def assert_matches(result, exact, depth=np.inf):
    """Every bin within the depth has a value, and every value agrees with the exact one."""
    assert result.converged, result.problems
    wanted = exact > 10.0**-depth
    assert np.isfinite(result.log10_p.values[wanted]).all(), "a possible bin has no value"
    worst = np.abs(scores(result, exact)).max()
    assert worst < LARGEST_SCORE, f"off by {worst:.1f} standard errors"
    assert np.isclose(np.nansum(10**result.log10_p.values), 1)


def fit(values, exact):
    """Return the chi-squared p-value of whole numbers against their exact law."""
    counts, expected = np.bincount(values, minlength=len(exact)), exact * len(values)
    assert not counts[exact == 0].any(), "an impossible value came up"
    common, rare = expected >= 10, (expected < 10) & (exact > 0)
    counts, expected = (
        [*x[common], *[x[rare].sum()] * int(rare.any())] for x in (counts, expected)
    )
    return stats.chisquare(counts, expected).pvalue


def lifetime_score(result, log10_mte):
    return float((result.log10_mte - log10_mte) / result.log10_mte_error)


def assert_number(result, exact, name="log10_p"):
    """A probability or a passage time has converged, and agrees with the exact one."""
    assert result.converged, result.problems
    score = float((result[name] - exact) / result[f"{name}_error"])
    assert abs(score) < 4, f"off by {score:.1f} standard errors"


def assert_lifetime(result, exact, depth=None):
    """The mean time agrees, and so does the distribution from its mode down to one infected."""
    log10_mte, law = exact
    law = np.pad(law, (0, result.sizes["infected"] - len(law)))
    assert result.converged, result.problems
    assert abs(lifetime_score(result, log10_mte)) < 4
    wanted = np.arange(len(law)) <= law.argmax() if depth is None else law > 10.0**-depth
    assert np.isfinite(result.log10_p.values[wanted & (law > 0)]).all(), "a bin has no value"
    assert np.abs(scores(result, law)).max() < LARGEST_SCORE
    assert np.isclose(np.nansum(10**result.log10_p.values), 1)
