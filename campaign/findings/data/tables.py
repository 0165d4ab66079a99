"""The tables of a search of real data."""

from functools import partial

import numpy as np
import xarray as xr

from campaign.findings import validity
from campaign.findings.data import verdict
from campaign.findings.data.hosts import host_tables
from campaign.findings.data.methods import signal_priors
from campaign.findings.data.posterior import binary_parameters, binary_texts, source_columns
from campaign.findings.data.sources import others_note, sources_tables
from campaign.findings.data.targets import target_tables
from campaign.findings.digits import (
    SET_BY_THE_PRIOR,
    digits_allowed,
    interval_text,
    limit_text,
    only_digits,
    power_of_ten,
    rounded,
    value_and_error,
)
from campaign.findings.folder import Findings
from campaign.tables import Table, column, make_table, text_columns
from tasks.constants import YEAR
from tasks.inference.limits import effective_radius
from tasks.inference.significance import NULLS, RIVAL_MARGIN
from tasks.inference.verdict import EVIDENCE
from tasks.stages.strain_limits import merges

_BINS_SHOWN = 5
_FACTOR_HEADER = ("ln B, Hellings–Downs", "ln B, uncorrelated")
_LIMITS_SHOWN = 14
_two_digits = partial(rounded, digits=2)


def data_tables(findings: Findings) -> list[Table]:
    """Make the tables of every stage that is done."""
    made = [*sources_tables(findings), *bayes_factor_tables(findings, _BINS_SHOWN)]
    made += [*source_tables(findings), *host_tables(findings), *target_tables(findings)]
    if not findings.is_of_targets and (fit := verdict.best_fit(findings)):
        made += [_significance(findings), _rivals(findings), _fit_table(findings, fit)]
    if "upper_limits" in findings.store.groups:
        made.append(limits_table(findings, _LIMITS_SHOWN))
    return made


def bayes_factor_tables(findings: Findings, most: int | None = None) -> list[Table]:
    if "posterior/log_bayes_factor_spectrum" not in findings.store.nodes:
        return []
    found = findings.group("posterior")
    spectrum = findings.quoted("posterior").log_bayes_factor_spectrum.values
    highest = np.argsort(-spectrum, kind="stable")[:most]
    rows = [["the whole band", *_factor_cells(found, "log_bayes_factor")]]
    for each in (found.isel(f_gw=k) for k in highest):
        name = f"{float(each.f_gw_low) * 1e9:.1f} to {float(each.f_gw_high) * 1e9:.1f} nHz"
        rows.append([name, *_factor_cells(each, "log_bayes_factor_spectrum")])
    note = (
        "ln B is the logarithm of the Bayes factor for a source against none. In each column, both "
        "models have that kind of background. A bin's value is for a source known to lie in it."
    )
    title = f"Bayes factors, with the {len(highest)} highest bins of frequency"
    columns = text_columns(["frequency", *_FACTOR_HEADER], rows)
    notes = [note, *filter(None, [others_note(findings)])]
    return [make_table(title, columns, notes, "Bayes factors")]


def source_tables(findings: Findings) -> list[Table]:
    """Tabulate the parameters of each detection, or of a source that has evidence."""
    if "posterior" not in findings.store.groups or verdict.rules_out_a_source(findings):
        return []
    if findings.quoted("posterior").log_bayes_factor < EVIDENCE:
        return []
    if findings.source_count < 2:
        return [_source_table(findings, "The source", "Best candidate")]
    return [
        _source_table(findings.source(number), f"Source {number}", f"Source {number}")
        for number in range(1, findings.source_count + 1)
    ]


def _source_table(findings: Findings, title: str, section: str) -> Table:
    rows = [
        [each.label, interval_text(*np.quantile(each.samples, [0.05, 0.5, 0.95]).tolist())]
        for each in source_columns(findings)
        if each.name != "chirp_mass"
    ]
    if binary := binary_parameters(findings):
        labels = "redshifted chirp mass", "luminosity distance", "redshift", "mass, source's frame"
        texts = ["not measured"] * len(labels)
        if binary.constraint != "not measured":
            texts = binary_texts(binary)
        rows += map(list, zip(labels, texts, strict=True))
    epoch = findings.store.attrs["epoch_mjd"]
    notes = [f"The frequency and the strain are those at MJD {epoch:.0f}, the first TOA."]
    notes += [f"{caveat}."] if (caveat := verdict.caveat(findings)) else []
    columns = text_columns(["parameter", "median (90% interval)"], rows)
    return make_table(title, columns, notes, section)


def _factor_cells(found: xr.Dataset, stem: str) -> list[str]:
    return [value_and_error(found, name) for name in (f"{stem}_hd", stem)]


def _significance(findings: Findings) -> Table:
    found = findings.group("verdict")
    nulls = found.sel(null=list(NULLS))
    columns = [
        column("null", list(NULLS.values())),
        column("realizations", nulls.null_size, ",.0f"),
        column("as loud", nulls.null_louder, ",.0f"),
        column("false-alarm probability", nulls.false_alarm_probability, _two_digits),
    ]
    note = (
        "A null is a set of data with no source in it, each searched like the real data: over the "
        f"whole band, with {int(found.compared_restarts)} restart(s). In a frequency slide, each "
        "pulsar's own spectrum is shifted at random. The probability is (as loud + 1) / "
        "(realizations + 1)."
    )
    title = "Significance of the search's strongest peak"
    return make_table(title, columns, [note], "Significance")


def _rivals(findings: Findings) -> Table:
    found = findings.group("verdict")
    rivals = found.rival_log_bayes_factor.sel(rival=["monopole", "dipole"]).values
    columns = [
        column("explanation", ["a source", "a monopole (clock)", "a dipole (ephemeris)"]),
        column("ln B", [float(found.source_log_bayes_factor), *rivals], ".1f"),
    ]
    note = (
        "ln B is the logarithm of each explanation's Bayes factor against the search's fixed "
        f"noise, at the peak's frequency. A source must lead both others by {RIVAL_MARGIN:g}. That "
        "frequency was picked from the whole band, so these numbers do not measure significance."
    )
    return make_table("Rival explanations of that peak", columns, [note], "Significance")


def _fit_table(findings: Findings, fit: dict[str, float]) -> Table:
    degrees = 180 / np.pi
    shown = {
        "statistic": (findings.plan.statistic.symbol, 1.0, 4),
        "f_gw": ("frequency (nHz)", 1e9, 4),
        "ra": ("right ascension (deg)", degrees, 4),
        "dec": ("declination (deg)", degrees, 3),
        "strain": ("strain h₀", 1.0, 3),
        "inclination": ("inclination (deg)", degrees, 3),
        **{each.name: (each.label, 1.0, 3) for each in findings.own_parameters},
        "recovered_snr": ("recovered SNR", 1.0, 3),
    }
    cells = {
        label: rounded(fit[name] * scale, digits)
        for name, (label, scale, digits) in shown.items()
        if name in fit
    }
    if "strain" in fit:
        cells["strain h₀"] = power_of_ten(fit["strain"])
    own = [each for each in findings.plan.own_parameters if each.name in fit]
    cells |= {each.label: power_of_ten(fit[each.name]) for each in own}
    if findings.plan.statistic.pooled:
        scatter = findings.summary.statistic_scatter[findings.plan.observed]
        cells["its scatter between restarts"] = rounded(scatter, 2)
    note = f"{verdict.caveat(findings) or 'Use `skymap` for a region'}."
    if "strain" in fit:
        note += " A best fit's strain can be many times too high, even above a limit."
    for each in own:
        note += f" Its {each.symbol} is no measurement: `skymap` gives an interval or a limit."
    columns = text_columns(["", *cells], [["observed", *cells.values()]])
    return make_table("Best fit of that peak", columns, [note], "Significance")


def limits_table(findings: Findings, most: int | None = None) -> Table:
    limits = findings.quoted("upper_limits")
    plain = findings.group("upper_limits")
    size = limits.sizes["f_gw"]
    evenly = np.linspace(0, size - 1, min(size, most or size)).round().astype(int).tolist()
    shown = sorted({int(np.argmin(limits.strain_limit.fillna(np.inf).values)), *evenly})
    merging = merges(limits.chirp_mass_msun, limits.f_gw.values, findings.span)
    is_monochromatic = findings.plan.posterior_plan.assumed.model.is_sinusoid
    rows = []
    for k in shown:
        row = limits.isel(f_gw=k)
        near_yearly = abs(row.f_gw - 1 / YEAR) * findings.span < 0.5
        error = float(row.strain_limit_error / row.strain_limit)
        digits = digits_allowed(row.excluded_distance, error * row.excluded_distance)
        uncorrelated = plain.strain_limit[k], plain.strain_limit_error[k], row.prior_limited
        volume = np.nan if merging[k] else row.get("excluded_volume", np.nan)
        rows.append(
            [
                rounded(row.f_gw * 1e9) + (" (near 1/yr)" if near_yearly else ""),
                limit_text(row.strain_limit, row.strain_limit_error, row.prior_limited),
                "" if row.prior_limited else f"{error:.0%}",
                limit_text(*uncorrelated) if findings.is_correlated("upper_limits") else "",
                "merges" if merging[k] else only_digits(row.excluded_distance, digits),
                only_digits(effective_radius(volume), 2),
                power_of_ten(volume, 2),
                "" if merging[k] else power_of_ten(row.get("number_density_limit", np.nan), 2),
                validity.heaviest_mass(findings, float(row.f_gw)) if is_monochromatic else "",
            ]
        )
    mass = power_of_ten(limits.chirp_mass_msun)
    notes = [
        f"The excluded distance, the excluded volume and the highest density are for a chirp mass "
        f"of {mass} M☉. The radius is that of a sphere with that volume, and the density is "
        f"comoving. {_assumptions(findings)}"
    ]
    if limits.attrs.get("sources_taken_out"):
        notes.append(f"These limits are on a further source, with {findings.noise_setting}.")
    if limits.prior_limited[shown].any():
        notes.append(SET_BY_THE_PRIOR)
    if merging[shown].any():
        notes.append("merges: that binary would merge within the data, so no distance is excluded.")
    title = "95% upper limits"
    if len(shown) < size:
        title += f", at {len(shown)} of {size} frequencies"
    strains = "strain", "sampling error", "strain, uncorrelated"
    excluded = "distance (Mpc)", "radius (Mpc)", "volume (Mpc³)", "density (Mpc⁻³)"
    header = ["frequency (nHz)", *strains, *excluded, "valid up to (M☉)"]
    return make_table(title, text_columns(header, rows), notes, "Upper limits")


def _assumptions(findings: Findings) -> str:
    highest = power_of_ten(findings.group("upper_limits").highest_strain)
    assumed = findings.plan.posterior_plan.assumed
    signal = " ".join([assumed.model.assumptions, *signal_priors(findings.plan.posterior_plan)])
    words = (
        f"The prior is uniform in strain up to {highest}, and isotropic. "
        f"{signal} {findings.noise_model('upper_limits')}"
    )
    if "chirp_mass" in assumed.parameters:
        words += (
            " Each limit is over all those masses. The distance is only where a binary of the "
            "given mass has that strain; it is no limit that was computed for that mass."
        )
    return words
