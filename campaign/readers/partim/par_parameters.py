"""Parameters that tempo2 takes in one form, and PINT only in another."""

import re
from dataclasses import replace
from decimal import Decimal

from campaign.readers.text import Line, exact_number

_SERIES = re.compile(r"(F|DM|CM|FB|FD)(\d{1,2})")


def is_fitted(line: Line, value_at: int = 1) -> bool:
    return line.words[value_at + 1 : value_at + 2] == ["1"]


def series(lines: dict[str, Line], stem: str) -> dict[tuple[str, int], Line]:
    """The terms of a series, such as DM, DM1 and DM2, by their names and orders."""
    found = ((re.fullmatch(rf"{stem}(\d*)", name), line) for name, line in lines.items())
    return {(match[0], int(match[1] or 0)): line for match, line in found if match}


def scaled(line: Line, factor: Decimal | float) -> Line:
    return _restate(line, line.words[0], _exact(line) * Decimal(factor))


def restate_for_pint(given: dict[str, Line]) -> dict[str, Line]:
    """A par file's lines, keyed by their parameters' names, in the forms that PINT takes."""
    lines = dict(given)
    _spin_frequencies(lines)
    _orbit(lines)
    _fill_series(lines)
    return lines


def _spin_frequencies(lines: dict[str, Line]) -> None:
    """F0 = 1 / P0 and F1 = −P1 / P0². A P1 above 10⁻⁷ is in units of 10⁻¹⁵, as in TEMPO."""
    if "P0" in lines:
        line = lines.pop("P0")
        lines["F0"] = _restate(line, "F0", 1 / _period(line))
    if "P1" in lines and "F0" in lines:
        line = lines.pop("P1")
        p1 = _exact(line) * Decimal("1e-15" if abs(line.value(1)) > 1e-7 else 1)
        lines["F1"] = _restate(line, "F1", -p1 * _exact(lines["F0"]) ** 2)


def _orbit(lines: dict[str, Line]) -> None:
    """FB0 = 1 / PB where FB1 and higher terms go with PB. With KIN, SINI follows from it."""
    has_terms = any(re.fullmatch(r"FB[1-9]\d*", name) for name in lines)
    if has_terms and "PB" in lines and "FB0" not in lines:
        line = lines.pop("PB")
        lines["FB0"] = _restate(line, "FB0", 1 / (86400 * _period(line)))
    if "BINARY" in lines and lines["BINARY"].words[1] == "BTX":
        lines["BINARY"] = replace(lines["BINARY"], text="BINARY BT")
    if "KIN" in lines:
        lines.pop("SINI", None)
    if not {"PB", "FB0", "A1"} & set(lines):
        lines.pop("BINARY", None)


def _fill_series(lines: dict[str, Line]) -> None:
    """A term that is left out below a given one is zero."""
    for name, line in list(lines.items()):
        if found := _SERIES.fullmatch(name):
            for lower in (f"{found[1]}{order}" for order in range(1, int(found[2]))):
                lines.setdefault(lower, replace(line, text=f"{lower} 0"))


def _period(line: Line) -> Decimal:
    if line.value(1) <= 0:
        raise line.refusal("the period must be above zero.")
    return _exact(line)


def _exact(line: Line) -> Decimal:
    line.value(1)  # refuses what is no number
    return exact_number(line.words[1])


def _restate(line: Line, key: str, value: Decimal) -> Line:
    return replace(line, text=f"{key} {value} {int(is_fitted(line))}")
