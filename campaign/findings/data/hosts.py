"""Which galaxies may hold each detected source, in words and tables."""

import numpy as np
import xarray as xr

from campaign.findings.digits import only_digits, percent, signed
from campaign.findings.folder import Findings
from campaign.tables import Table, column, make_table

SECTION = "Host galaxies"
_SHOWN = 10
_LEAST = 1e-4
"""A galaxy with less probability is not named. Its number rests on the posterior's far tails."""


def ranked_hosts(findings: Findings, source: int, most: int) -> xr.Dataset:
    """Return the likeliest hosts of a source, with its own `probability`."""
    found = findings.group("hosts").sel(source=source, drop=True)
    found = found.assign(
        probability=found.source_probability,
        probability_unlisted=found.source_probability_unlisted,
    )
    best = np.argsort(-found.probability.values, kind="stable")[:most]
    return found.drop_vars(["source_probability", "source_probability_unlisted"]).isel(galaxy=best)


def likely_hosts(findings: Findings, source: int, most: int) -> xr.Dataset:
    found = ranked_hosts(findings, source, most)
    return found.isel(galaxy=found.probability.values >= _LEAST)


def _sources(findings: Findings) -> dict[int, str]:
    """Return what each source is called, if its hosts are ranked."""
    if "hosts" not in findings.store.groups:
        return {}
    numbers = findings.group("hosts").source.values.tolist()
    return {each: f"source {each}" if len(numbers) > 1 else "the source" for each in numbers}


def paragraphs(findings: Findings) -> list[str]:
    words = []
    for number, name in _sources(findings).items():
        found = likely_hosts(findings, number, 1)
        count = findings.group("hosts").sizes["galaxy"]
        listed = f"No listed galaxy has even {_LEAST:.2%}."
        if found.sizes["galaxy"]:
            listed = (
                f"The likeliest listed one is {found.galaxy.item()}, with "
                f"{found.probability.item():.2%}. If the host is listed, 90% of the probability "
                f"lies in the first {int(found.galaxies_90):,}."
            )
        words.append(
            f"Host of {name}: the probability that it is missing from the {count:,} galaxies of "
            f"{found.catalogue} is {percent(found.probability_unlisted)}, and was "
            f"{1 - found.completeness:.0%} beforehand. {listed}"
        )
    return words


def host_tables(findings: Findings) -> list[Table]:
    tables = []
    for number, name in _sources(findings).items():
        found = likely_hosts(findings, number, _SHOWN)
        if not found.sizes["galaxy"]:
            continue
        columns = [
            column("galaxy", [f"{k}. {each}" for k, each in enumerate(found.galaxy.values, 1)]),
            column("probability", found.probability, ".2%"),
            column("α (deg)", np.degrees(found.ra), ".2f"),
            column("δ (deg)", np.degrees(found.dec), lambda value: signed(value, 2)),
            column("distance (Mpc)", found.distance, lambda value: only_digits(value, 3)),
            column(
                "expected log₁₀ Mc", found.log10_chirp_mass, lambda value: only_digits(value, 2)
            ),
        ]
        note = "Each probability has a sampling error of some tens of percent of itself."
        tables.append(make_table(f"The likeliest hosts of {name}", columns, [note], SECTION))
    return tables
