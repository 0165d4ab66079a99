"""Numbers as text, rounded to their significant digits."""

import math
from typing import Any

SET_BY_THE_PRIOR = "* Set by the prior, not the data."
"""The note under a table whose limits have that mark."""
_SMALLEST_WITHOUT_EXPONENT = 1e-4
_LARGEST_WITHOUT_EXPONENT = 1e9
_NEGLIGIBLE_DEVIATION = 1e-12
"""As a share of the mean: a deviation below this is rounding error."""
_MOST_DECIMALS = 9
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def rounded(value: Any, digits: int = 3) -> str:
    """To `digits` significant digits, with an exponent only for extreme values; blank for NaN."""
    value = float(value)
    if not math.isfinite(value):
        return ""
    if value and not _SMALLEST_WITHOUT_EXPONENT <= abs(value) < _LARGEST_WITHOUT_EXPONENT:
        return f"{value:.{digits - 1}e}"
    decimals = max(_decimals_for(abs(value) or 1, digits), 0)
    return f"{value:.{decimals}f}"


def scientific(value: Any, digits: int = 2) -> str:
    """As a mass is typed: 2.5e9."""
    mantissa, _, exponent = f"{float(value):.{digits - 1}e}".partition("e")
    return f"{mantissa}e{int(exponent)}"


def power_of_ten(value: Any, digits: int = 3) -> str:
    """As it is printed: 2.5×10⁹, or 10⁹. Blank for NaN."""
    if not math.isfinite(value):
        return ""
    mantissa, _, exponent = scientific(value, digits).partition("e")
    power = f"10{exponent.translate(_RAISED)}"
    if math.isclose(float(scientific(value, digits)), value):
        mantissa = f"{float(mantissa):g}"  # an exact value needs no zeros to show its precision
    return power if mantissa == "1" else f"{mantissa}×{power}"


def signed(value: Any, decimals: int) -> str:
    """With a true minus sign."""
    return f"{float(value):z.{decimals}f}".replace("-", "−")


def with_its_error(found: Any, name: str) -> str:
    """The variable `name` of a group ± `name`_error, to two decimals."""
    return f"{signed(found[name], 2)} ± {float(found[f'{name}_error']):.2f}"


def plus_minus(mean: Any, deviation: Any) -> str:
    """Both to the deviation's third digit; or the mean alone, if the deviation is zero or NaN."""
    mean = float(mean)
    deviation = float(deviation)
    if not deviation > _NEGLIGIBLE_DEVIATION * abs(mean):
        return rounded(mean, 5)
    decimals = min(max(_decimals_for(deviation, 3), 1), _MOST_DECIMALS)
    return f"{mean:.{decimals}f} ± {deviation:.{decimals}f}"


def percent(share: Any) -> str:
    """To a tenth of a percent; blank for NaN."""
    share = float(share)
    return f"{share:.1%}" if math.isfinite(share) else ""


def _decimals_for(size: float, digits: int) -> int:
    """The decimal places that show `digits` significant digits of a positive number."""
    return digits - 1 - math.floor(math.log10(size))
