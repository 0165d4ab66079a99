"""The tables of a search of real data."""

from dataclasses import replace

import numpy as np

from campaign.findings import analysis, outcomes, targets, validity
from campaign.findings.answer import Answer
from campaign.findings.digits import SET_BY_THE_PRIOR, power_of_ten, rounded
from campaign.terminal import Table
from tasks.aggregate.best_restarts import Best
from tasks.constants import YEAR
from tasks.inference.verdict import NULLS, RIVAL_MARGIN
from tasks.signals import EVOLVING, MONOCHROMATIC
from tasks.signals.monochromatic import strain_per_amplitude
from tasks.stages.strain_limits import merges
from tasks.store.registry import OF_EACH_PULSAR

_LIMITS_SHOWN = 14
_SAMPLES_FOR_VOLUMES = 8000


def tables(answer: Answer) -> list[Table]:
    made = [*analysis.tables(answer), *targets.tables(answer)]
    if not answer.is_of_targets and (fit := best_fit(answer)):
        of_the_search = _significance(answer), _rivals(answer), _fit_table(answer, fit)
        made += [replace(each, section="Significance") for each in of_the_search]
    if "upper_limits" in answer.store.groups:
        made.append(_limits(answer))
    return made


def best_fit(answer: Answer) -> dict[str, float]:
    """The estimates at the data's best restart, with the strain where there is an amplitude."""
    assert answer.plan.observed is not None
    best = Best(answer.store, answer.plan.observed)
    if not len(best):
        return {}
    names = ("statistic", *answer.plan.statistic.estimates)
    fit = {name: float(best[name][0]) for name in names if name not in OF_EACH_PULSAR}
    if "amplitude" in fit:
        fit["strain"] = fit["amplitude"] * strain_per_amplitude(fit["f_gw"])
    return fit


def _significance(answer: Answer) -> Table:
    found = answer.group("verdict")
    rows = []
    for null, name in NULLS.items():
        row = found.sel(null=null)
        counts = f"{int(row.null_size):,}", f"{int(row.null_louder):,}"
        rows.append([name, *counts, rounded(row.false_alarm_probability, 2)])
    note = (
        "A null is a set of data with no source in it, each searched like the real data: over the "
        f"whole band, with {int(found.compared_restarts)} restart(s). In a frequency slide, each "
        "pulsar's own spectrum is shifted at random. The probability is (as loud + 1) / "
        "(realizations + 1)."
    )
    header = ["null", "realizations", "as loud", "false-alarm probability"]
    return Table("Significance of the search's strongest peak", header, rows, [note])


def _rivals(answer: Answer) -> Table:
    found = answer.group("verdict")
    rivals = found.rival_log_bayes_factor
    rows = [
        ["a source", f"{float(found.source_log_bayes_factor):.1f}"],
        ["a monopole (clock)", f"{float(rivals.sel(rival='monopole')):.1f}"],
        ["a dipole (ephemeris)", f"{float(rivals.sel(rival='dipole')):.1f}"],
    ]
    note = (
        "ln B is the logarithm of each explanation's Bayes factor against noise, at the peak's "
        f"frequency. A source must lead both others by {RIVAL_MARGIN:g}. That frequency was picked "
        "from the whole band, so these numbers do not measure significance."
    )
    return Table("Rival explanations of that peak", ["explanation", "ln B"], rows, [note])


def _fit_table(answer: Answer, fit: dict[str, float]) -> Table:
    degrees = 180 / np.pi
    shown = {
        "statistic": (answer.plan.statistic.symbol, 1.0, 4),
        "f_gw": ("frequency (nHz)", 1e9, 4),
        "ra": ("right ascension (deg)", degrees, 4),
        "dec": ("declination (deg)", degrees, 3),
        "strain": ("strain h₀", 1.0, 3),
        "inclination": ("inclination (deg)", degrees, 3),
        **{each.name: (each.label, 1.0, 3) for each in answer.own_parameters},
        "recovered_snr": ("recovered SNR", 1.0, 3),
    }
    cells = {
        label: rounded(fit[name] * scale, digits)
        for name, (label, scale, digits) in shown.items()
        if name in fit
    }
    if "strain" in fit:
        cells["strain h₀"] = power_of_ten(fit["strain"])
    if answer.plan.searched_signal == EVOLVING:
        cells[answer.parameters["chirp_mass"].label] = power_of_ten(fit["chirp_mass"])
    if answer.plan.statistic.pooled:
        scatter = answer.summary.statistic_scatter[answer.plan.observed]
        cells["its scatter between restarts"] = rounded(scatter, 2)
    note = f"{outcomes.caveat(answer) or 'Use `skymap` for a region'}."
    if "strain" in fit:
        note += " A best fit's strain can be many times too high, even above a limit."
    if answer.plan.searched_signal == EVOLVING:
        note += " Its chirp mass is no measurement: `skymap` gives an interval or a limit."
    return Table("Best fit of that peak", ["", *cells], [["observed", *cells.values()]], [note])


def _limits(answer: Answer) -> Table:
    limits = answer.group("upper_limits")
    size = limits.sizes["f_gw"]
    evenly = np.linspace(0, size - 1, min(size, _LIMITS_SHOWN)).round().astype(int).tolist()
    shown = sorted({int(limits.strain_limit.argmin("f_gw")), *evenly})
    merging = merges(limits.chirp_mass_msun, limits.f_gw.values, answer.span)
    is_monochromatic = answer.plan.assumed.signal == MONOCHROMATIC
    rows = []
    for k in shown:
        row = limits.isel(f_gw=k)
        near_yearly = abs(row.f_gw - 1 / YEAR) * answer.span < 0.5
        rows.append(
            [
                rounded(row.f_gw * 1e9) + (" (near 1/yr)" if near_yearly else ""),
                power_of_ten(row.strain_limit, 2) + ("*" if row.prior_limited else ""),
                f"{float(row.strain_limit_error / row.strain_limit):.0%}",
                "merges" if merging[k] else rounded(row.excluded_distance),
                "" if merging[k] else power_of_ten(row.get("excluded_volume", np.nan), 2),
                validity.heaviest(answer, float(row.f_gw)) if is_monochromatic else "",
            ]
        )
    mass = power_of_ten(limits.chirp_mass_msun)
    notes = [
        f"Distances and volumes are for a chirp mass of {mass} M☉. {limit_assumptions(answer)}"
    ]
    if "excluded_volume" in limits and answer.plan.settings.samples < _SAMPLES_FOR_VOLUMES:
        notes.append(
            "The volumes rest on a rough map of the limit, and come out too large. In tests that "
            f"was by up to 30% with the default --samples, and 5% with {_SAMPLES_FOR_VOLUMES}."
        )
    if limits.prior_limited[shown].any():
        notes.append(SET_BY_THE_PRIOR)
    if merging[shown].any():
        notes.append("merges: that binary would merge within the data, so no distance is excluded.")
    title = "95% upper limits"
    if len(shown) < size:
        title += f", at {len(shown)} of {size} frequencies"
    excluded = "excluded distance (Mpc)", "excluded volume (Mpc³)"
    header = ["frequency (nHz)", "strain", "sampling error", *excluded, "valid up to (M☉)"]
    return Table(title, header, rows, notes, "Upper limits")


def limit_assumptions(answer: Answer) -> str:
    highest = power_of_ten(answer.group("upper_limits").highest_strain)
    assumed = answer.plan.assumed
    words = f"The prior is uniform in strain up to {highest}, and isotropic. {assumed.in_words}"
    if assumed.signal == EVOLVING:
        words += (
            " Each limit is over all those masses. The distance is only where a binary of the "
            "given mass has that strain; it is no limit that was computed for that mass."
        )
    return words
