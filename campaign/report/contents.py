"""Which figures a campaign's report has, and what the captions of a simulation's say."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from campaign import figures
from campaign.figures import detection_curves, histograms, mass_sweeps
from campaign.figures.style import chosen
from campaign.findings import comparison
from campaign.findings.data import verdict
from campaign.findings.digits import rounded
from campaign.findings.folder import Findings
from campaign.report import comparison_page, data_contents
from campaign.report.entry import Entry, which_pulsars
from tasks.plan import Scenario
from tasks.store.reader import STORE_NAME

MOST_IN_DETAIL = 6


def folder_of(findings: Findings) -> Path:
    """Where its report goes."""
    path = findings.store.path
    return path.parent if path.name == STORE_NAME else path.with_name(f"{path.stem}-report")


def entries(findings: Findings, all_scenarios: bool) -> Iterator[Entry]:
    if (compared := comparison.further_comparison(findings)) is not None:
        for name, draw, caption in comparison_page.figures_of(compared):
            yield Entry("The searches compared", name, draw, caption)
    elif any(each.swept_mass for each in findings.finished()):
        draw = partial(figures.against_chirp_mass, findings)
        yield Entry("Chirp mass", "against_chirp_mass", draw, mass_sweeps.CAPTION)
    if findings.plan.observed is not None:
        yield from data_contents.entries(findings)
    if findings.finished(with_source=True) or (
        findings.finished() and findings.plan.observed is None
    ):
        yield from _overview(findings)
    for scenario in in_detail(findings, all_scenarios):
        yield from _scenario(findings, scenario)


def leading(findings: Findings, entries: Sequence[Entry]) -> Entry | None:
    """The one figure that shows the answer."""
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


def in_detail(findings: Findings, all_scenarios: bool) -> list[Scenario]:
    worthy = [
        each for each in findings.finished() if each.injection or findings.plan.observed is None
    ]
    return chosen(findings, None, worthy, len(worthy) if all_scenarios else MOST_IN_DETAIL)


def _overview(findings: Findings) -> Iterator[Entry]:
    summary, sources = findings.summary, findings.finished(with_source=True)

    def entry(
        section: str, draw: Callable[[Findings], Figure], caption: str, most: int | None = None
    ) -> Entry:
        part = (
            f" It shows {most} of the {len(sources)} scenarios."
            if most and len(sources) > most
            else ""
        )
        return Entry(section, draw.__name__, partial(draw, findings), caption + part)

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


def _scenario(findings: Findings, scenario: Scenario) -> Iterator[Entry]:
    row, number = findings.row(scenario), findings.index(scenario)

    def entry(draw: Callable[..., Figure], caption: str, *arguments: int) -> Entry:
        name = f"{number}-{scenario.name[:40]}-{draw.__name__}"
        return Entry(
            f"Scenario {scenario.name}",
            name,
            partial(draw, findings, scenario.name, *arguments),
            caption,
        )

    if scenario.data != "slides":
        first = int(np.argmax(np.isfinite(row.best_statistic.values)))
        what = _what_became_of(findings, scenario, first)
        yield entry(
            figures.realization,
            f"Realization {first}, regenerated from the seed. {what}{which_pulsars(findings)}",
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
            "How often the truth lies within each credible level. For sources drawn from the "
            "prior, calibrated posteriors keep every curve inside the band.",
        )


def _what_became_of(findings: Findings, scenario: Scenario, realization: int) -> str:
    if not scenario.injection:
        return "Any fit here is to noise alone."
    row = findings.row(scenario)
    value, threshold = float(row.best_statistic[realization]), row.threshold.sel(false_alarm=0.01)
    words = f"Its {findings.plan.statistic.symbol} is {value:.1f}"
    if value <= threshold:
        words += ", which is no detection at a false alarm of 0.01: a fit may well be to the noise"
    return f"{words}."
