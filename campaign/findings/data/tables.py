"""The tables of a search of real data."""

from functools import partial

import numpy as np
import xarray as xr

from campaign.findings import validity
from campaign.findings.data import verdict
from campaign.findings.digits import SET_BY_THE_PRIOR, power_of_ten, rounded, value_and_error
from campaign.findings.folder import Findings
from campaign.tables import Table, column, make_table, text_columns
from tasks.constants import YEAR
from tasks.inference.significance import NULLS, RIVAL_MARGIN
from tasks.stages.strain_limits import merges

_BINS_SHOWN = 5
_FACTOR_HEADER = ("ln B, Hellings–Downs", "ln B, uncorrelated")
_LIMITS_SHOWN = 14
_MOST_TARGETS = 200
_two_digits = partial(rounded, digits=2)


def data_tables(findings: Findings) -> list[Table]:
    """Make the tables of every stage that is done."""
    made = [*_bayes_factor_tables(findings), *target_tables(findings)]
    if not findings.is_of_targets and (fit := verdict.best_fit(findings)):
        made += [_significance(findings), _rivals(findings), _fit_table(findings, fit)]
    if "upper_limits" in findings.store.groups:
        made.append(_limits(findings))
    return made


def _bayes_factor_tables(findings: Findings) -> list[Table]:
    if "posterior/log_bayes_factor_spectrum" not in findings.store.nodes:
        return []
    found = findings.group("posterior")
    spectrum = findings.quoted("posterior").log_bayes_factor_spectrum.values
    highest = np.argsort(-spectrum, kind="stable")[:_BINS_SHOWN]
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
    return [make_table(title, columns, [note], "Bayes factors")]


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
        "ln B is the logarithm of each explanation's Bayes factor against noise, at the peak's "
        f"frequency. A source must lead both others by {RIVAL_MARGIN:g}. That frequency was picked "
        "from the whole band, so these numbers do not measure significance."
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


def _limits(findings: Findings) -> Table:
    limits = findings.quoted("upper_limits")
    plain = findings.group("upper_limits").strain_limit.values
    size = limits.sizes["f_gw"]
    evenly = np.linspace(0, size - 1, min(size, _LIMITS_SHOWN)).round().astype(int).tolist()
    shown = sorted({int(limits.strain_limit.argmin("f_gw")), *evenly})
    merging = merges(limits.chirp_mass_msun, limits.f_gw.values, findings.span)
    is_monochromatic = findings.plan.posterior_plan.assumed.model.is_sinusoid
    rows = []
    for k in shown:
        row = limits.isel(f_gw=k)
        near_yearly = abs(row.f_gw - 1 / YEAR) * findings.span < 0.5
        rows.append(
            [
                rounded(row.f_gw * 1e9) + (" (near 1/yr)" if near_yearly else ""),
                power_of_ten(row.strain_limit, 2) + ("*" if row.prior_limited else ""),
                f"{float(row.strain_limit_error / row.strain_limit):.0%}",
                power_of_ten(plain[k], 2) if findings.is_correlated("upper_limits") else "",
                "merges" if merging[k] else rounded(row.excluded_distance),
                "" if merging[k] else power_of_ten(row.get("excluded_volume", np.nan), 2),
                validity.heaviest_mass(findings, float(row.f_gw)) if is_monochromatic else "",
            ]
        )
    mass = power_of_ten(limits.chirp_mass_msun)
    notes = [f"Distances and volumes are for a chirp mass of {mass} M☉. {_assumptions(findings)}"]
    if limits.prior_limited[shown].any():
        notes.append(SET_BY_THE_PRIOR)
    if merging[shown].any():
        notes.append("merges: that binary would merge within the data, so no distance is excluded.")
    title = "95% upper limits"
    if len(shown) < size:
        title += f", at {len(shown)} of {size} frequencies"
    strains = "strain", "sampling error", "strain, uncorrelated"
    excluded = "excluded distance (Mpc)", "excluded volume (Mpc³)"
    header = ["frequency (nHz)", *strains, *excluded, "valid up to (M☉)"]
    return make_table(title, text_columns(header, rows), notes, "Upper limits")


def _assumptions(findings: Findings) -> str:
    highest = power_of_ten(findings.group("upper_limits").highest_strain)
    assumed = findings.plan.posterior_plan.assumed
    words = (
        f"The prior is uniform in strain up to {highest}, and isotropic. "
        f"{assumed.model.assumptions} {findings.noise_model('upper_limits')}"
    )
    if "chirp_mass" in assumed.parameters:
        words += (
            " Each limit is over all those masses. The distance is only where a binary of the "
            "given mass has that strain; it is no limit that was computed for that mass."
        )
    return words


def target_tables(findings: Findings) -> list[Table]:
    if "targets" not in findings.store.groups:
        return []
    found = findings.group("targets").sortby("rank")
    limits = findings.quoted("targets").sortby("rank")
    rows = []
    for k in range(min(found.sizes["target"], _MOST_TARGETS)):
        each = found.isel(target=k)
        star = "*" if each.prior_limited else ""
        mass = power_of_ten(limits.chirp_mass_limit[k])
        spread = f" ± {rounded(each.f_gw_error * 1e9, 2)}" if each.f_gw_error else ""
        rows.append(
            [
                f"{int(each['rank'])}. {each.target.item()}",
                rounded(each.f_gw * 1e9) + spread,
                *_factor_cells(each, "log_bayes_factor"),
                power_of_ten(limits.strain_limit[k]) + star,
                rounded(each.distance),
                mass and mass + star,
            ]
        )
    notes = [
        "Limits are 95% credible, and targets.ecsv has their sampling errors. With a distance, the "
        "prior of the redshifted chirp mass is uniform for the limits, and log-uniform for ln B. "
        "With no distance, the same holds of the strain. "
        f"The binary is {findings.plan.posterior_plan.assumed.signal}. "
        f"{findings.noise_model('targets')}"
    ]
    if found.prior_limited.any():
        notes.append(SET_BY_THE_PRIOR)
    title = "Targets, the loudest first"
    if len(rows) < found.sizes["target"]:
        title += f": {len(rows)} of the {found.sizes['target']:,} in targets.ecsv"
    of_limits = ("strain limit", "distance (Mpc)", "chirp-mass limit (M☉)")
    header = ["target", "frequency (nHz)", *_FACTOR_HEADER, *of_limits]
    return [make_table(title, text_columns(header, rows), notes, "Targets")]
