"""Sharing the cases of a test between the default suite and the slow one."""

import pytest


def slow(*values, **more):
    """Return a case that only the slow suite runs."""
    return pytest.param(*values, marks=pytest.mark.slow, **more)


def slow_but(quick, cases):
    """Return the cases, of which the default suite runs only those in `quick`."""
    assert all(case in cases for case in quick)
    return [case if case in quick else slow(case) for case in cases]
