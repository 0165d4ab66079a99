"""What a search of real data found, in plain words."""

import numpy as np
import xarray as xr

from campaign.findings import analysis, binary, fitted_noise, outcomes, targets, validity
from campaign.findings.answer import Answer
from campaign.findings.digits import power_of_ten, rounded
from campaign.findings.search_tables import best_fit, tables
from campaign.readers.noise.dm_convention import MISREAD
from campaign.readers.notes import GRAVE
from tasks.aggregate.topics.calibration import DISAGREEMENT
from tasks.inference.spectrum import are_misfits
from tasks.noise.background import Background
from tasks.store.inputs import load_notes

__all__ = ["best_fit", "detected", "misfits", "sentences", "tables"]

_CARRIED = 0.5
_STRONG = 5.0
"""ln B."""


def cautious_false_alarm(answer: Answer) -> float:
    """The larger of the two: 1 for a null with no sample, NaN before the data are searched."""
    return float(answer.group("verdict").false_alarm_probability.max(skipna=False))


def detected(answer: Answer) -> bool:
    return bool(answer.group("verdict").detected)


def doubts_of_the_input(answer: Answer) -> list[str]:
    return [note for note in load_notes(answer.store) if note.startswith(GRAVE)]


def of_targets(answer: Answer) -> list[str]:
    noise = [*fitted_noise.sentences(answer), *_misfits(answer)]
    return [*doubts_of_the_input(answer), *targets.sentences(answer), *noise]


def sentences(answer: Answer) -> list[str]:
    """Any grave doubt of the input, the verdict, and what to beware of. None for a simulation."""
    if answer.plan.observed is None:
        return []
    if answer.is_of_targets:
        return [*of_targets(answer), *_posterior(answer)]
    grave = doubts_of_the_input(answer)
    if np.isnan(cautious_false_alarm(answer)):
        return [*grave, "No verdict yet: the data themselves have not been searched."]
    verdict = analysis.verdict(answer) if answer.is_weighed else [outcomes.of_the_search(answer)]
    noise = [_background(answer), *fitted_noise.sentences(answer)]
    later = [*_posterior(answer), *validity.of_limits(answer)]
    first = [*grave, *verdict, *analysis.candidate(answer), *targets.sentences(answer)]
    return [*first, *noise, *validity.of_search(answer), *_flags(answer), *later]


def _background(answer: Answer) -> str:
    assumed = answer.plan.assumed.background
    if assumed == "fit" and answer.plan.assumed.fits_red_noise:
        words = (
            "Background: it was fitted jointly with each pulsar's red noise. The search and its "
            "nulls are weighted by the likeliest values, and the simulated noise has the "
            "Hellings–Downs correlations. White and chromatic noise are fixed."
        )
        to_come = len(answer.plan.pulsars) > 1 and not answer.is_an_analysis
        if answer.plan.assumed.integrates_noise and to_come:
            words += " `skymap` integrates the fitted noise out, which is the more sensitive test."
        return words
    if assumed == "none":
        return (
            "Background: none was fitted, and the simulated noise is uncorrelated between pulsars. "
            "Real arrays have one, and it can pass for a source at the lowest frequencies."
        )
    if assumed == "common" or isinstance(assumed, Background):
        return "Background: as given. It is in the weights, and correlated in the simulated noise."
    found = answer.group("background")
    if found.found:
        index = f"γ = {float(found.gamma):.1f} (fixed)"
        if answer.plan.assumed.background_gamma is None:
            index = f"γ = {_with_interval(found, 'gamma', 1)}"
        return (
            f"Background: on top of the pulsars' own noise, the data have a common red process of "
            f"log₁₀ A = {_with_interval(found, 'log10_amplitude', 2)} and {index}. It is in the "
            "weights, and has the Hellings–Downs correlations in the simulated noise."
        )
    words = "Background: the data have no common red process on top of the pulsars' own noise."
    if found.correlated.any():
        words += (
            " Their red noise may hold one, so in the simulated noise as much of it as the data "
            "allow has the Hellings–Downs correlations."
        )
    return words


def _with_interval(found: xr.Dataset, name: str, decimals: int) -> str:
    best, low, high = (f"{float(found[name + end]):.{decimals}f}" for end in ("", "_low", "_high"))
    return f"{best} (90%: {low} to {high})".replace("-", "−")


def misfits(answer: Answer, test: str) -> list[str]:
    """The pulsars that fail `spectrum_probability` or `chi2_probability`."""
    probability = answer.group("verdict")[test]
    return probability.pulsar.values[are_misfits(probability.values)].tolist()


def _misfits(answer: Answer) -> list[str]:
    found = answer.group("verdict")
    flags = [f"Flag: t{note[1:]}" for note in load_notes(answer.store) if note.startswith(MISREAD)]
    cause = " The source itself may be the cause." if detected(answer) else ""
    if names := misfits(answer, "spectrum_probability"):
        listed = ", ".join(
            f"{name} ({float(found.mean_two_fp.sel(pulsar=name)):.1f})" for name in names
        )
        flags.append(
            "Flag: these spectra do not fit their noise model (mean 2Fp, where 2 is expected): "
            f"{listed}.{cause}"
        )
    if names := misfits(answer, "chi2_probability"):
        listed = ", ".join(
            f"{name} ({float(found.reduced_chi2.sel(pulsar=name)):.2f})" for name in names
        )
        flags.append(
            f"Flag: these residuals do not fit their noise model (reduced χ²): {listed}.{cause} An "
            "excess of a few percent matters little, and a larger one can pass for a source."
        )
    return flags


def _flags(answer: Answer) -> list[str]:
    found = answer.group("verdict")
    flags = _misfits(answer)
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


def runs_disagree(answer: Answer) -> bool:
    """About the posterior's ln B, where its samples are theirs."""
    scatter = answer.group("posterior").run_log_bayes_factor.std(ddof=1)
    return bool(scatter > DISAGREEMENT) and not answer.has_samples_of_bins


def _posterior(answer: Answer) -> list[str]:
    if "posterior" not in answer.store.groups:
        return []
    found = answer.group("posterior")
    areas = " and ".join(map(rounded, found.area))
    low, high = found.strain_range
    words = (
        f"Sky map: ln B = {float(found.log_bayes_factor):.2f} ± "
        f"{float(found.log_bayes_factor_error):.2f} over the whole band, if the noise model is "
        f"right, for strains log-uniform from {power_of_ten(low)} to {power_of_ten(high)}. The "
        f"50% and 90% regions cover {areas} deg². {answer.plan.assumed.in_words}"
    )
    words = " ".join([words, *validity.of_sky_map(answer)])
    if "log_bayes_factor_hd" in found:
        against = fitted_noise.with_error(found, "log_bayes_factor_hd")
        words += f" Against a background with Hellings–Downs correlations, ln B = {against}."
    if caveat := outcomes.caveat(answer):
        words += f" {caveat}."
    if found.get("log_bayes_factor_hd", 0) > _STRONG and outcomes.outcome(answer) == "none":
        words += (
            " Yet this Bayes factor is large. The search's fixed weights may have absorbed a "
            "source, or the noise model may be wrong in a way that the slides allow for."
        )
    if runs_disagree(answer):
        words += " Its independent runs disagree, so the map may lack a mode."
    return [words, *binary.sentences(answer), *fitted_noise.posterior_flags(answer)]
