"""A plain table with one TOA to a row, in any order, for any number of pulsars."""

import re
from functools import partial

import numpy as np

from campaign.readers.distances.stated import DISTANCE_COLUMNS, OWN_TABLE, single_distance
from campaign.readers.names import j2000_position
from campaign.readers.notes import Notes
from campaign.readers.tables.in_memory import Origin
from campaign.readers.tables.table import TIME, Table
from campaign.readers.timing.timing_data import Timing, backend_names
from tasks.arrays import Integers
from tasks.errors import InputError
from tasks.signals.pulsar_distance import PulsarDistance
from tasks.sky.geometry import direction, separation

_SAME_PLACE = np.radians(0.01)
_FLAG_COLUMN = re.compile(r"flags?_(.+)")


def read_toa_table(path: Origin, notes: Notes) -> list[Timing]:
    table = Table.read(path, "pulsar, ra_deg, dec_deg, mjd, residual_us, error_us")
    names, (ra, dec), toas = (
        np.array(table.names()),
        table.positions(),
        table.dates("mjd"),
    )
    residuals, errors = table.numbers("residual", TIME), table.numbers("error", TIME)
    table.require(errors > 0, "the error is zero or negative")
    flags = {
        found[1]: np.array(table.texts(column))
        for column in table.header
        if (found := _FLAG_COLUMN.fullmatch(column))
    }
    named = table.texts("backend")
    backends = np.array(named) if named else backend_names(flags, len(names))
    radio = table.numbers("radio", {"mhz": 1.0, "ghz": 1e3, "hz": 1e-6}, np.nan)
    table.require_no_epoch("the times are those under mjd, and positions are for J2000")
    table.add_notes(notes, spared=DISTANCE_COLUMNS, uncertain=("residual", "toa", "distance"))
    order = np.lexsort((residuals, errors, toas, names))  # so the rows' own order changes nothing
    distinct, starts = np.unique(names[order], return_index=True)
    pulsars = []
    for name, rows in zip(distinct.tolist(), np.split(order, starts[1:]), strict=True):
        first = rows[0]
        places = direction(ra[rows], dec[rows])
        if len(astray := rows[separation(places, places[0]) >= _SAME_PLACE]):
            fault = f"{name} is not where row {table.lines[first]} puts it"
            raise InputError(f"{path}, row {table.lines[astray.min()]}: {fault}.")
        columns = toas[rows], residuals[rows], errors[rows], backends[rows]
        known = None if np.isnan(radio[rows]).all() else radio[rows]
        place = j2000_position(name, float(ra[first]), float(dec[first]), None, notes)
        timing = Timing(path, name, *place, *columns, known)
        timing.flags = {flag: values[rows] for flag, values in flags.items()}
        timing.distance = partial(_distance, table, rows, name)
        pulsars.append(timing)
    return pulsars


def _distance(table: Table, rows: Integers, name: str, notes: Notes) -> PulsarDistance | None:
    stated = single_distance(table.part(rows.tolist()), name)
    return stated.accept_from_data(name, OWN_TABLE, notes) if stated else None
