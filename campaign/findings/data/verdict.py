"""The verdict on real data in plain words. `tasks.inference.verdict` decides it."""

import numpy as np
import xarray as xr

from campaign.findings.data.doubts import noise_remedy
from campaign.findings.digits import limit_text, power_of_ten, rounded, signed, value_and_error
from campaign.findings.folder import Findings
from tasks.aggregate.best_restarts import Best
from tasks.inference.significance import (
    DETECTION_FALSE_ALARM,
    ENOUGH,
    NULLS,
    NullSample,
    slides_work,
)
from tasks.inference.verdict import EVIDENCE, STRONG, Evidence
from tasks.likelihood.fitted_noise.noise_alone import STEEP
from tasks.signals.source import strain_per_amplitude
from tasks.sky.geometry import direction, position
from tasks.store.registry import OF_EACH_PULSAR

_HEADLINES = {
    "detection": "Detection",
    "common error": "Common error, not a source",
    "misfit": "Misfit, not a source",
    "undecided": "Undecided",
    "none": "No detection",
}
_NEXT = {
    "detection": "Next, locate it with `skymap`, and raise --null to measure how rare it is.",
    "none": "Next, `upper-limits` says how strong a source the data exclude.",
}
_ERRORS = {
    "monopole": "The same sinusoid in every pulsar (a monopole, as from an error of the clock)",
    "dipole": "A dipole across the sky (as from an error of the solar-system ephemeris)",
}
_RETIME = (
    "Time the pulsars with another clock or ephemeris, or search a --band that leaves this "
    "frequency out."
)
_CARRIED = 0.5
_FEWEST_STEEP = 0.01
"""A smaller share of the samples is too uncertain to give a Bayes factor."""


def final_outcome(findings: Findings) -> str:
    return str(findings.group("verdict").outcome.item())


def search_outcome(findings: Findings) -> str:
    """Return the outcome by the nulls and the rivals alone, without the Bayes factors."""
    found = findings.group("verdict")
    return str(found.get("search_outcome", found.outcome).item())


def _headline(findings: Findings) -> str:
    if findings.source_count > 1:
        return f"Detection of {findings.source_count} sources"
    if findings.is_weighed and final_outcome(findings) == "misfit":
        return "No detection, but a pulsar misfits"
    return _HEADLINES[final_outcome(findings)]


def search_verdict(findings: Findings) -> str:
    """Word the search's own outcome, with its grounds and what to do next."""
    found = findings.group("verdict")
    peak = _peak(findings, "The")
    own = search_outcome(findings)
    explain = {
        "detection": _detection,
        "common error": _common_error,
        "misfit": _misfit,
        "undecided": _undecided,
        "none": _none,
    }[own]
    words = f"{_HEADLINES[own]}. {peak} {explain(findings, found)}"
    if own in _NEXT and not findings.is_an_analysis:
        words += f" {_NEXT[own]}"
    return words


def caveat(findings: Findings) -> str:
    """Say why a sky map or a best fit is not that of a source. It is empty after a detection."""
    if final_outcome(findings) == "misfit" and not rules_out_a_source(findings):
        return "The monochromatic search found a misfit, so this may or may not be a source"
    return {
        "detection": "",
        "common error": "The peak is a common error, so this shows no source",
        "misfit": "The peak is a misfit, so this shows no source",
        "undecided": "The verdict is undecided, so this may or may not be a source",
        "none": "Nothing was detected, so this shows no source",
    }[final_outcome(findings)]


def rules_out_a_source(findings: Findings) -> bool:
    """Whether the peak has another explanation, which holds for the model of its sky map too."""
    if final_outcome(findings) == "misfit" and not findings.is_weighed:
        explains_them = findings.plan.posterior_plan.assumed.model.integrates_distances
        return not (_may_be_pulsar_terms(findings) and explains_them)
    return final_outcome(findings) in ("common error", "misfit")


def _null(found: xr.Dataset, null: str) -> NullSample:
    return NullSample(int(found.null_size.sel(null=null)), int(found.null_louder.sel(null=null)))


def _odds(found: xr.Dataset) -> str:
    null = str(found.false_alarm_probability.idxmax("null").item())
    p = float(found.false_alarm_probability.sel(null=null))
    size, louder = _null(found, null)
    if louder:
        return f"Its false-alarm probability is {p:.2g} by the more cautious null, {NULLS[null]}."
    return (
        f"Of {size:,} realizations of {NULLS[null]}, none is as loud, but they support no "
        f"false-alarm probability below {p:.2g}."
    )


def _detection(findings: Findings, found: xr.Dataset) -> str:
    return (
        f"{_odds(found)} Neither one pulsar nor an error of the clock or the ephemeris explains it."
    )


def _common_error(findings: Findings, found: xr.Dataset) -> str:
    rival = str(found.rival_log_bayes_factor.idxmax("rival").item())
    return (
        f"{_ERRORS[rival]} explains it as well as a source or better: ln B = "
        f"{float(found.rival_log_bayes_factor.max()):.1f}, against "
        f"{float(found.source_log_bayes_factor):.1f}. {_RETIME}"
    )


def _misfit(findings: Findings, found: xr.Dataset) -> str:
    names = found.pulsar.values[found.carries_peak.values > 0].tolist()
    if found.sizes["pulsar"] == 1:
        return (
            "One pulsar alone cannot tell a source from its own noise. Check its timing and noise "
            "model, and search it together with others."
        )
    if len(names) == 1:
        return (
            f"It rests on one pulsar, {names[0]}: the others do not show it. Check that pulsar's "
            f"timing and noise model, or search again in a new folder with --exclude {names[0]}."
        )
    words = (
        f"It rests on pulsars whose noise model fails: {', '.join(names)}. {noise_remedy(findings)}"
    )
    if _may_be_pulsar_terms(findings):
        words += " The pulsar terms of a heavy binary look the same to a monochromatic search."
    return words


def _may_be_pulsar_terms(findings: Findings) -> bool:
    """Whether a misfit may be an evolving binary, whose pulsar terms the search took for noise."""
    several = findings.group("verdict").carries_peak.sum() > 1
    return bool(several) and findings.plan.assumed.model.is_sinusoid


def _undecided(findings: Findings, found: xr.Dataset) -> str:
    nulls = [_null(found, null) for null in NULLS]
    if min(each.size for each in nulls) >= ENOUGH - 1:
        assert not slides_work(findings.plan, findings.span)
        return (
            "It stands out from simulated noise, but this folder's slides cannot move it out of so "
            "narrow a band. Search again in a new folder, whose slides come from a wider band."
        )
    needed = ENOUGH * (1 + max(each.louder for each in nulls))
    return (
        f"{_odds(found)} That is too few: a detection needs {DETECTION_FALSE_ALARM:g}. Run the "
        f"same command with --null {needed} or more; what is done is kept."
    )


def _none(findings: Findings, found: xr.Dataset) -> str:
    words = _odds(found)
    if _null(found, "noise").beaten:
        words += (
            " It stands out from simulated noise, but the data have peaks as high when their "
            "pulsars are slid apart, so the data hold more noise than their model says."
        )
    return words


def weighed_verdict(findings: Findings) -> str:
    """Word the outcome of `analyze`, with the Bayes factor behind it and what to do next."""
    return f"{_headline(findings)}. {_band_evidence(findings)} {_grounds(findings)}".rstrip()


def false_alarm_paragraph(findings: Findings) -> str:
    """Word the search that `analyze` begins with. It decides nothing, but it has nulls."""
    found = findings.group("verdict")
    return f"The search in fixed noise: {_peak(findings, 'its')} {_odds(found)}"


def _peak(findings: Findings, article: str) -> str:
    found = findings.group("verdict")
    at = f" at {float(found.peak_f_gw) * 1e9:.2f} nHz" if np.isfinite(found.peak_f_gw) else ""
    value = f"{findings.plan.statistic.symbol} = {float(found.observed_statistic):.1f}"
    return f"{article} strongest peak{at} has {value}."


def _band_evidence(findings: Findings) -> str:
    subject = "The loudest" if findings.source_count > 1 else "A binary anywhere in the band"
    return f"{subject} has {bayes_factors(findings.group('posterior'))}."


def bayes_factors(found: xr.Dataset) -> str:
    """Word the Bayes factors of a posterior, or of one target."""
    uncorrelated = value_and_error(found, "log_bayes_factor")
    if "log_bayes_factor_hd" not in found:
        return f"ln B = {uncorrelated}"
    return (
        f"ln B = {value_and_error(found, 'log_bayes_factor_hd')} against a Hellings–Downs "
        f"background ({uncorrelated} against an uncorrelated one)"
    )


def rivalry(findings: Findings) -> str:
    """Word a source that only a flat background rivals, or return nothing if there is none.

    With a steep index, B is larger by that index's probability with a source over that without.
    """
    if "noise/steep_probability" not in findings.store.nodes:
        return ""
    found = findings.quoted("posterior")
    noise = findings.quoted("noise")
    share = float(np.mean(found.sample_background_gamma > STEEP))
    if found.log_bayes_factor >= EVIDENCE or share < _FEWEST_STEEP:
        return ""
    if_steep = float(found.log_bayes_factor + np.log(share / noise.steep_probability))
    if if_steep < EVIDENCE:
        return ""
    return (
        f"But a source and a flat background (γ = {float(noise.background_gamma.median()):.1f}) "
        f"are rivals here: ln B is {signed(found.log_bayes_factor, 1)} with a free index, and "
        f"{signed(if_steep, 1)} with an index above {STEEP:g}, as binaries give. A flat "
        "background is often white noise that is understated, so check each pulsar's."
    )


def _grounds(findings: Findings) -> str:
    found = findings.quoted("posterior")
    if found.log_bayes_factor < EVIDENCE:
        words = f"That is no evidence of a source, which would need {EVIDENCE:g}."
        return f"{words} {rivalry(findings)}"
    if "log_bayes_factor_coherence" not in found:
        return ""
    evidence = Evidence.load(findings.store)
    strongest = found.log_dropout.idxmax().item()
    error = _ERRORS[str(found.candidate_rival_log_bayes_factor.idxmax().item())]
    doubts = {
        f"ln B is below {STRONG:g}": evidence.source < STRONG,
        f"it rests on one pulsar, {strongest}": evidence.rests_on_one,
        f"{error[0].lower()}{error[1:]} explains it about as well": evidence.is_rivalled,
    }
    reasons = ", and ".join(doubt for doubt, holds in doubts.items() if holds)
    return {
        "detection": "Neither one pulsar nor an error of the clock or the ephemeris explains it.",
        "common error": f"{error} explains it better. {_RETIME}",
        "misfit": (
            f"Unrelated signals explain it better, and {strongest} adds most. Check that pulsar's "
            f"timing and noise model, or analyze again in a new folder with --exclude {strongest}."
            + ("" if evidence.rests_on_one else " Several sources of one frequency look the same.")
        ),
        "undecided": f"That favours a source, but {reasons}.",
    }[final_outcome(findings)]


def cautious_false_alarm(findings: Findings) -> float:
    """Return the larger of the nulls' false alarms: 1 with no sample, NaN before the search."""
    return float(findings.group("verdict").false_alarm_probability.max(skipna=False))


def detected(findings: Findings) -> bool:
    return bool(findings.group("verdict").detected)


def yearly_flag(subject: str, harmonic: int) -> str:
    return (
        f"Flag: {subject} is at {harmonic}/yr, where errors that follow the Earth's orbit gather. "
        "Check the pulsars' astrometry and the solar wind."
    )


def peak_flags(findings: Findings) -> list[str]:
    """Word what to check before a search's peak, or its best fit, is believed."""
    found = findings.group("verdict")
    flags = []
    may_be_a_source = search_outcome(findings) in ("detection", "undecided")
    if may_be_a_source and (share := float(found.share.fillna(0).max())) > _CARRIED:
        flags.append(
            f"Flag: one pulsar, {found.share.idxmax().item()}, carries {share:.0%} of the peak. "
            "Check its timing and noise model."
        )
    if search_outcome(findings) != "none" and (harmonic := int(found.yearly_harmonic)):
        flags.append(yearly_flag("the peak", harmonic))
    if may_be_a_source and best_fit(findings).get("at_edge"):
        flags.append("Flag: the best strain is at an end of search.strain_range. Widen that.")
    if (
        "disagreeing" in findings.summary
        and findings.summary.disagreeing[findings.plan.observed] > 0
    ):
        flags.append("Flag: the restarts disagree about the Bayes factor. Raise search.samples.")
    return flags


def brief_verdict(findings: Findings) -> str:
    """Word the outcome in one sentence."""
    headline = _headline(findings)
    if findings.is_weighed:
        words = _band_evidence(findings)
    else:
        found = findings.group("verdict")
        at = f", at {float(found.peak_f_gw) * 1e9:.1f} nHz," if np.isfinite(found.peak_f_gw) else ""
        probability = float(found.false_alarm_probability.max())
        words = f"The strongest peak{at} has a false-alarm probability of {probability:.2g}."
    if findings.is_an_analysis and not findings.is_weighed:
        headline = f"So far, {headline.lower()}"
    return f"{headline}: {words[0].lower()}{words[1:]}"


def consequence(findings: Findings) -> str:
    """Word in one sentence what follows: the source's place, the best limit or the next step."""
    groups = findings.store.groups
    outcome = final_outcome(findings)
    if outcome == "detection" and "posterior" in groups:
        return _place(findings)
    if outcome != "detection" and "upper_limits" in groups:
        return best_limit(findings)
    if findings.is_an_analysis and findings.unfinished_stages:
        return "The analysis is unfinished, and later stages will add to this page."
    if outcome == "detection":
        return "`skymap` will locate it."
    if outcome == "none":
        return "`upper-limits` will say how strong a source the data exclude."
    return "The findings below say why, and what to do next."


def _place(findings: Findings) -> str:
    found = findings.group("posterior")
    ra, dec = position(direction(found.sample_ra.values, found.sample_dec.values).mean(axis=0))
    subject = "loudest" if findings.source_count > 1 else "source"
    north = f"{np.degrees(dec):+.0f}".replace("-", "−")
    return (
        f"The {subject} is at {float(found.sample_f_gw.median()) * 1e9:.1f} nHz, in a 90% region "
        f"of {rounded(found.area.sel(region=0.9), 2)} deg² whose mean is at right ascension "
        f"{ra * 12 / np.pi:.1f} h and declination {north}°."
    )


def best_limit(findings: Findings) -> str:
    limits = findings.quoted("upper_limits")
    if limits.prior_limited.all():
        return "At no frequency do the data give a limit within the prior of the strain."
    best = limits.sel(f_gw=limits.strain_limit.idxmin())
    strain = "a further source's strain" if limits.attrs.get("sources_taken_out") else "the strain"
    words = (
        f"At the most sensitive frequency, {float(best.f_gw) * 1e9:.1f} nHz, {strain} is below "
        f"{limit_text(best.strain_limit, best.strain_limit_error)} (95%)"
    )
    if best.get("merges", 0):
        return f"{words}."
    return (
        f"{words}, which a binary of {power_of_ten(limits.chirp_mass_msun)} M☉ has at "
        f"{rounded(best.excluded_distance, 2)} Mpc."
    )


def best_fit(findings: Findings) -> dict[str, float]:
    """The estimates at the data's best restart, with the strain where there is an amplitude."""
    assert findings.plan.observed is not None
    best = Best(findings.store, findings.plan.observed)
    if not len(best):
        return {}
    names = ("statistic", *findings.plan.statistic.estimates)
    fit = {name: float(best[name][0]) for name in names if name not in OF_EACH_PULSAR}
    if "amplitude" in fit:
        fit["strain"] = fit["amplitude"] * strain_per_amplitude(fit["f_gw"])
    return fit
