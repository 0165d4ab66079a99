"""A table of galaxies that may hold a binary."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from campaign.readers.notes import Notes
from campaign.readers.tables.extragalactic import read_distances, read_names, read_positions
from campaign.readers.tables.in_memory import Origin
from campaign.readers.tables.table import PLAIN, Table
from tasks.arrays import Floats
from tasks.constants import DAY, YEAR
from tasks.errors import InputError
from tasks.inference.pin import SIGMAS, LogMass, Row, Target
from tasks.plan import Plan
from tasks.reduction.window import Window
from tasks.stages.targets import target_pin

MOST_TARGETS = 100_000
_EXAMPLE = "name, ra_deg, dec_deg, f_gw_nhz, distance_mpc"
_FREQUENCY = {"nhz": 1e-9, "hz": 1.0}
_PERIOD = {"days": DAY, "yr": YEAR, "day": DAY, "d": DAY, "years": YEAR, "s": 1.0}


class TargetList(NamedTuple):
    table: Table
    rows: list[Row]

    def check(self, plan: Plan, window: Window) -> None:
        """Refuse the first target that the posteriors of this plan cannot describe."""
        for line, row in zip(self.table.lines, self.rows, strict=True):
            if fault := _fault(row.target, plan, window):
                raise InputError(f"{self.table.path}, row {line}: {fault}")


def _fault(target: Target, plan: Plan, window: Window) -> str:
    low, high = plan.band
    if target.band[0] < low or target.band[1] > high:
        spread = f" ± {SIGMAS:g} × {target.f_gw_error * 1e9:.3g}" if target.f_gw_error else ""
        return (
            f"{target.f_gw * 1e9:.4g}{spread} nHz is not within the band, {low * 1e9:.4g} to "
            f"{high * 1e9:.4g} nHz. Leave the row out, or give a wider --band and a new folder."
        )
    model = plan.assumed.model
    if target.epoch_mjd is not None and not (model.evolves or model.is_sinusoid):
        return f"{model.name} knows the frequency only at the first TOA, so take epoch_mjd out."
    for uniform in (False, True):
        masses = target_pin(plan, window, target, uniform).narrowest_masses(window.span)
        if masses.high <= masses.low and (model.evolves or target.distance):
            return (
                f"its redshifted chirp mass would be {masses.low:.3g} Msun or more, but its "
                f"frequency and distance allow at most {masses.high:.3g}. A heavier binary merges "
                "within the data, or is stronger than the prior of the strain."
            )
    return ""


def read_targets(path: Origin, notes: Notes) -> TargetList:
    table = Table.read(path, _EXAMPLE)
    if len(table.rows) > MOST_TARGETS:
        raise InputError(f"{path} has {len(table.rows):,} rows, and the limit is {MOST_TARGETS:,}.")
    names = read_names(table, _EXAMPLE)
    ra, dec = read_positions(table, notes)
    f_gw, error = _frequencies(table)
    distance, redshift = read_distances(table, notes)
    epoch = table.dates("epoch_mjd", math.nan) / DAY
    masses = _masses(table, redshift)
    table.require_no_epoch(
        "positions must be for J2000, and the frequency's date is read only as epoch_mjd. Convert "
        "them, and rename the column or take it out"
    )
    table.add_notes(notes, uncertain=("f_gw", "orbital_period", "log10_chirp_mass"))
    known = (each.tolist() for each in (ra, dec, f_gw, error))
    targets = map(Target, *known, _optional(distance), _optional(epoch), masses)
    return TargetList(table, list(map(Row, names, targets, _optional(redshift))))


def _optional(values: Floats) -> list[float | None]:
    return [None if math.isnan(each) else each for each in values.tolist()]


def _masses(table: Table, redshift: Floats) -> list[LogMass | None]:
    """Each row's prior on its redshifted chirp mass. The table gives it in the source's frame."""
    mean, error = _values_and_errors(table, "log10_chirp_mass", PLAIN)
    blank = np.isnan(mean)
    table.require(blank | (mean > 3) & (mean < 13), "log10_chirp_mass must lie between 3 and 13")
    good = blank | (error >= 1e-3) & (error <= 2)
    table.require(good, "log10_chirp_mass needs a log10_chirp_mass_error, from 0.001 to 2")
    table.require(blank | ~np.isnan(redshift), "log10_chirp_mass needs a distance or a redshift")
    pairs = zip((mean + np.log10(1 + redshift)).tolist(), error.tolist(), strict=True)
    return [None if math.isnan(own) else LogMass(own, width) for own, width in pairs]


def _frequencies(table: Table) -> tuple[Floats, Floats]:
    """Each f_gw and its error, in Hz. A circular binary's wave has twice its orbit's frequency."""
    f_gw, f_error = _values_and_errors(table, "f_gw", _FREQUENCY)
    period, period_error = _values_and_errors(table, "orbital_period", _PERIOD)
    table.require(
        np.isnan(f_gw) != np.isnan(period),
        "give either f_gw_nhz, or orbital_period_days or orbital_period_yr",
    )
    by_period = np.isnan(f_gw)
    f_gw = np.where(by_period, 2 / period, f_gw)
    return f_gw, np.where(by_period, f_gw * period_error / period, f_error)


def _values_and_errors(
    table: Table, stem: str, units: Mapping[str, float]
) -> tuple[Floats, Floats]:
    values = table.numbers(stem, units, math.nan)
    errors = table.numbers(f"{stem}_error", units, 0.0)
    table.require(~(values <= 0), f"{stem} is zero or negative")
    table.require(errors >= 0, f"the error of {stem} is negative")
    table.require(~np.isnan(values) | (errors == 0), f"{stem} has an error, but no value")
    return values, errors
