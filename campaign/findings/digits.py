"""Numbers as text, to as many digits as they deserve."""

import math
from typing import Any


def rounded(value: Any, digits: int = 3) -> str:
    """To a few significant digits, with no exponent where it can be helped; blank for NaN."""
    value = float(value)
    if not math.isfinite(value):
        return ""
    if value and not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits - 1}e}"
    return f"{value:.{max(digits - 1 - math.floor(math.log10(abs(value) or 1)), 0)}f}"


def plus_minus(mean: Any, deviation: Any) -> str:
    """Both to the third digit of the deviation."""
    mean, deviation = float(mean), float(deviation)
    if not deviation > 1e-12 * abs(mean):
        return rounded(mean, 5)
    places = min(max(2 - math.floor(math.log10(deviation)), 1), 9)
    return f"{mean:.{places}f} ± {deviation:.{places}f}"
