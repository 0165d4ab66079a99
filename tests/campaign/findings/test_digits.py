"""Numbers keep their significant digits, and a missing one is blank."""

from math import nan

import pytest

from campaign.findings.digits import plus_minus, power_of_ten, rounded, value_and_error


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "0.00"), (0.012345, "0.0123"), (12345.6, "12346"), (-2.5e-7, "-2.50e-07"), (nan, "")],
)
def test_rounded(value, text):
    assert rounded(value) == text


@pytest.mark.parametrize(
    ("value", "text"),
    [(1e9, "10⁹"), (2.5e-5, "2.5×10⁻⁵"), (2.501e-15, "2.50×10⁻¹⁵"), (9.999e8, "1.00×10⁹")],
)
def test_a_power_of_ten_has_trailing_zeros_only_if_it_is_rounded(value, text):
    assert power_of_ten(value) == text


def test_a_mean_is_given_to_the_digits_of_its_deviation():
    assert plus_minus(16.000194, 0.006931) == "16.00019 ± 0.00693"
    assert plus_minus(16.000194, 1e-15) == plus_minus(16.000194, nan) == "16.000"


def test_a_value_that_was_not_computed_is_blank():
    found = {"a": -1.234, "a_error": 0.056, "b": nan, "b_error": nan}
    assert [value_and_error(found, name) for name in "abc"] == ["−1.23 ± 0.06", "", ""]
