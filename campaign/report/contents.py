"""Which figures a campaign's report has, and what their captions say."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from campaign import figures
from campaign.figures import detection_curves, histograms, mass_sweeps, time_series
from campaign.figures.style import chosen
from campaign.findings import comparison, outcomes, verdict
from campaign.findings.answer import Answer
from campaign.findings.digits import rounded
from campaign.report import comparison_page
from tasks.plan import Scenario
from tasks.signals import EVOLVING

MOST_IN_DETAIL = 6
_MASS_PRIOR = " That of the chirp mass ends lower where a binary would merge within the data."


class Entry(NamedTuple):
    section: str
    name: str
    """Goes into the file's name."""
    draw: Callable[[], Figure]
    caption: str


def entries(answer: Answer, all_scenarios: bool) -> Iterator[Entry]:
    if (compared := comparison.with_further_searches(answer)) is not None:
        for name, draw, caption in comparison_page.figures_of(compared):
            yield Entry("The searches compared", name, draw, caption)
    elif any(each.swept_mass for each in answer.finished()):
        draw = partial(figures.against_chirp_mass, answer)
        yield Entry("Chirp mass", "against_chirp_mass", draw, mass_sweeps.CAPTION)
    if answer.plan.observed is not None and verdict.best_fit(answer):
        yield from _search(answer)
    if answer.finished(with_source=True) or (answer.finished() and answer.plan.observed is None):
        yield from _overview(answer)
    for scenario in in_detail(answer, all_scenarios):
        yield from _scenario(answer, scenario)


def in_detail(answer: Answer, all_scenarios: bool) -> list[Scenario]:
    worthy = [each for each in answer.finished() if each.injection or answer.plan.observed is None]
    return chosen(answer, None, worthy, len(worthy) if all_scenarios else MOST_IN_DETAIL)


def _overview(answer: Answer) -> Iterator[Entry]:
    summary, sources = answer.summary, answer.finished(with_source=True)

    def entry(
        section: str, draw: Callable[[Answer], Figure], caption: str, most: int | None = None
    ) -> Entry:
        part = (
            f" It shows {most} of the {len(sources)} scenarios."
            if most and len(sources) > most
            else ""
        )
        return Entry(section, draw.__name__, partial(draw, answer), caption + part)

    yield entry(
        "Detection",
        figures.statistic,
        "The statistic in each scenario. A source is detected to the right of a threshold; noise "
        "and thresholds are drawn where they are near enough to matter.",
        histograms.MOST_PANELS,
    )
    if np.isfinite(summary.detection_probability).any():
        yield entry(
            "Detection",
            figures.roc,
            "Higher is better. Bands are 95% intervals that count the threshold's own error. "
            "Curves end where the noise sample does, and at an open marker it sets no lower "
            "limit.",
            detection_curves.MOST_CURVES,
        )
    quoted = summary.sel(false_alarm=answer.false_alarm)
    if detection_curves.strength_sweeps(answer) and np.isfinite(quoted.detection_probability).any():
        yield entry(
            "Detection",
            figures.detection_against_snr,
            "How detection sets in as the source grows, with any 95% intervals. SNRs are medians.",
        )
    if np.isfinite(quoted.sensitivity).any():
        if detection_curves.sensitivity_sweeps(answer, ("frequency",)):
            yield entry(
                "Detection",
                figures.sensitivity_curve,
                "Lower is better. The band runs between strains of the sweep, and a gap is a "
                "frequency at which the sweep does not bracket 95%.",
            )
        if detection_curves.sensitivity_sweeps(answer, ("ra", "dec")):
            yield entry(
                "Detection",
                figures.sensitivity_map,
                "Darker is more sensitive: expect that near the best pulsars.",
            )
    if np.isfinite(summary.below_truth).any():
        yield entry(
            "Convergence",
            figures.convergence,
            "The global maximum is never below the value at the injected source, so a cross is a "
            "search that missed it.",
            histograms.MOST_PANELS,
        )
    if summary.refined.any():
        yield entry(
            "Convergence",
            figures.refinement,
            "The worst-located realizations, searched again. More restarts bring a strong "
            "source's estimates home; for a weak one, the highest peak is often truly elsewhere.",
        )
    if sources and "coverage_90" in summary:
        yield entry(
            "Posteriors",
            figures.area_against_snr,
            "Regions shrink as the signal grows. Lines join the medians.",
        )


def _scenario(answer: Answer, scenario: Scenario) -> Iterator[Entry]:
    row, number = answer.row(scenario), answer.index(scenario)

    def entry(draw: Callable[..., Figure], caption: str, *arguments: int) -> Entry:
        name = f"{number}-{scenario.name[:40]}-{draw.__name__}"
        return Entry(
            f"Scenario {scenario.name}",
            name,
            partial(draw, answer, scenario.name, *arguments),
            caption,
        )

    if scenario.data != "slides":
        first = int(np.argmax(np.isfinite(row.best_statistic.values)))
        what = _what_became_of(answer, scenario, first)
        yield entry(
            figures.realization,
            f"Realization {first}, regenerated from the seed. {what}{_which_pulsars(answer)}",
            first,
        )
    if scenario.injection and "f_gw" in row.parameter.values:
        yield entry(
            figures.parameters,
            "The estimates over all realizations. Periodic angles are wrapped about their true "
            "value, and have circular means and deviations. A flat histogram is a parameter that "
            "is drawn, or that the data do not fix. A spike at 0 or π is a wall of the search box.",
        )
    if row.sky_sample:
        turned = " Each sky is turned so that its own source is in the middle." * int(
            row.sky_relative
        )
        yield entry(
            figures.sky_estimates,
            f"Where {int(row.sky_sample):,} estimates fell. The contours hold 68% and 90% of "
            f"their density, smoothed over {rounded(row.sky_bandwidth, 2)}°.{turned}",
        )
    if scenario.injection and "pp_curve" in row:
        yield entry(
            figures.pp,
            "For sources drawn from the prior, honest posteriors keep every curve inside the band.",
        )


def _search(answer: Answer) -> Iterator[Entry]:
    def entry(section: str, draw: Callable[[Answer], Figure], caption: str) -> Entry:
        return Entry(section, draw.__name__, partial(draw, answer), caption)

    yield entry(
        "Significance",
        figures.significance,
        "A source stands to the right of both nulls. Slides keep each pulsar's own peaks and "
        "misfits, so where they lie above simulated noise, the noise model is short of the data.",
    )
    yield entry(
        "Significance",
        figures.spectrum,
        "A source shows at one frequency in several pulsars. A stripe along one row is that "
        "pulsar's own.",
    )
    assumed = answer.plan.assumed
    if "noise" in answer.store.groups and assumed.noise_parameters:
        yield entry(
            "Background",
            figures.background_posterior,
            "The posterior of the uncorrelated common process. Contours hold 50% and 90%. Where a "
            "source takes power from it, the two differ.",
        )
    if "noise" in answer.store.groups and assumed.fits_red_noise:
        yield entry(
            "Background",
            figures.red_noise,
            "Each pulsar's own red noise, with no source. An interval that reaches the lowest "
            "amplitudes is an upper limit, and one that fills an axis is the prior.",
        )
    if assumed.background == "fit" and not assumed.fits_red_noise:
        yield entry(
            "Background",
            figures.background,
            "The common red process, fitted on top of the pulsars' own noise. A region that is "
            "open towards low amplitudes is an upper limit.",
        )
    if "posterior" in answer.store.groups:
        caveat = outcomes.caveat(answer)
        none = f"{caveat}. " if caveat else ""
        low, high = answer.group("posterior").strain_range
        prior = f"The prior is log-uniform in strain from {low:g} to {high:g}."
        yield entry(
            "Sky map",
            figures.skymap,
            f"{none}The posterior of the source's position, as in skymap.fits. {prior} "
            f"{assumed.in_words}",
        )
        yield entry(
            "Sky map",
            figures.corner,
            "Posterior samples, alone and in pairs. Each prior is flat, but δ's is cos δ."
            + (_MASS_PRIOR if assumed.signal == EVOLVING else ""),
        )
    if "upper_limits" in answer.store.groups:
        yield entry(
            "Upper limits",
            figures.upper_limits,
            f"The timing model absorbs a signal at 1/yr. {verdict.limit_assumptions(answer)}",
        )
    yield entry(
        "Pulsars",
        figures.pulsar_shares,
        "A source is shared among pulsars. A pulsar that misfits its noise model can imitate one.",
    )
    if "left_out" in answer.store.groups:
        yield entry(
            "Pulsars",
            figures.left_out,
            "The whole band, searched again without each pulsar. A source survives the loss of any "
            "one. A peak that falls to the noise without one pulsar rests on it. Some of the "
            "scatter is the search's own, and more restarts reduce it.",
        )
    observed = answer.plan.scenarios[answer.plan.observed or 0].name
    caption = (
        "The residuals after the timing model's fit, with the best fit. Long data sets are shown "
        "as daily averages."
    )
    yield Entry(
        "Pulsars",
        "residuals",
        partial(figures.realization, answer, observed),
        caption + _which_pulsars(answer),
    )


def _what_became_of(answer: Answer, scenario: Scenario, realization: int) -> str:
    if not scenario.injection:
        return "Any fit here is to noise alone."
    row = answer.row(scenario)
    value, threshold = float(row.best_statistic[realization]), row.threshold.sel(false_alarm=0.01)
    words = f"Its {answer.plan.statistic.symbol} is {value:.1f}"
    if value <= threshold:
        words += ", which is no detection at a false alarm of 0.01: a fit may well be to the noise"
    return f"{words}."


def _which_pulsars(answer: Answer) -> str:
    count = len(answer.plan.pulsars)
    return f" These are the {time_series.MOST_PULSARS} strongest of {count} pulsars." * (
        count > time_series.MOST_PULSARS
    )
