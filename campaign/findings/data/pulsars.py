"""The table of pulsars: their data, their noise, and the priors of their distances."""

from typing import Any

import numpy as np
import xarray as xr

from campaign.findings.digits import interval_text, rounded, signed
from campaign.findings.folder import Findings
from campaign.tables import Table, column, make_table
from tasks.aggregate.groups import Group
from tasks.constants import DAY, YEAR
from tasks.noise.pulsar import Pulsar
from tasks.stages.pulsar_noise import analyzed_pulsars
from tasks.stages.reduction import PosteriorReduction
from tasks.store.registry import Variable

PULSARS = {
    name: Variable(("pulsar",), units, description)
    for name, (units, description) in {
        "toas": ("1", "number of TOAs, without the outliers"),
        "ra": ("rad", "right ascension"),
        "dec": ("rad", "declination"),
        "first_mjd": ("day", "date of the first TOA"),
        "span": ("yr", "time from that to the last"),
        "timing_parameters": ("1", "number of columns of its timing model"),
        "files": ("1", "the files of its data"),
        "ephemeris": ("1", "the solar-system ephemeris, if the files state it"),
        "clock": ("1", "the time standard, if the files state it"),
        "noise_terms": ("1", "the terms of its noise that are held fixed"),
        "noise_source": ("1", "where their values came from"),
        "distance": ("kpc", "middle of the prior of its distance"),
        "distance_error": ("kpc", "width of that prior"),
        "distance_method": ("1", "its shape: gaussian, parallax, dm or unknown"),
        "distance_source": ("1", "where it came from"),
        "distance_low": ("kpc", "5% point of the distance's posterior, beside a source"),
        "distance_median": ("kpc", "its median"),
        "distance_high": ("kpc", "its 95% point"),
    }.items()
}
_POSTERIOR = ("distance_low", "distance_median", "distance_high")


def pulsars_dataset(findings: Findings) -> xr.Dataset:
    """Describe each pulsar as the folder's posteriors take it, or else as its search does."""
    plan = findings.leading_plan
    pulsars = analyzed_pulsars(findings.store)
    if plan.assumed != findings.plan.assumed:
        pulsars = PosteriorReduction.fixed_noise(findings.plan, pulsars)
    is_fitted: Any = [False] * len(pulsars)
    if "pulsar_noise" in findings.store.groups:
        is_fitted = findings.group("pulsar_noise").is_fitted.values
    rows = [_row(*pair) for pair in zip(pulsars, is_fitted, strict=True)]
    values: dict[str, Any] = {name: [row[name] for row in rows] for name in rows[0]}
    if plan.assumed.model.integrates_distances:
        fields = {"": "kpc", "_error": "error_kpc", "_method": "method", "_source": "origin"}
        for end, field in fields.items():
            values[f"distance{end}"] = [getattr(each, field) for each in plan.distances]
    if "posterior/sample_pulsar_distance" in findings.store.nodes:
        bounds = np.quantile(
            findings.group("posterior").sample_pulsar_distance, [0.05, 0.5, 0.95], 0
        )
        values |= dict(zip(_POSTERIOR, bounds, strict=True))
    return Group(PULSARS, values, {"pulsar": list(plan.pulsars)}).dataset()


def _row(pulsar: Pulsar, is_fitted: bool) -> dict[str, Any]:
    def joined(name: str) -> str:
        return ", ".join(dict.fromkeys(filter(None, (getattr(n, name) for n in pulsar.provenance))))

    unknown = "the stated errors" if pulsar.provenance else ""
    return {
        "toas": len(pulsar.toas),
        "ra": pulsar.ra,
        "dec": pulsar.dec,
        "first_mjd": pulsar.toas.min() / DAY,
        "span": np.ptp(pulsar.toas) / YEAR,
        "timing_parameters": 0 if pulsar.design is None else pulsar.design.shape[1],
        **{name: joined(name) for name in ("files", "ephemeris", "clock")},
        "noise_terms": ", ".join(_terms(pulsar)),
        "noise_source": "fitted" if is_fitted else joined("noise") or unknown,
    }


def _terms(pulsar: Pulsar) -> list[str]:
    has = {
        "EFAC": any(each.efac != 1 for each in pulsar.backends),
        "EQUAD": any(each.t2equad or each.tnequad for each in pulsar.backends),
        "ECORR": any(each.ecorr for each in pulsar.backends),
        **{each.name: True for each in pulsar.processes},
        "delays": bool(pulsar.delays),
        "wideband DMs": pulsar.dm_errors is not None,
    }
    return [name for name, present in has.items() if present] or ["white"]


def pulsars_table(findings: Findings, found: xr.Dataset) -> Table:
    columns = [
        column("pulsar", found.pulsar.values),
        column("α (deg)", np.degrees(found.ra), ".2f"),
        column("δ (deg)", np.degrees(found.dec), lambda value: signed(value, 2)),
        column("TOAs", found.toas, ",d"),
        column("span (yr)", found.span, ".1f"),
        column("timing parameters", found.timing_parameters, ",d"),
        column("fixed noise", found.noise_terms.values),
        column("its values", found.noise_source.values),
    ]
    notes = [findings.leading_plan.assumed.noise_assumptions]
    if "distance" in found:
        pairs = zip(found.distance.values, found.distance_error.values, strict=True)
        origins = list(dict.fromkeys(found.distance_source.values.tolist()))
        kinds = zip(found.distance_method.values, found.distance_source.values, strict=True)
        columns += [
            column("distance (kpc)", [f"{rounded(a)} ± {rounded(b, 2)}" for a, b in pairs]),
            column("prior", [f"{kind} ({1 + origins.index(origin)})" for kind, origin in kinds]),
        ]
        listed = "; ".join(f"({number}) {origin}" for number, origin in enumerate(origins, 1))
        notes.append(f"The distances are from: {listed}.")
    if "distance_median" in found:
        bounds = zip(*(found[name].values.tolist() for name in _POSTERIOR), strict=True)
        columns.append(column("posterior (90%)", [interval_text(*each) for each in bounds]))
    return make_table("The pulsars", columns, notes, "Pulsars")
