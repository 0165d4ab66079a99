"""Which figures a report has, with their captions. Those of real data are in `data_contents`."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from campaign import figures
from campaign.figures import compared_runs, detection_curves, histograms, time_series
from campaign.figures.style import choose_scenarios
from campaign.findings import comparison
from campaign.findings.data import pulsar_noise, verdict
from campaign.findings.digits import rounded
from campaign.findings.folder import Findings
from campaign.report import data_contents
from campaign.results import is_of_another_version
from tasks.plan import Scenario

_MOST_IN_DETAIL = 6
_MASS_CAPTION = (
    "Left: higher is better, and bands are each search's own 95% intervals. Right: lower is "
    "better. An area holds that share of all the position estimates, detected or not, about the "
    "true position. So it means the same for every statistic, and is no credible region. From a "
    "few tens of realizations it is rough; more realizations steady it."
)


class Entry(NamedTuple):
    """One figure of a report."""

    section: str
    name: str
    draw: Callable[[], Figure]
    caption: str

    @property
    def stem(self) -> str:
        """The name of its files, without their ending."""
        return "-".join(re.findall(r"[A-Za-z0-9]+", self.name))


def entries(findings: Findings, all_scenarios: bool) -> Iterator[Entry]:
    """Yield the figures of a campaign's report, in the order of the page."""
    if not findings.is_reduced:
        yield from _noise_entries(findings)
        return
    is_of_data = findings.plan.observed is not None
    if (compared := comparison.further_comparison(findings)) is not None:
        yield from comparison_entries(compared)
    elif any(each.swept_mass for each in findings.finished()):
        draw = partial(figures.against_chirp_mass, findings)
        yield Entry("Chirp mass", "against_chirp_mass", draw, _MASS_CAPTION)
    if is_of_data:
        for section, function, caption in data_contents.captioned_figures(findings):
            yield Entry(section, function.__name__, partial(function, findings), caption)
        for section, function, number, caption in data_contents.source_figures(findings):
            draw = partial(function, findings, number)
            yield Entry(section, f"{function.__name__}-{number}", draw, caption)
    if findings.finished(with_source=is_of_data):
        yield from _overview_entries(findings)
    for scenario in detailed_scenarios(findings, all_scenarios):
        yield from _scenario_entries(findings, scenario)


def _noise_entries(findings: Findings) -> Iterator[Entry]:
    """Yield a figure for each pulsar, and explain the first."""
    if "pulsar_noise" not in findings.store.groups:
        return
    caption = (
        "Left: each TOA less what the others predict, over the error of that. In the right noise "
        "these are unit normal. Right: the power of the residuals, which should scatter about the "
        "black line. That line rises where the timing model absorbs a sinusoid. Chromatic noise is "
        "drawn at 1400 MHz."
    )
    for number, name in enumerate(findings.plan.pulsars):
        draw = partial(figures.pulsar_noise, findings, name)
        words = f"{name}." if number else f"{name}. {caption}"
        yield Entry(pulsar_noise.SECTION, f"{number}-{name[:40]}-noise", draw, words)


def comparison_entries(found: xr.Dataset) -> Iterator[Entry]:
    """Yield the figures of runs side by side: those of `compare`, or of further searches."""
    entry = partial(Entry, "The searches compared")
    if "scenario" not in found.dims:
        yield entry(
            "compared_searches",
            partial(compared_runs.searches, found),
            "Each search's power at each frequency: 2Fp, averaged over its pulsars, which is near "
            "2 in noise. Beside it are the 95% upper limits on strain, if any were computed.",
        )
        return
    if "chirp_mass" in found.coords:
        draw = partial(compared_runs.mass_curves, found, found.compared_at)
        yield entry("against_chirp_mass", draw, _MASS_CAPTION)
    if np.isfinite(found.detection_probability).any():
        yield entry(
            "compared_rocs",
            partial(compared_runs.rocs, found),
            "The share of sources that each run detects. Runs that see the same data err alike, so "
            "their differences, in the tables, are better known than these bands suggest.",
        )
    yield entry(
        "compared_runs",
        partial(compared_runs.overview, found),
        "Each run in each scenario. Bars are paired 95% intervals of the difference from the first "
        "run.",
    )


def leading_entry(findings: Findings, entries: Sequence[Entry]) -> Entry | None:
    """Return the one figure that shows the answer."""
    if not findings.is_reduced:
        return None
    wanted = ["against_chirp_mass", "compared_rocs", "sensitivity_curve", "detection_against_snr"]
    if findings.plan.observed is not None:
        wanted = ["upper_limits", "bayes_factors", "significance"]
        if findings.is_of_targets:
            wanted = ["targets"]
        elif verdict.detected(findings):
            wanted = ["skymap", "significance"]
    by_name = {entry.name: entry for entry in entries}
    first = entries[0] if entries else None
    return next((by_name[name] for name in wanted if name in by_name), first)


def detailed_scenarios(findings: Findings, all_scenarios: bool) -> list[Scenario]:
    """Return the scenarios that get figures of their own."""
    if not findings.is_reduced:
        return []
    worthy = findings.finished(with_source=findings.plan.observed is not None)
    return worthy if all_scenarios else choose_scenarios(findings, None, worthy, _MOST_IN_DETAIL)


def _overview_entries(findings: Findings) -> Iterator[Entry]:
    summary, sources = findings.summary, findings.finished(with_source=True)

    def entry(
        section: str, draw: Callable[[Findings], Figure], caption: str, most: int | None = None
    ) -> Entry:
        if most and len(sources) > most:
            caption += f" It shows {most} of the {len(sources)} scenarios."
        return Entry(section, draw.__name__, partial(draw, findings), caption)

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
            "The share of sources that is detected, for each false-alarm probability. Bands are "
            "95% intervals, with the threshold's own error. At an open marker, there are too few "
            "noise realizations to give the band a lower edge.",
            detection_curves.MOST_CURVES,
        )
    quoted = summary.sel(false_alarm=findings.false_alarm)
    if (
        detection_curves.strength_sweeps(findings)
        and np.isfinite(quoted.detection_probability).any()
    ):
        yield entry(
            "Detection",
            figures.detection_against_snr,
            "How detection sets in as the source grows, with any 95% intervals. SNRs are medians.",
        )
    if np.isfinite(quoted.sensitivity).any():
        if detection_curves.sensitivity_sweeps(findings, ("frequency",)):
            yield entry(
                "Detection",
                figures.sensitivity_curve,
                "The weakest strain that is detected 95% of the time. The band's edges are "
                "strains of the sweep. At a gap, the sweep's strains were all too weak or all too "
                "strong.",
            )
        if detection_curves.sensitivity_sweeps(findings, ("ra", "dec")):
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
            "source's estimates to the truth; for a weak one, the highest peak is often truly "
            "elsewhere.",
        )
    if sources and "coverage_90" in summary:
        yield entry(
            "Posteriors",
            figures.area_against_snr,
            "Regions shrink as the signal grows. Lines join the medians.",
        )


def _scenario_entries(findings: Findings, scenario: Scenario) -> Iterator[Entry]:
    row, number = findings.row(scenario), findings.index(scenario)

    def entry(draw: Callable[..., Figure], caption: str, *arguments: int) -> Entry:
        name = f"{number}-{scenario.name[:40]}-{draw.__name__}"
        return Entry(
            f"Scenario {scenario.name}",
            name,
            partial(draw, findings, scenario.name, *arguments),
            caption,
        )

    if scenario.data != "slides" and not is_of_another_version(findings.store, scenario):
        first = int(np.argmax(np.isfinite(row.best_statistic.values)))
        fit = _describe_fit(findings, scenario, first)
        note = time_series.pulsar_note(findings)
        caption = f"Realization {first}, regenerated from the seed. {fit}{note}"
        yield entry(figures.realization, caption, first)
    if scenario.source and "f_gw" in row.parameter.values:
        yield entry(
            figures.parameters,
            "The estimates over all realizations. Periodic angles are wrapped about their true "
            "value, and have circular means and deviations. A flat histogram is a parameter that "
            "is drawn, or that the data do not fix. A spike at 0 or π is a wall of the search box.",
        )
    if row.sky_sample:
        turned = " Each sky is turned so that its own source is in the middle."
        yield entry(
            figures.sky_estimates,
            f"Where {int(row.sky_sample):,} estimates fell. The contours hold 68% and 90% of "
            f"their density, smoothed over {rounded(row.sky_bandwidth, 2)}°."
            + (turned if row.sky_relative else ""),
        )
    if scenario.source and "pp_curve" in row:
        yield entry(
            figures.pp,
            "How often the truth lies within each credible level. For sources drawn from the "
            "prior, calibrated posteriors keep every curve inside the band.",
        )


def _describe_fit(findings: Findings, scenario: Scenario, realization: int) -> str:
    if not scenario.source:
        return "Any fit here is to noise alone."
    row = findings.row(scenario)
    value = float(row.best_statistic[realization])
    words = f"Its {findings.plan.statistic.symbol} is {value:.1f}"
    if value <= row.threshold.sel(false_alarm=0.01):
        words += ", which is no detection at a false alarm of 0.01: a fit may well be to the noise"
    return f"{words}."
