"""Comparisons that can fail for numbers as small as a strain."""

import pytest


def approx(expected, rel=None, abs=None):
    """`pytest.approx` without its absolute tolerance of 1e-12, within which all strains agree."""
    if abs is None:
        return pytest.approx(expected, rel=1e-6 if rel is None else rel, abs=0)  # noqa: TID251
    return pytest.approx(expected, rel=rel, abs=abs)  # noqa: TID251
