"""Numbers as text, rounded to their significant digits."""

import math
from typing import Any

NO_LIMIT = "none"
SET_BY_THE_PRIOR = f"{NO_LIMIT}: the data give no limit within the prior."
"""The note under a table that has such a cell."""
_SMALLEST_WITHOUT_EXPONENT = 1e-4
_LARGEST_WITHOUT_EXPONENT = 1e9
_NEGLIGIBLE_DEVIATION = 1e-12
"""A deviation below this share of the mean is rounding error."""
_MOST_DECIMALS = 9
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def rounded(value: Any, digits: int = 3) -> str:
    """Round to significant digits. Only extreme values get an exponent, and NaN is blank."""
    value = float(value)
    if not math.isfinite(value):
        return ""
    if value and not _SMALLEST_WITHOUT_EXPONENT <= abs(value) < _LARGEST_WITHOUT_EXPONENT:
        return f"{value:.{digits - 1}e}"
    decimals = max(_decimals(abs(value) or 1, digits), 0)
    return f"{value:.{decimals}f}"


def only_digits(value: Any, digits: int) -> str:
    """Like `rounded`, but a large number's further digits are zeros."""
    return rounded(float(f"{float(value):.{digits}g}"), digits)


def power_of_ten(value: Any, digits: int = 3) -> str:
    """Write a number as 2.5×10⁹, or as 10⁹. NaN is blank."""
    if not math.isfinite(value):
        return ""
    text = f"{float(value):.{digits - 1}e}"
    mantissa, _, exponent = text.partition("e")
    power = f"10{str(int(exponent)).translate(_RAISED)}"
    if math.isclose(float(text), value):
        mantissa = f"{float(mantissa):g}"  # an exact value needs no zeros to show its precision
    return power if mantissa == "1" else f"{mantissa}×{power}"


def signed(value: Any, decimals: int) -> str:
    """Write a number with a true minus sign."""
    return f"{float(value):z.{decimals}f}".replace("-", "−")


def value_and_error(found: Any, name: str) -> str:
    """Write a group's variable `name` ± its `name`_error. It is blank if there is no such value."""
    if name not in found or math.isnan(found[name]):
        return ""
    error = float(found[f"{name}_error"])
    decimals = min(_decimals_of_error(error), 2) if error else 2
    decimals = max(decimals, 0)
    return f"{signed(found[name], decimals)} ± {max(error, 0.01):.{decimals}f}"


def digits_allowed(value: Any, error: Any) -> int:
    """Count the digits of a value down to the first of its error: from one to three."""
    if not (float(value) > 0 and float(error) > 0):
        return 3
    return min(max(_decimals_of_error(float(error)) - _decimals(float(value), 1) + 1, 1), 3)


def limit_text(value: Any, error: Any, prior_limited: Any = False) -> str:
    """Write a limit with the digits that its sampling error allows."""
    return NO_LIMIT if prior_limited == 1 else power_of_ten(value, digits_allowed(value, error))


def interval_text(low: float, median: float, high: float) -> str:
    """Write a median and an interval, to the second digit of the interval's shorter half."""
    decimals = max(_decimals(min(median - low, high - median) or 1, 2), 0)
    return f"{signed(median, decimals)} ({signed(low, decimals)} to {signed(high, decimals)})"


def _decimals_of_error(error: float) -> int:
    """An error has one digit, or two if it starts with 1."""
    return _decimals(error / 2, 1)


def plus_minus(mean: Any, deviation: Any) -> str:
    """Write both to the deviation's third digit, or the mean alone if there is no deviation."""
    mean = float(mean)
    deviation = float(deviation)
    if not deviation > _NEGLIGIBLE_DEVIATION * abs(mean):
        return rounded(mean, 5)
    decimals = min(max(_decimals(deviation, 3), 1), _MOST_DECIMALS)
    return f"{mean:.{decimals}f} ± {deviation:.{decimals}f}"


def percent(share: Any) -> str:
    """Write a share to a tenth of a percent. NaN is blank."""
    share = float(share)
    return f"{share:.1%}" if math.isfinite(share) else ""


def _decimals(size: float, digits: int) -> int:
    """The decimal places that show `digits` significant digits of a positive number."""
    return digits - 1 - math.floor(math.log10(size))


def some_names(names: list[str], most: int = 8) -> str:
    """List the first few names, and count the rest."""
    more = len(names) - most
    return ", ".join(names[:most]) + (f" and {more} more" if more > 0 else "")
