"""What `analyze` adds to a search, in plain words: the weighed verdict and the best candidate."""

import numpy as np
import xarray as xr

from campaign.findings import outcomes
from campaign.findings.answer import Answer
from campaign.findings.digits import signed, with_its_error
from campaign.terminal import Table
from tasks.aggregate.whole_band import DISCORD
from tasks.inference.verdict import CLEAR_LEAD, EVIDENCE, STRONG, Evidence
from tasks.likelihood.fitted_noise.correlations import FEW

_BINS_SHOWN = 5


def verdict(answer: Answer) -> list[str]:
    """The outcome with the Bayes factor behind it, and what the search alone says."""
    evidence = Evidence.in_store(answer.store)
    assert evidence is not None
    search = f"The search alone, in fixed noise, says: {outcomes.of_the_search(answer)}"
    words = f"{outcomes.headline(answer)}. {in_brief(answer)} {_weighing(answer, evidence)}"
    return [words, search]


def in_brief(answer: Answer) -> str:
    return f"A binary anywhere in the band has {bayes_factors(answer.group('posterior'))}."


def bayes_factors(found: xr.Dataset) -> str:
    """Of a posterior, or of one target."""
    uncorrelated = with_its_error(found, "log_bayes_factor")
    if "log_bayes_factor_hd" not in found:
        return f"ln B = {uncorrelated}"
    doubt = ", an error that may be too small," if found.get("effective_draws", FEW) < FEW else ""
    return (
        f"ln B = {with_its_error(found, 'log_bayes_factor_hd')}{doubt} against a Hellings–Downs "
        f"background ({uncorrelated} against an uncorrelated one)"
    )


def _weighing(answer: Answer, evidence: Evidence) -> str:
    outcome = outcomes.outcome(answer)
    search = outcomes.search_outcome(answer)
    if evidence.log_bayes_factor < EVIDENCE:
        if search == "detection":
            return (
                "The tests disagree: the search's peak beats both nulls, but the Bayes factor is "
                f"below {EVIDENCE:g}. Fitted red noise or the background can take that power."
            )
        return f"That is no evidence of a source, which would need {EVIDENCE:g}."
    if search == "detection":
        return _agreement(answer)
    if outcome == "detection":
        return (
            "The tests disagree, and the Bayes factor prevails: its candidate is coherent between "
            "pulsars, survives the loss of any one, and has no rival. The search alone fixes the "
            "noise and ignores evolution."
        )
    if outcome == "common error":
        return "But an error of the clock or the ephemeris explains the best candidate as well."
    if outcome == "misfit":
        return "But that rests on one pulsar, and is not coherent between pulsars."
    if search == "undecided":
        return "That favours a source, but the search's nulls are too few to test it."
    doubts = {
        f"it is below {STRONG:g}": evidence.log_bayes_factor < STRONG,
        "the candidate rests on one pulsar": evidence.rests_on_one,
        f"its lead over phase shifts is below {CLEAR_LEAD:g}": evidence.lead_over_shifts
        < CLEAR_LEAD,
    }
    reasons = " and ".join(doubt for doubt, holds in doubts.items() if holds)
    return (
        "The tests disagree: the Bayes factor favours a source, and the search finds no detection. "
        f"The Bayes factor does not prevail, since {reasons}."
    )


def _agreement(answer: Answer) -> str:
    peak = float(answer.group("verdict").peak_f_gw)
    if abs(peak - answer.group("posterior").candidate_f_gw) * answer.span > 1:
        return (
            f"The search detects a source too, but at {peak * 1e9:.1f} nHz, away from the best "
            "candidate. That may be the same binary's pulsar terms, or a second source."
        )
    return "The search agrees: its peak beats both nulls and both rivals."


def candidate(answer: Answer) -> list[str]:
    """The best candidate with its tests and flags, as far as they are done."""
    if "posterior/candidate_f_gw" not in answer.store.nodes:
        return []
    found = answer.group("posterior")
    words = f"Best candidate: at {float(found.candidate_f_gw) * 1e9:.2f} nHz."
    if "log_dropout" in found:
        strongest = found.log_dropout.idxmax().item()
        without = found.candidate_log_bayes_factor - found.log_dropout.max()
        words += (
            " Near that frequency, and against an uncorrelated background, ln B is roughly "
            f"{signed(found.candidate_log_bayes_factor, 1)}; without the signal in {strongest}, "
            f"which adds most, it is {signed(without, 1)}."
        )
    if evidence := Evidence.in_store(answer.store):
        shifts = found.shifted_log_bayes_factor
        as_high = int(np.sum(shifts >= found.unshifted_log_bayes_factor))
        if evidence.is_coherent:
            words += (
                f" It is coherent between pulsars: it fits better than all {shifts.size} random "
                f"shifts of their phases, by {evidence.lead_over_shifts:.1f} in ln B."
            )
        else:
            words += (
                f" It shows no coherence between pulsars: {as_high} of {shifts.size} random shifts "
                "of their phases fit as well, and a coherent source beats them all."
            )
    return [words, *_flags(found)]


def _flags(found: xr.Dataset) -> list[str]:
    flags = []
    if harmonic := int(found.candidate_yearly_harmonic):
        flags.append(
            f"Flag: the best candidate is at {harmonic}/yr, where errors that follow the Earth's "
            "orbit gather."
        )
    if names := found.pulsar.values[found.candidate_orbit.values > 0].tolist():
        flags.append(
            "Flag: the best candidate is within 1/T of a frequency that goes with the orbit of "
            f"{', '.join(names)}: the timing model absorbs it, and errors of that orbit gather "
            "there."
        )
    of_bins = found.log_bayes_factor_of_bins
    of_samples = found.log_bayes_factor_of_samples
    if abs(of_bins - of_samples) > DISCORD:
        consequence = "The runs have missed a narrow peak, so the map and samples are the bins'."
        if of_samples > of_bins:
            consequence = "The bins may have missed part of a narrow peak."
        flags.append(
            f"Flag: the bins of frequency add up to ln B = {signed(of_bins, 1)}, and the runs over "
            f"the whole band give {signed(of_samples, 1)}. {consequence}"
        )
    return flags


def tables(answer: Answer) -> list[Table]:
    if "posterior/log_bayes_factor_spectrum" not in answer.store.nodes:
        return []
    found = answer.group("posterior")
    highest = np.argsort(-found.log_bayes_factor_spectrum.values, kind="stable")[:_BINS_SHOWN]
    rows = [["the whole band", *factor_cells(found, "log_bayes_factor")]]
    for each in (found.isel(f_gw=k) for k in highest):
        name = f"{float(each.f_gw_low) * 1e9:.1f} to {float(each.f_gw_high) * 1e9:.1f} nHz"
        rows.append([name, *factor_cells(each, "log_bayes_factor_spectrum")])
    note = (
        "ln B is the logarithm of the Bayes factor for a source against none. In each column, both "
        "models have that kind of background. A bin's value is for a source known to lie in it."
    )
    title = f"Bayes factors, with the {len(highest)} highest bins of frequency"
    return [Table(title, ["frequency", *FACTOR_HEADER], rows, [note], "Bayes factors")]


FACTOR_HEADER = ("ln B, uncorrelated", "ln B, Hellings–Downs")


def factor_cells(found: xr.Dataset, stem: str) -> list[str]:
    return [with_its_error(found, name) if name in found else "" for name in (stem, f"{stem}_hd")]
