"""The same par file means different things to tempo2, TEMPO and PINT. This says it in PINT's words.

The rules are those of tempo2's source, and `benchmarks/tempo2.py` tests each against the program.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

from campaign.readers.noise.par_lines import is_process_line
from campaign.readers.partim.par_file import ParFile
from campaign.readers.partim.par_parameters import is_fitted, scaled, series
from campaign.readers.partim.telescopes import is_at_barycentre
from campaign.readers.partim.tim_file import Toa
from campaign.readers.text import Line
from tasks.noise.delay import DISPERSION, REFERENCE_MHZ

_TEMPO2_DEFAULTS = (
    "NE_SW 4",
    "PLANET_SHAPIRO Y",
    "CORRECT_TROPOSPHERE Y",
    "CLOCK TT(TAI)",
    "EPHEM DE405",
)
_TIME_SCALE_LINES = ("TIMEEPH", "T2CMETHOD", "DILATEFREQ")
"""PINT has one way for each. The others move no residual by more than some nanoseconds."""
_TCB_RATE = 1 + Decimal("1.55051979176e-8")
_CM_PROGRAMS = ("tempo2 2025.02", "tempo2 2025.01", "tempo2 2023", "PINT")
_LARGEST_RATE = 1e-7
"""tempo2 takes a larger rate of the orbit's to be in units of 10⁻¹² / s."""


@dataclass(frozen=True)
class Dialect:
    """The answers to what a par file may leave open."""

    units: str
    dm_series: str
    """TAYLOR, or POLY for a series with no factorials."""
    has_defaults: bool
    """Whether a line that it lacks has the default of tempo2 or TEMPO, and not that of PINT."""
    is_dedispersed: bool = False
    """Whether TOAs at the barycentre are free of dispersion, as tempo2 takes them."""
    chromatic_measure: str = _CM_PROGRAMS[0]
    """Whose CM a file of tempo2's has."""

    @classmethod
    def usual(cls, par: ParFile, units: str) -> "Dialect":
        """tempo2 writes DILATEFREQ along with TIMEEPH. A file with only the first is PINT's."""
        by_pint = "DILATEFREQ" in par.single and "TIMEEPH" not in par.single
        return cls(units, par.dm_series or "TAYLOR", has_defaults=not by_pint)


def alternatives(
    par: ParFile, dialect: Dialect, rows: list[Toa]
) -> Iterator[tuple[dict[str, Any], str]]:
    """Yield each change of the dialect that may be meant, with a note for when it fits better."""
    if any(line.startswith("NE_SW") for line in defaults(par, dialect.units)):
        whose = "PINT" if dialect.has_defaults else "tempo2"
        yield (
            {"has_defaults": not dialect.has_defaults},
            f"With no NE_SW line, the defaults of {whose} fit far better, and are taken",
        )
    if not par.is_tempo2s(dialect.units):
        return
    if any(row.radio_mhz and is_at_barycentre(row) for row in rows):
        yield (
            {"is_dedispersed": True},
            "TOAs at the barycentre fit far better with no dispersion, as tempo2 takes them",
        )
    curved = (line for (_, order), line in series(par.single, "DM").items() if order > 1)
    if par.dm_series is None and any(line.value(1) and not is_fitted(line) for line in curved):
        yield (
            {"dm_series": "POLY"},
            "With no DM_SERIES line, DM2 and higher terms fit far better without factorials, as "
            "older tempo2 wrote them, and are read so",
        )
    if any(line.value(1) for line in series(par.single, "CM").values()):
        for name in _CM_PROGRAMS[1:]:
            yield (
                {"chromatic_measure": name},
                f"CM fits far better as {name} has it, and is read so",
            )


def defaults(par: ParFile, units: str) -> list[str]:
    """Return the lines that the file's program assumes, where PINT assumes others."""
    assumed: tuple[str, ...] = ()
    if par.is_tempo2s(units):
        assumed = _TEMPO2_DEFAULTS
    elif par.version is not None:
        assumed = ("NE_SW 9.961",)  # TEMPO's, and that of tempo2 where it imitates TEMPO
    elif "TEMPO1" in par.settings:
        assumed = ("NE_SW 4",)
    return [text for text in assumed if text.split()[0] not in par.single]


def pint_lines(par: ParFile, dialect: Dialect) -> list[Line]:
    """Return what PINT is to read, but for the pulsar's name and the units."""
    lines = {key: line for key, line in par.single.items() if not is_process_line(line.words)}
    if dialect.has_defaults:
        lines |= _written(lines["F0"], *defaults(par, dialect.units))
    _rates(lines)
    _events(lines)
    if dialect.dm_series == "POLY":
        _add_factorials(lines, "DM")
    if "IPM" in par.settings and not par.settings["IPM"].value(1):
        lines = {key: line for key, line in lines.items() if not key.startswith("NE_SW")}
    if par.is_tempo2s(dialect.units):
        _as_tempo2(lines, dialect)
    return [*(line for key, line in lines.items() if key not in _TIME_SCALE_LINES), *par.selected]


def _written(origin: Line, *texts: str) -> dict[str, Line]:
    """Return new lines by their keys. A message about one points to `origin`."""
    return {text.split()[0]: replace(origin, text=text) for text in texts}


def _as_tempo2(lines: dict[str, Line], dialect: Dialect) -> None:
    if "ELONG" in lines:
        lines |= _written(lines["ELONG"], "ECL IERS2003")  # whatever the file says
    dilation = lines.get("DILATEFREQ")
    if dialect.units == "TCB" and "DM" in lines and dilation and dilation.words[1] in ("N", "0"):
        lines["DM"] = scaled(lines["DM"], _TCB_RATE**-2)
    if series(lines, "CM") and dialect.chromatic_measure != "PINT":
        _chromatic_measure(lines, dialect)


def _add_factorials(lines: dict[str, Line], stem: str) -> None:
    """Convert the series Σ cₖ tᵏ to PINT's Taylor series, Σ cₖ tᵏ / k!."""
    for (name, order), line in series(lines, stem).items():
        lines[name] = scaled(line, math.factorial(order))


def _chromatic_measure(lines: dict[str, Line], dialect: Dialect) -> None:
    """PINT's delay is CM (ν / 1 MHz)^−α / 2.41 × 10⁻⁴, and tempo2's CM (ν / 1400 MHz)^−α.

    Before 2025.02 tempo2's series had no factorials. In 2023 it had PINT's unit, and no constant.
    """
    terms = series(lines, "CM")
    first = next(iter(terms.values()))
    if "TNCHROMIDX" not in lines:
        raise first.refusal("tempo2 applies CM only with an index. Add a line like: TNChromIdx 4")
    epoch = lines.get("DMEPOCH") or lines.get("PEPOCH")
    if epoch and "CMEPOCH" not in lines:
        lines |= _written(epoch, f"CMEPOCH {epoch.words[1]}")
    unit = REFERENCE_MHZ ** lines["TNCHROMIDX"].value(1) / DISPERSION
    for (name, order), line in terms.items():
        lines[name] = scaled(
            line, (order > 0) if dialect.chromatic_measure == "tempo2 2023" else unit
        )
    if dialect.chromatic_measure != "tempo2 2025.02":
        _add_factorials(lines, "CM")


def _rates(lines: dict[str, Line]) -> None:
    """PINT takes EPS1DOT and EPS2DOT in 10⁻¹² / s, however small they are."""
    for name in {"EPS1DOT", "EPS2DOT"} & set(lines):
        if abs(lines[name].value(1)) <= _LARGEST_RATE:
            lines[name] = scaled(lines[name], 10**12)


def _events(lines: dict[str, Line]) -> None:
    """A dip's index is −2 unless it is given, and a Gaussian event takes PINT's parameters."""
    for name, line in list(lines.items()):
        if found := re.fullmatch(r"EXPDIPEP_(\d+)", name):
            index = replace(line, text=f"EXPINDEX_{found[1]} -2")
            lines.setdefault(f"EXPDIPIDX_{found[1]}", index)
        if found := re.fullmatch(r"GAUSEP_(\d+)", name):
            _gaussian_event(lines, found[1])
    for name, line in lines.items():
        if name.startswith("GAUS"):
            raise line.refusal(f"{name} belongs to an event with no epoch, GAUSEP.")


def _gaussian_event(lines: dict[str, Line], number: str) -> None:
    """tempo2 adds A (ν / 1400 MHz)^index exp(−(t − t₀)² / 2σ²) to the residuals."""
    epoch = lines.pop(f"GAUSEP_{number}")
    index = lines.pop(f"GAUSINDEX_{number}", replace(epoch, text="GAUSINDEX 0"))
    amplitude = lines.pop(f"GAUSAMP_{number}", None)
    width = lines.pop(f"GAUSSIG_{number}", None)
    if not (amplitude and width and amplitude.value(1) and width.value(1)):
        raise epoch.refusal("a Gaussian event needs a GAUSAMP and a GAUSSIG that are not zero.")
    values = {
        "EPOCH": (epoch, epoch.value(1)),
        "CHROMIDX": (index, -index.value(1)),
        "LOGAMP": (amplitude, math.log10(abs(amplitude.value(1)))),
        "LOGSIG": (width, math.log10(abs(width.value(1)))),
    }
    for name, (line, value) in values.items():
        lines |= _written(line, f"CHROMGAUSS_{name}_{number} {value!r} {int(is_fitted(line))}")
    lines |= _written(amplitude, f"CHROMGAUSS_SIGN_{number} {-1 if amplitude.value(1) > 0 else 1}")
