"""What a search of real data found, in plain words."""

import numpy as np

from campaign.findings.answer import Answer
from campaign.findings.digits import rounded
from campaign.readers.dm_convention import MISREAD
from campaign.terminal import Table
from tasks.aggregate.best_restarts import Best
from tasks.aggregate.observation import DETECTION_FALSE_ALARM, NULLS
from tasks.aggregate.topics.calibration import DISAGREEMENT
from tasks.constants import YEAR
from tasks.signals.monochromatic import strain_per_amplitude
from tasks.store.inputs import load_notes, load_window

_MISFIT = 0.05
"""Each test of the noise models flags a pulsar wrongly in about this share of arrays."""
_CARRIED = 0.5


def cautious_false_alarm(answer: Answer) -> float:
    """The larger of the two: 1 for a null with no sample, NaN before the data are searched."""
    return float(answer.group("verdict").false_alarm_probability.max(skipna=False))


def detected(answer: Answer) -> bool:
    return bool(answer.group("verdict").detected)


def best_fit(answer: Answer) -> dict[str, float]:
    """The estimates at the data's best restart, with the strain where there is an amplitude."""
    index = answer.plan.observed
    assert index is not None
    best = Best(answer.store, index, answer.plan.scenarios[index].restarts)
    names = [
        name for name in ("statistic", *answer.plan.statistic.estimates) if name != "pulsar_phase"
    ]
    fit = {name: float(best[name][0]) for name in names} if len(best) else {}
    return fit | (
        {"strain": fit["amplitude"] * strain_per_amplitude(fit["f_gw"])}
        if "amplitude" in fit
        else {}
    )


def sentences(answer: Answer) -> list[str]:
    """The verdict first, and then what to beware of. Nothing for a simulation."""
    if answer.plan.observed is None:
        return []
    if np.isnan(cautious_false_alarm(answer)):
        return ["No verdict yet: the data themselves have not been searched."]
    return [_verdict(answer), *_flags(answer), *_posterior(answer)]


def tables(answer: Answer) -> list[Table]:
    if not (fit := best_fit(answer)):
        return []
    found = answer.group("verdict")
    rows = [
        [
            NULLS[null],
            f"{int(row.null_size):,}",
            f"{int(row.null_louder):,}",
            rounded(row.false_alarm_probability, 2),
        ]
        for null in NULLS
        for row in [found.sel(null=null)]
    ]
    note = (
        "Each is (as loud + 1) / (realizations + 1), over the whole band, with "
        f"{int(found.compared_restarts)} restart(s)."
    )
    significance = Table(
        "Significance", ["null", "realizations", "as loud", "false-alarm probability"], rows, [note]
    )
    return [significance, _fit_table(answer, fit), *_limit_tables(answer)]


def _verdict(answer: Answer) -> str:
    found, p = answer.group("verdict"), cautious_false_alarm(answer)
    worst = found.isel(null=int(found.false_alarm_probability.argmax("null")))
    size, null = int(worst.null_size), NULLS[str(worst.null.item())]
    at = f" at {float(found.peak_f_gw) * 1e9:.2f} nHz" if np.isfinite(found.peak_f_gw) else ""
    peak = (
        f"The strongest peak{at} has {answer.plan.statistic.symbol} = "
        f"{float(found.observed_statistic):.1f}."
    )
    if worst.null_louder:
        odds = f"Its false-alarm probability is {p:.2g} by the more cautious null, {null}."
    else:
        odds = (
            f"Of {size:,} realizations of {null}, none is as loud, but they support no "
            f"false-alarm probability below {p:.2g}."
        )
    if detected(answer):
        return f"Detection. {peak} {odds}"
    if not (
        found.null_louder.astype(bool) & (found.false_alarm_probability > DETECTION_FALSE_ALARM)
    ).any():
        return (
            f"Undecided. {peak} {odds} A verdict needs {DETECTION_FALSE_ALARM:g}: raise --null to "
            "at least 100."
        )
    misfit = found.false_alarm_probability.sel(null="noise") <= DETECTION_FALSE_ALARM
    why = (
        " It stands out from simulated noise only, as a misfit of the noise model or a peak in "
        "one pulsar would."
    )
    few = f" So few realizations could not reach {DETECTION_FALSE_ALARM:g} anyway: that takes 100."
    return (
        f"No detection. {peak} {odds}" + why * bool(misfit) + few * bool(found.null_size.min() < 99)
    )


def misfits(answer: Answer, test: str) -> list[str]:
    """The pulsars that fail `spectrum_probability` or `chi2_probability`."""
    probability = answer.group("verdict")[test]
    return probability.pulsar.values[probability.values < _MISFIT / probability.size].tolist()


def _flags(answer: Answer) -> list[str]:
    found = answer.group("verdict")
    flags = [f"Flag: t{note[1:]}" for note in load_notes(answer.store) if note.startswith(MISREAD)]
    if names := misfits(answer, "spectrum_probability"):
        listed = ", ".join(
            f"{name} ({float(found.mean_two_fp.sel(pulsar=name)):.1f})" for name in names
        )
        flags.append(
            "Flag: these spectra do not fit their noise model (mean 2Fp, where 2 is expected): "
            f"{listed}."
        )
    if names := misfits(answer, "chi2_probability"):
        listed = ", ".join(
            f"{name} ({float(found.reduced_chi2.sel(pulsar=name)):.2f})" for name in names
        )
        flags.append(f"Flag: these residuals do not fit their noise model (reduced χ²): {listed}.")
    if (share := float(found.share.fillna(0).max())) > _CARRIED:
        flags.append(
            f"Flag: one pulsar, {found.share.idxmax().item()}, carries {share:.0%} of the peak."
        )
    if harmonic := int(found.yearly_harmonic):
        flags.append(
            f"Flag: the peak is at {harmonic}/yr, where errors that follow the Earth's orbit "
            "gather."
        )
    if best_fit(answer).get("at_edge"):
        flags.append(
            "Flag: the best strain is at an end of search.strain_range, so it is no estimate."
        )
    if "disagreeing" in answer.summary and answer.summary.disagreeing[answer.plan.observed] > 0:
        flags.append("Flag: the restarts disagree about the Bayes factor. Raise search.samples.")
    return flags


def _posterior(answer: Answer) -> list[str]:
    if "posterior" not in answer.store.groups:
        return []
    found = answer.group("posterior")
    areas = " and ".join(map(rounded, found.area))
    low, high = found.strain_range
    words = (
        f"Sky map: ln B = {float(found.log_bayes_factor):.2f} ± "
        f"{float(found.log_bayes_factor_error):.2f} over the whole band, if the noise model is "
        f"right, for strains log-uniform from {low:g} to {high:g}. The 50% and 90% regions cover "
        f"{areas} deg²."
    )
    if not detected(answer):
        words += (
            " Nothing was detected, so the map shows no source: only where one would be least at "
            "odds with the data."
        )
    if found.run_log_bayes_factor.std(ddof=1) > DISAGREEMENT:
        words += " Its independent runs disagree, so the map may lack a mode."
    return [words]


def _fit_table(answer: Answer, fit: dict[str, float]) -> Table:
    degrees = 180 / np.pi
    shown = {
        "statistic": (answer.plan.statistic.symbol, 1.0, 4),
        "f_gw": ("f_gw (nHz)", 1e9, 4),
        "ra": ("α (deg)", degrees, 4),
        "dec": ("δ (deg)", degrees, 3),
        "strain": ("strain h₀", 1.0, 3),
        "inclination": ("ι (deg)", degrees, 3),
        **{each.name: (each.label, 1.0, 3) for each in answer.own_parameters},
        "recovered_snr": ("recovered SNR", 1.0, 3),
    }
    cells = {
        label: rounded(fit[name] * scale, digits)
        for name, (label, scale, digits) in shown.items()
        if name in fit
    }
    if answer.plan.statistic.pooled:
        scatter = answer.summary.statistic_scatter[answer.plan.observed]
        cells["its scatter between restarts"] = rounded(scatter, 2)
    note = (
        "Without a detection this is only the loudest noise."
        if not detected(answer)
        else "Use `skymap` for a region."
    )
    note += " A best fit's strain can be many times too high, even above a limit." * (
        "strain" in fit
    )
    return Table("Best fit", ["", *cells], [["observed", *cells.values()]], [note])


def _limit_tables(answer: Answer) -> list[Table]:
    if "upper_limits" not in answer.store.groups:
        return []
    limits = answer.group("upper_limits")
    size, best = limits.sizes["f_gw"], int(limits.strain_limit.argmin("f_gw"))
    shown = sorted({best, *np.linspace(0, size - 1, min(size, 14)).round().astype(int).tolist()})
    span = load_window(answer.store).span
    rows = [
        [
            rounded(row.f_gw * 1e9) + " (near 1/yr)" * bool(abs(row.f_gw - 1 / YEAR) * span < 0.5),
            rounded(row.strain_limit) + "*" * int(row.prior_limited),
            f"{float(row.strain_limit_error / row.strain_limit):.0%}",
            rounded(row.excluded_distance),
        ]
        for row in (limits.isel(f_gw=k) for k in shown)
    ]
    notes = [
        limit_assumptions(answer),
        *["* Set by the prior, not the data."] * any("*" in row[1] for row in rows),
    ]
    nearest = f"nearest {limits.chirp_mass_msun:.3g} Msun binary (Mpc)"
    title = "95% upper limits" + f", at {len(shown)} of {size} frequencies" * (len(shown) < size)
    return [Table(title, ["f_gw (nHz)", "strain", "sampling error", nearest], rows, notes)]


def limit_assumptions(answer: Answer) -> str:
    highest = answer.group("upper_limits").highest_strain
    return (
        f"The prior is uniform in strain up to {highest:g}, and isotropic. The noise values are "
        "fixed, and the orbit is circular and does not evolve."
    )
