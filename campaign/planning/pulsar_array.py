"""From [array] to pulsars: a preset, an isotropic array, a table of pulsars, or real data."""

import difflib
import math
import re
from dataclasses import replace
from functools import partial

import numpy as np

from campaign.planning import limits, units
from campaign.planning.digests import unit_columns
from campaign.planning.files import PRESETS
from campaign.planning.schema import ArrayTable, CommonTable
from campaign.readers.distances.choice import Distances
from campaign.readers.distances.stated import DISTANCE_COLUMNS, OWN_TABLE, Stated, single_distance
from campaign.readers.memory import require_few_pulsars
from campaign.readers.noise.processes import DEFAULT_COMPONENTS
from campaign.readers.notes import Notes
from campaign.readers.tables.in_memory import Origin, data_origin
from campaign.readers.tables.table import PLAIN, TIME, Table
from tasks.constants import DAY
from tasks.errors import InputError
from tasks.noise.power_law import PowerLaw
from tasks.noise.pulsar import Pulsar, design_matrix
from tasks.reduction.window import Window
from tasks.signals.pulsar_distance import PulsarDistance

_LIKE_NOISE = re.compile("white|rms|^(toa_?)?(err|sigma)")
_PAPER = {"span": 127 * 14 * DAY, "cadence": 14 * DAY, "white_noise": 1e-8}
_START_MJD = 55000.0
"""The paper gives no dates, and nothing depends on this one."""


def build(array: ArrayTable, *, with_distances: bool = False) -> tuple[list[Pulsar], list[str]]:
    """The pulsars, and notes on how their files were read.

    `with_distances` gives each pulsar a distance. Without it, none is read or judged.
    """
    notes = Notes()
    return array_pulsars(array, notes, with_distances=with_distances), notes.lines()


def array_pulsars(array: ArrayTable, notes: Notes, *, with_distances: bool = False) -> list[Pulsar]:
    distances = _distances(array) if with_distances else None
    if array.files:
        from campaign.readers.data import read_data

        pulsars = read_data(
            array.files,
            array.noise or [],
            array.timing_model,
            notes,
            excluded=array.exclude or [],
            overrides=array.set or {},
            distances=distances,
            dm_convention=array.dm_convention,
        )
    elif array.isotropic:
        pulsars = _isotropic(array.isotropic, array)
        if distances:
            pulsars = distances.assign(pulsars, {}, {}, notes)
    else:
        path = data_origin(array.table) if array.table else PRESETS / f"{array.preset}.csv"
        pulsars = _from_table(path, array, distances, notes)
    for pulsar in pulsars:
        parameters = 0 if pulsar.design is None else pulsar.design.shape[1]
        too_few = len(pulsar.toas) < parameters + 2 and len(pulsar.toas) < _rank(pulsar) + 2
        if too_few or not np.ptp(pulsar.toas):
            raise InputError(
                f"{pulsar.name} has {len(pulsar.toas)} TOA(s) over "
                f"{np.ptp(pulsar.toas) / DAY:.3g} days for {parameters} timing parameters, which "
                "leaves nothing to search. Leave it out, or lengthen it."
            )
    return _add_common_process(pulsars, array.common, notes) if array.common else pulsars


def _rank(pulsar: Pulsar) -> int:
    return 0 if pulsar.design is None else int(np.linalg.matrix_rank(unit_columns(pulsar.design)))


def _setting(array: ArrayTable, key: str) -> float:
    typed = getattr(array, key)
    return units.time(typed) if typed else _PAPER[key]


def _distances(array: ArrayTable) -> Distances:
    path = None if array.distances is None else data_origin(array.distances)
    if not array.distance:
        return Distances(path)
    return Distances(path, Stated(units.pulsar_distance(array.distance), _distance_error(array)))


def _distance_error(array: ArrayTable) -> float | None:
    return units.pulsar_distance_error(array.distance_error) if array.distance_error else None


def _isotropic(size: int, array: ArrayTable) -> list[Pulsar]:
    """A Fibonacci lattice: as even as any, and the same for every seed."""
    span, cadence, white = (_setting(array, key) for key in _PAPER)
    limits.check_simulated_toas(np.full(size, span / cadence))
    return [
        _simulated_pulsar(
            f"P{k:0{len(str(size - 1))}d}",
            math.pi * (3 - math.sqrt(5)) * (k + 0.5) % (2 * math.pi),
            math.asin(1 - (2 * k + 1) / size),
            (_START_MJD * DAY, span, cadence),
            white,
            array.timing_model or "none",
        )
        for k in range(size)
    ]


def _from_table(
    path: Origin, array: ArrayTable, distances: Distances | None, notes: Notes
) -> list[Pulsar]:
    """A pulsar's own figures stand before those of [array], and those before the paper's."""
    table = Table.read(path, "pulsar, ra_deg, dec_deg")
    if array.pulsars:
        table = _select_rows(array.pulsars, table)
    names, (ra, dec) = table.names(), table.positions()
    require_few_pulsars(len(names))
    table.require(
        np.array([name not in names[:row] for row, name in enumerate(names)]),
        "this pulsar is listed twice",
    )
    start = table.dates("start_mjd", _START_MJD * DAY)
    own = {key: table.numbers(key, TIME, math.nan) for key in _PAPER}
    span = table.numbers("finish_mjd", {"": DAY}, math.nan) - start
    own["span"] = np.where(np.isnan(own["span"]), span, own["span"])
    for key, values in own.items():
        table.require(~(values <= 0), f"{key} must be above zero")
        table.require(~((values < 1e-15) | (values > 1e12)), f"{key} is not 1e-15 to 1e12 seconds")
        if array.preset and getattr(array, key):
            values[:] = math.nan  # a preset's figures are defaults
        blank = np.isnan(values)
        if blank.any() and not getattr(array, key) and not array.preset:
            notes.add(f"Pulsars with no {key} take the paper's", *np.array(names)[blank])
        values[blank] = _setting(array, key)
    amplitude, gamma = (
        table.numbers("red_log10_amplitude", PLAIN, math.nan),
        table.numbers("red_gamma", PLAIN, math.nan),
    )
    table.require(
        np.isnan(amplitude) == np.isnan(gamma), "red_log10_amplitude and red_gamma go together"
    )
    table.require(
        ~((amplitude > -8) | (gamma < 0)),
        "red noise needs a log10 amplitude below −8 and a gamma of 0 or more",
    )
    has_noise = any(name.startswith("white_noise") for name in table.header) or array.white_noise
    if not has_noise and (like := [name for name in table.header if _LIKE_NOISE.search(name)]):
        raise InputError(
            f"{path}: the column {like[0]} looks like the TOAs' error, but is not read. Name it "
            "white_noise_us if it is that, or else set white_noise under [array]."
        )
    table.add_notes(notes, spared=DISTANCE_COLUMNS, uncertain=["distance"])
    model = array.timing_model or ("astrometric" if array.preset == "ng15" else "none")
    limits.check_simulated_toas(own["span"] / own["cadence"])
    pulsars = []
    for row, name in enumerate(names):
        sampling = start[row], own["span"][row], own["cadence"][row]
        pulsar = _simulated_pulsar(
            name, ra[row], dec[row], sampling, own["white_noise"][row], model
        )
        if not math.isnan(gamma[row]):
            red = PowerLaw(
                "red",
                float(amplitude[row]),
                float(gamma[row]),
                DEFAULT_COMPONENTS,
                float(np.ptp(pulsar.toas)),
            )
            pulsar = replace(pulsar, processes=(red,))
        pulsars.append(pulsar)
    if distances is None:
        return pulsars
    in_rows = {
        name: partial(_row_distance, table.part([row]), name, array)
        for row, name in enumerate(names)
    }
    return distances.assign(pulsars, in_rows, {}, notes)


def _select_rows(wanted: list[str], table: Table) -> Table:
    """The rows of these pulsars, in the table's order."""
    names = table.names()
    for name in wanted:
        if name not in names:
            (nearest,) = difflib.get_close_matches(name, names, n=1, cutoff=0)
            raise InputError(f"array.pulsars names {name}, which is not listed. Is it {nearest}?")
    return table.part([row for row, name in enumerate(names) if name in wanted])


def _row_distance(row: Table, name: str, array: ArrayTable, notes: Notes) -> PulsarDistance | None:
    stated = single_distance(row, name)
    if stated and stated.error_kpc is None:
        stated = replace(stated, error_kpc=_distance_error(array))
    return stated.accept_from_list(name, OWN_TABLE, notes) if stated else None


def _simulated_pulsar(
    name: str, ra: float, dec: float, sampling: tuple[float, float, float], white: float, model: str
) -> Pulsar:
    start, span, cadence = sampling
    count = math.floor(span / cadence + 1e-9) + 1
    if count > limits.TOAS:
        raise InputError(
            f"{name} would have {count:,} TOAs, and the limit is {limits.TOAS:,}. Lengthen the "
            "cadence."
        )
    toas = start + cadence * np.arange(count)
    return Pulsar(
        name, float(ra), float(dec), toas, np.full(count, white), design=design_matrix(toas, model)
    )


def _add_common_process(pulsars: list[Pulsar], common: CommonTable, notes: Notes) -> list[Pulsar]:
    span = Window.from_pulsars(pulsars, (0, 1)).span
    process = PowerLaw("common", common.log10_amplitude, common.gamma, common.components, span)
    changed = []
    for pulsar in pulsars:
        own = [each for each in pulsar.processes if each.name != "common"]
        if len(own) < len(pulsar.processes):
            notes.add("--common replaces the common process of the noise files", pulsar.name)
        changed.append(replace(pulsar, processes=(*own, process)))
    return changed
