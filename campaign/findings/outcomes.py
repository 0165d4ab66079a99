"""The outcome of a search of real data in plain words, with what to do next."""

import numpy as np
import xarray as xr

from campaign.findings.answer import Answer
from tasks.inference.verdict import DETECTION_FALSE_ALARM, ENOUGH, NULLS, NullSample, slides_work
from tasks.signals import EVOLVING, MONOCHROMATIC
from tasks.store.inputs import load_window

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


def outcome(answer: Answer) -> str:
    return str(answer.group("verdict").outcome.item())


def search_outcome(answer: Answer) -> str:
    """By the nulls and the rivals alone."""
    found = answer.group("verdict")
    return str(found.get("search_outcome", found.outcome).item())


def headline(answer: Answer) -> str:
    if answer.is_weighed and outcome(answer) == "misfit":
        return "No detection, but a pulsar misfits"
    return _HEADLINES[outcome(answer)]


def of_the_search(answer: Answer) -> str:
    found = answer.group("verdict")
    at = f" at {float(found.peak_f_gw) * 1e9:.2f} nHz" if np.isfinite(found.peak_f_gw) else ""
    value = float(found.observed_statistic)
    peak = f"The strongest peak{at} has {answer.plan.statistic.symbol} = {value:.1f}."
    own = search_outcome(answer)
    explain = {
        "detection": _detection,
        "common error": _common_error,
        "misfit": _misfit,
        "undecided": _undecided,
        "none": _none,
    }[own]
    words = f"{_HEADLINES[own]}. {peak} {explain(answer, found)}"
    if own in _NEXT and not answer.is_an_analysis:
        words += f" {_NEXT[own]}"
    return words


def caveat(answer: Answer) -> str:
    """Why a sky map or a best fit is not that of a source; nothing after a detection."""
    if outcome(answer) == "misfit" and not rules_out_a_source(answer):
        return "The monochromatic search found a misfit, so this may or may not be a source"
    return {
        "detection": "",
        "common error": "The peak is a common error, so this shows no source",
        "misfit": "The peak is a misfit, so this shows no source",
        "undecided": "The search is undecided, so this may or may not be a source",
        "none": "Nothing was detected, so this shows no source",
    }[outcome(answer)]


def rules_out_a_source(answer: Answer) -> bool:
    """Whether the peak has another explanation, which holds for the model of its sky map too."""
    if outcome(answer) == "misfit" and not answer.is_weighed:
        return not (may_be_pulsar_terms(answer) and answer.plan.assumed.signal == EVOLVING)
    return outcome(answer) in ("common error", "misfit")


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


def _detection(answer: Answer, found: xr.Dataset) -> str:
    return (
        f"{_odds(found)} Neither one pulsar nor an error of the clock or the ephemeris explains it."
    )


def _common_error(answer: Answer, found: xr.Dataset) -> str:
    rival = str(found.rival_log_bayes_factor.idxmax("rival").item())
    return (
        f"{_ERRORS[rival]} explains it as well as a source or better: ln B = "
        f"{float(found.rival_log_bayes_factor.max()):.1f}, against "
        f"{float(found.source_log_bayes_factor):.1f}. Time the pulsars with another clock or "
        "ephemeris, or search a --band that leaves this frequency out."
    )


def _misfit(answer: Answer, found: xr.Dataset) -> str:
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
        f"It rests on pulsars whose noise model fails: {', '.join(names)}. Correct their noise "
        "with --noise or --set, or --exclude them, and search again in a new folder."
    )
    if may_be_pulsar_terms(answer):
        words += " The pulsar terms of a heavy binary look the same to a monochromatic search."
    return words


def may_be_pulsar_terms(answer: Answer) -> bool:
    """Whether a misfit may be an evolving binary, whose pulsar terms the search took for noise."""
    several = answer.group("verdict").carries_peak.sum() > 1
    return bool(several) and answer.plan.searched_signal == MONOCHROMATIC


def _undecided(answer: Answer, found: xr.Dataset) -> str:
    nulls = [_null(found, null) for null in NULLS]
    if min(each.size for each in nulls) >= ENOUGH - 1:
        assert not slides_work(answer.plan, load_window(answer.store).span)
        return (
            "It stands out from simulated noise, but this folder's slides cannot move it out of so "
            "narrow a band. Search again in a new folder, whose slides come from a wider band."
        )
    needed = ENOUGH * (1 + max(each.louder for each in nulls))
    return (
        f"{_odds(found)} That is too few: a detection needs {DETECTION_FALSE_ALARM:g}. Run the "
        f"same command with --null {needed} or more; what is done is kept."
    )


def _none(answer: Answer, found: xr.Dataset) -> str:
    words = _odds(found)
    if _null(found, "noise").beaten:
        words += (
            " It stands out from simulated noise, but the data have peaks as high when their "
            "pulsars are slid apart, so the data hold more noise than their model says."
        )
    return words
