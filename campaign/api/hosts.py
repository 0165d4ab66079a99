"""`hosts`: the galaxies that may hold a detected source."""

import os

import xarray as xr

from campaign.api.open import open as open_results
from campaign.arguments import TableLike, absolute, legible
from campaign.docstrings import describe_parameters
from campaign.messages import log, log_to_stderr
from campaign.readers.notes import Notes
from campaign.readers.tables.galaxies import read_galaxies
from campaign.readers.tables.in_memory import InMemory
from campaign.report.exports import write_exports
from campaign.report.writing import write_report
from campaign.running import folder, staging
from campaign.stores import Results, find_store, writable_folder
from tasks.errors import InputError
from tasks.stages.hosts import rank_hosts
from tasks.stages.sources import Sources


@describe_parameters
def hosts(
    results: Results,
    *,
    galaxies: TableLike,
    completeness: float = 0.5,
    report: bool = True,
    quiet: bool = False,
) -> xr.Dataset:
    """Rank a catalogue of galaxies by the probability that each holds a detected source.

    Parameters
    ----------
    galaxies
        A table with `name`, a position, and `distance_mpc` or `redshift`. It may have
        `log10_black_hole_mass`, `log10_stellar_mass` or `abs_mag_k`. It is a file, or in memory.
    completeness
        The probability beforehand that a source's host is in the table.

    Returns
    -------
    xarray.Dataset
        The group "hosts". For the loudest source, `probability` on `galaxy` and
        `probability_unlisted` add up to 1. `source_probability` has the same of every source.

    Examples
    --------
    >>> virgo = {"name": ["M87", "M49"], "ra_deg": [187.7, 187.4], "dec_deg": [12.4, 8.0]}
    >>> found = campaign.hosts("runs/example", galaxies=virgo | {"distance_mpc": 16.8})
    >>> round(float(found.probability.sum() + found.probability_unlisted), 6)
    1.0
    """
    if not 0 < completeness < 1:
        raise InputError(f"--completeness {completeness} must lie between 0 and 1, like 0.5.")
    out = writable_folder(find_store(results))
    with log_to_stderr(quiet), folder.claim(out):
        store = find_store(out)
        if not staging.is_pooled(store, Sources):
            raise InputError(f"{out} has no list of sources. Run `analyze` in it to its end first.")
        if not store.read("sources/look").size:
            raise InputError(f"{out} has no detection, so there is no source to find a host for.")
        notes = Notes()
        table = (
            absolute(galaxies) if isinstance(galaxies, str | os.PathLike) else InMemory(galaxies)
        )
        names, catalogue = read_galaxies(table, notes)
        for note in notes.lines():
            log.warning("Note: %s", note)
        writer = folder.reopen_store(out)
        group = rank_hosts(writer.store, names, catalogue, completeness).dataset()
        writer.write_group("hosts", group.assign_attrs(catalogue=legible(table.name)))
        write_exports(writer.store)
        if report:
            log.info("Writing the report.")
            write_report(out)
    return open_results(out, "hosts")
