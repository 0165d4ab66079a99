"""Values with units, as astronomers type them, turned into the SI numbers of the plan."""

import math
import warnings
from typing import Any

from tasks.constants import YEAR

FREQUENCY_UNITS = {"nHz": 1e9, "rad/yr": 2 * math.pi * YEAR}
"""What multiplies hertz to give the unit in which frequencies are shown."""


def frequency(text: Any) -> float:
    """Hz. A unit with an angle in it, such as rad/yr, is angular; any other is cyclic."""
    hertz = _convert(text, "Hz")
    if hertz is None:
        angular = _convert(text, "rad/s")
        hertz = None if angular is None else angular / (2 * math.pi)
    return _positive(hertz, text, "frequency", '"80 nHz" or "16 rad/yr"')


def time(text: Any) -> float:
    """Seconds."""
    return _positive(_convert(text, "s"), text, "time", '"10 ns", "14 day" or "5 yr"')


def mass(text: Any) -> float:
    """Solar masses."""
    return _positive(_convert(text, "Msun"), text, "mass", '"1e9 Msun"')


def distance(text: Any) -> float:
    """Megaparsecs."""
    return _positive(_convert(text, "Mpc"), text, "distance", '"100 Mpc"')


def pulsar_distance(text: Any) -> float:
    """Kiloparsecs."""
    return _positive(_convert(text, "kpc"), text, "distance", '"1 kpc"')


def pulsar_distance_error(text: Any) -> float:
    """Kiloparsecs."""
    kpc = _present(_convert(text, "kpc"), text, "distance", '"0.1 kpc"')
    if kpc < 0:
        raise ValueError("must be zero or more.")
    return kpc


def angle(text: Any) -> float:
    """Radians."""
    radians = _convert(text, "rad")
    if radians is None and isinstance(text, str):
        from astropy.coordinates import Angle
        from astropy.units import UnitsError

        try:
            with warnings.catch_warnings(action="error"):
                radians = float(Angle(_plain(text)).radian)
        except (ValueError, TypeError, UnitsError, Warning):
            pass
    return _present(radians, text, "angle", '"1.985 rad", "35.8 deg" or "7h35m"')


def quantity(text: Any, unit: str) -> float:
    """In `unit`, as Astropy spells it."""
    if unit == "rad":
        return angle(text)
    return _present(_convert(text, unit), text, f"value in {unit}", f'"1 {unit}"')


def right_ascension(text: Any) -> float:
    return _require_range(angle(text), -2 * math.pi, 2 * math.pi, "−360° and 360°") % (2 * math.pi)


def declination(text: Any) -> float:
    return _require_range(angle(text), -math.pi / 2, math.pi / 2, "−90° and 90°")


def inclination(text: Any) -> float:
    return _require_range(angle(text), 0, math.pi, "0° and 180°")


def quantity_text(quantity: Any) -> str | float:
    """One Astropy quantity as it would be typed, to the last bit."""
    if quantity.unit.is_equivalent(""):
        return float(quantity.to_value(""))
    return f"{float(quantity.value)!r} {quantity.unit}"


def _plain(text: str) -> str:
    return (
        text.replace("−", "-")
        .replace("\N{NO-BREAK SPACE}", " ")
        .replace("\N{MICRO SIGN}", "u")
        .strip()
    )


def _convert(text: Any, unit: str) -> float | None:
    from astropy.units import Quantity, UnitsError

    if isinstance(text, Quantity) and text.isscalar:
        text = quantity_text(text)
    try:
        return float(Quantity(_plain(text)).to_value(unit)) if isinstance(text, str) else None
    except (ValueError, TypeError, UnitsError):
        return None


def _present(value: float | None, text: Any, kind: str, example: str) -> float:
    if value is None or not math.isfinite(value):
        try:
            float(text)
        except (ValueError, TypeError):
            raise ValueError(f"is no {kind}. Write it like {example}.") from None
        raise ValueError(f"needs a unit. Write it like {example}.")
    return value


def _positive(value: float | None, text: Any, kind: str, example: str) -> float:
    if (value := _present(value, text, kind, example)) <= 0:
        raise ValueError("must be above zero.")
    return value


def _require_range(value: float, low: float, high: float, words: str) -> float:
    if not low - 1e-4 <= value <= high + 1e-4:  # π is typed as 3.1416
        raise ValueError(f"must lie between {words}.")
    return min(max(value, low), high)
