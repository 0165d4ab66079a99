"""What the readers make of real data, shown without a search."""

import json
import textwrap
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from campaign.arguments import Data, DmConvention, Noise, Signal, TableLike, TimingModel
from campaign.docstrings import describe_parameters
from campaign.notebook import Display, attach_display
from campaign.planning import files, pulsar_array, validation
from campaign.planning.data_model import check_signal
from campaign.planning.drafting import needs_distances
from campaign.readers.notes import Notes
from campaign.readers.tables.in_memory import ensure_list
from campaign.tables import Table, column, make_table, tables_text
from tasks.aggregate.groups import Group
from tasks.constants import DAY, YEAR
from tasks.inference.spectrum import are_misfits, two_sided
from tasks.noise.pulsar import Pulsar, describe
from tasks.noise.whitening import condense
from tasks.store.registry import Variable

INSPECTION = {
    "toas": Variable(("pulsar",), "1", "number of TOAs"),
    "span": Variable(("pulsar",), "yr", "from the first TOA to the last"),
    "first_mjd": Variable(("pulsar",), "day", "the first TOA"),
    "last_mjd": Variable(("pulsar",), "day", "the last TOA"),
    "ra": Variable(("pulsar",), "rad", "right ascension"),
    "dec": Variable(("pulsar",), "rad", "declination"),
    "reduced_chi2": Variable(("pulsar",), "1", "χ² of the residuals for each degree of freedom"),
    "degrees_of_freedom": Variable(("pulsar",), "1", "measurements less timing parameters"),
    "noise_terms": Variable(("pulsar",), "1", "one line for each term of the noise model"),
    "notes": Variable(("pulsar",), "1", "one line for each thing that the readers said of it"),
}
DISTANCES = {
    "distance": Variable(("pulsar",), "kpc", "the distance that an evolving signal assumes"),
    "distance_error": Variable(("pulsar",), "kpc", "its error"),
    "distance_method": Variable(("pulsar",), "1", "gaussian, parallax, dm or unknown"),
    "distance_origin": Variable(("pulsar",), "1", "where it was read"),
}
_MISFIT_NOTE = (
    "* Further from 1 than chance allows. A few percent matter little. A larger excess means that "
    "the noise model lacks something, which can pass for a source. Far below 1, it overstates the "
    "noise."
)
_LINES = ("noise_terms", "notes")


@describe_parameters
def inspect(
    data: Data,
    *,
    noise: Noise | None = None,
    signal: Signal | None = None,
    distances: TableLike | None = None,
    dm_convention: DmConvention | None = None,
    timing_model: TimingModel | None = None,
    exclude: Sequence[str] = (),
    set: Mapping[str, float] | None = None,
) -> xr.Dataset:
    """Read real data as `search` does, and say how each pulsar was understood. Nothing is stored.

    Parameters
    ----------
    signal
        With "evolving", each pulsar's distance is given too, with where it came from.

    Returns
    -------
    xarray.Dataset
        On `pulsar`: its TOAs, span, position, reduced χ², noise terms and notes. χ² is that of the
        pulsar's own noise model, with no background. The attribute `notes` lists the notes that
        concern no one pulsar.

    Examples
    --------
    >>> import pandas as pd
    >>> found = campaign.inspect(pd.read_csv("example.csv", comment="#"))
    >>> found.sizes["pulsar"]
    10
    """
    check_signal(signal)
    array = {
        "files": data,
        "noise": noise,
        "exclude": ensure_list(exclude) or None,
        "set": set or None,
        "distances": distances,
        "dm_convention": dm_convention,
        "timing_model": timing_model,
    }
    campaign = {"array": array, "scenario": {"observed": {"data": "observed", "realizations": 1}}}
    file = validation.validate(*files.load(campaign, files.Overrides()))
    notes = Notes()
    with_distances = distances is not None or needs_distances([signal])
    pulsars = pulsar_array.array_pulsars(file.array, notes, with_distances=with_distances)
    rows = [_row(pulsar, notes) for pulsar in pulsars]
    names = [pulsar.name for pulsar in pulsars]
    values = {name: [row[name] for row in rows] for name in rows[0]}
    general = notes.omit_pulsars(names).lines()
    group = Group(INSPECTION | DISTANCES, values, {"pulsar": names}, {"notes": general})
    return attach_display(group.dataset(), partial(_display, notes))


def inspection_json(found: xr.Dataset) -> str:
    """Return what `inspect --json` prints. Noise terms and notes are lists of lines."""
    return json.dumps({"pulsars": _entries(found), "notes": found.attrs["notes"]}, indent=2)


def inspection_text(found: xr.Dataset) -> str:
    """Return a table of the pulsars, the noise terms and notes of each, and the other notes."""
    parts = [tables_text([], [_table(found)])]
    for name, entry in _entries(found).items():
        notes = [f"Note: {note}" for note in entry["notes"]]
        parts.append(_block(name, entry["noise_terms"] + notes))
    if found.attrs["notes"]:
        parts.append(_block("Other notes", found.attrs["notes"]))
    return "\n\n".join(parts)


def _display(notes: Notes, found: xr.Dataset) -> Display:
    table = _table(found)
    table.notes += notes.lines()
    return Display([], [table])


def _table(found: xr.Dataset) -> Table:
    entries = _entries(found).values()
    chi2, freedom = found.reduced_chi2.values, found.degrees_of_freedom.values
    misfits = are_misfits(two_sided(chi2 * freedom, freedom))
    marked = zip(chi2, np.where(misfits, "*", ""), strict=True)
    columns = [
        column("pulsar", found.pulsar.values.tolist()),
        column("TOAs", found.toas, ",.0f"),
        column("span (yr)", found.span, ".1f"),
        column("MJD", [f"{each['first_mjd']:.0f}–{each['last_mjd']:.0f}" for each in entries]),
        column("reduced χ²", [f"{value:.2f}{mark}" for value, mark in marked]),
        column("expected", np.sqrt(2 / freedom), "1 ± {:.3f}".format),
        column("notes", [str(len(each["notes"])) for each in entries]),
    ]
    if "distance" in found:
        columns.append(column("distance (kpc)", [_distance_cell(each) for each in entries]))
        columns.append(column("from", found.distance_origin.values.tolist()))
    title = f"{len(entries)} pulsar(s) with {int(found.toas.sum()):,} TOAs"
    return make_table(title, columns, [_MISFIT_NOTE] if misfits.any() else [])


def _row(pulsar: Pulsar, notes: Notes) -> dict[str, Any]:
    with threadpool_limits(1):  # as in a search, so that both give one χ²
        whitened, freedom = condense(pulsar, lambda part: np.zeros((len(part.toas), 0)))
    row = {
        "toas": len(pulsar.toas),
        "span": np.ptp(pulsar.toas) / YEAR,
        "first_mjd": pulsar.toas.min() / DAY,
        "last_mjd": pulsar.toas.max() / DAY,
        "ra": pulsar.ra,
        "dec": pulsar.dec,
        "reduced_chi2": np.sum(whitened**2) / freedom,
        "degrees_of_freedom": freedom,
        "noise_terms": "\n".join(describe(pulsar)),
        "notes": "\n".join(notes.select_pulsar(pulsar.name).lines()),
    }
    if distance := pulsar.distance:
        row["distance"] = distance.kpc
        row["distance_error"] = distance.error_kpc
        row["distance_method"] = distance.method
        row["distance_origin"] = distance.origin
    return row


def _entries(found: xr.Dataset) -> dict[str, dict[str, Any]]:
    """Each pulsar's values, by its name."""
    columns = {str(name): each.values.tolist() for name, each in found.data_vars.items()}
    columns |= {name: [text.splitlines() for text in columns[name]] for name in _LINES}
    return {
        pulsar: {name: values[row] for name, values in columns.items()}
        for row, pulsar in enumerate(found.pulsar.values.tolist())
    }


def _distance_cell(entry: dict[str, Any]) -> str:
    return "{distance:.4g} ± {distance_error:.2g} ({distance_method})".format(**entry)


def _block(title: str, lines: Sequence[str]) -> str:
    wrapper = textwrap.TextWrapper(
        width=100,
        initial_indent="  ",
        subsequent_indent="    ",
        break_on_hyphens=False,
        break_long_words=False,
    )
    return "\n".join([title, *map(wrapper.fill, lines)])
