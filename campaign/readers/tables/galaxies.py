"""A catalogue of galaxies, any of which may be the host of a detected source."""

import math
import re

import numpy as np

from campaign.readers.notes import Notes
from campaign.readers.tables.extragalactic import (
    MEGAPARSECS,
    read_distances,
    read_names,
    read_positions,
)
from campaign.readers.tables.in_memory import Origin
from campaign.readers.tables.table import PLAIN, Table
from tasks.arrays import Floats
from tasks.errors import InputError
from tasks.inference.hosts import CHIRP_MASS, Galaxies
from tasks.sky.geometry import direction

MOST_GALAXIES = 1_000_000
_EXAMPLE = "name, ra_deg, dec_deg, distance_mpc, log10_black_hole_mass"
_2MASS = (
    re.compile(r"\s*\d{6}\.\d\d[+-]\d{6}\.\d(?:\s+\S+){5}[ \t]*\r?(?:\n|$)"),
    "2mass ra_deg dec_deg distance_mpc abs_mag_k name",
)
"""The first line of the list of Mingarelli et al. (2017), which has no header; and its columns."""
_DISTANCE_ERROR = 0.15
_PECULIAR_MPC = 4.0
"""A peculiar velocity of 300 km/s moves the distance of a redshift by this."""
_OF_A_BLACK_HOLE = 0.3
_OF_THE_RELATION = 0.34


def read_galaxies(path: Origin, notes: Notes) -> tuple[list[str], Galaxies]:
    table = Table.read(path, _EXAMPLE, headless=_2MASS)
    if len(table.rows) > MOST_GALAXIES:
        raise InputError(
            f"{path} has {len(table.rows):,} rows, and the limit is {MOST_GALAXIES:,}."
        )
    names = read_names(table, _EXAMPLE)
    directions = direction(*read_positions(table, notes))
    has_distance = ~np.isnan(table.numbers("distance", MEGAPARSECS, math.nan))
    distance, redshift = read_distances(table, notes)
    table.require(~np.isnan(distance), "it needs a distance_mpc or a redshift")
    stated = table.numbers("distance_error", MEGAPARSECS, math.nan) / distance
    table.require(~(stated < 0), "the error of the distance is negative")
    usual = np.hypot(_DISTANCE_ERROR, np.where(has_distance, 0, _PECULIAR_MPC / distance))
    mass, mass_error = _black_holes(table)
    table.require_no_epoch("positions must be for J2000. Convert them, and take the column out")
    table.add_notes(notes, spared="2mass", uncertain=("distance", "log10_black_hole_mass"))
    chirp_mass = mass + CHIRP_MASS[0] + np.log10(1 + redshift)
    errors = np.fmax(stated, usual), chirp_mass, np.hypot(mass_error, CHIRP_MASS[1])
    return names, Galaxies(directions, distance, *errors)


def _black_holes(table: Table) -> tuple[Floats, Floats]:
    """Return log₁₀ of each black hole's mass with its error, from the best column that a row has.

    log M* = 10.58 − 0.44 (K + 23) (Cappellari 2013), and log M = 8.46 + 1.05 (log M* − 11)
    (McConnell & Ma 2013).
    """
    measured = _within(table, "log10_black_hole_mass", 2, 12)
    error = _within(table, "log10_black_hole_mass_error", 0, 3)
    stellar = _within(table, "log10_stellar_mass", 4, 14)
    from_light = 10.58 - 0.44 * (_within(table, "abs_mag_k", -32, -5) + 23)
    from_stars = 8.46 + 1.05 * (np.where(np.isnan(stellar), from_light, stellar) - 11)
    error = np.where(np.isnan(error), _OF_A_BLACK_HOLE, error)
    is_blank = np.isnan(measured)
    return np.where(is_blank, from_stars, measured), np.where(is_blank, _OF_THE_RELATION, error)


def _within(table: Table, name: str, low: float, high: float) -> Floats:
    values = table.numbers(name, PLAIN, math.nan)
    good = np.isnan(values) | (values >= low) & (values <= high)
    table.require(good, f"{name} must lie between {low} and {high}, or be blank")
    return values
