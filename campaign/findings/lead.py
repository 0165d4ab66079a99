"""The answer in two sentences, with which a report opens."""

import numpy as np

from campaign.findings import analysis, outcomes, targets
from campaign.findings.answer import Answer
from campaign.findings.digits import power_of_ten, rounded
from tasks.sky.geometry import direction, position

_MOST_SCENARIOS = 4


def two_sentences(answer: Answer) -> list[str]:
    if answer.plan.observed is None:
        return [_what_was_run(answer), _what_was_detected(answer)]
    if answer.is_of_targets:
        if "targets" in answer.store.groups:
            return targets.in_brief(answer)
        return ["No answer yet: the targets are not all done.", "`status` says how many are."]
    if np.isnan(answer.group("verdict").observed_statistic):
        return ["No verdict yet: the data have not been searched.", "`status` says what is done."]
    return [_verdict(answer), _consequence(answer)]


def _verdict(answer: Answer) -> str:
    headline = outcomes.headline(answer)
    if answer.is_weighed:
        words = analysis.in_brief(answer)
    else:
        found = answer.group("verdict")
        at = f", at {float(found.peak_f_gw) * 1e9:.1f} nHz," if np.isfinite(found.peak_f_gw) else ""
        probability = float(found.false_alarm_probability.max())
        words = f"The strongest peak{at} has a false-alarm probability of {probability:.2g}."
    if answer.is_an_analysis and not answer.is_weighed:
        headline = f"So far, {headline.lower()}"
    return f"{headline}: {words[0].lower()}{words[1:]}"


def _consequence(answer: Answer) -> str:
    groups = answer.store.groups
    outcome = outcomes.outcome(answer)
    if outcome == "detection" and "posterior" in groups:
        return _place(answer)
    if outcome != "detection" and "upper_limits" in groups:
        return _best_limit(answer)
    if answer.is_an_analysis:
        return "The analysis is unfinished, and later stages will add to this page."
    if outcome == "detection":
        return "`skymap` will locate it."
    if outcome == "none":
        return "`upper-limits` will say how strong a source the data exclude."
    return "The findings below say why, and what to do next."


def _place(answer: Answer) -> str:
    found = answer.group("posterior")
    ra, dec = position(direction(found.sample_ra.values, found.sample_dec.values).mean(axis=0))
    north = f"{np.degrees(dec):+.0f}".replace("-", "−")
    return (
        f"The source is at {float(found.sample_f_gw.median()) * 1e9:.1f} nHz, in a 90% region of "
        f"{rounded(found.area.sel(region=0.9), 2)} deg² whose mean is at right ascension "
        f"{ra * 12 / np.pi:.1f} h and declination {north}°."
    )


def _best_limit(answer: Answer) -> str:
    limits = answer.group("upper_limits")
    best = limits.isel(f_gw=int(np.argmin(limits.strain_limit.values)))
    words = (
        f"At the most sensitive frequency, {float(best.f_gw) * 1e9:.1f} nHz, the strain is below "
        f"{power_of_ten(best.strain_limit, 2)} (95%)"
    )
    if best.get("merges", 0):
        return f"{words}."
    return (
        f"{words}, which a binary of {power_of_ten(limits.chirp_mass_msun)} M☉ has at "
        f"{rounded(best.excluded_distance, 2)} Mpc."
    )


def _what_was_run(answer: Answer) -> str:
    realizations = int(answer.summary.finished.sum())
    count = len(answer.plan.scenarios)
    return (
        f"The statistic {answer.plan.statistic_name} searched {realizations:,} simulated data sets "
        f"of {len(answer.plan.pulsars)} pulsars, in {count} scenario{'s' if count > 1 else ''}."
    )


def _what_was_detected(answer: Answer) -> str:
    weakest = answer.summary.sensitivity.sel(false_alarm=0.01)
    if np.isfinite(weakest).any():
        return (
            "At a false-alarm probability of 0.01, and where the array is most sensitive, it "
            f"detects 95% of the sources with a strain of {power_of_ten(weakest.min(), 2)}."
        )
    shares = {
        each.name: float(answer.row(each).detection_probability.sel(false_alarm=0.01))
        for each in answer.finished(with_source=True)
    }
    if not shares:
        return "None of them holds a source, so they show what noise alone gives."
    shares = {name: share for name, share in shares.items() if np.isfinite(share)}
    if not shares:
        return "They give no detection probability, which needs 100 or more of noise alone."
    found = ", ".join(f"{share:.0%} in “{name}”" for name, share in shares.items())
    if len(shares) > _MOST_SCENARIOS:
        found = f"{min(shares.values()):.0%} to {max(shares.values()):.0%}, by scenario"
    return f"At a false-alarm probability of 0.01, the share of sources that it detects is {found}."
