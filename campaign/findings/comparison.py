"""Several folders side by side: simulations with simulations, or searches with searches."""

import xarray as xr

from campaign.arguments import legible
from campaign.findings.data import compared_searches
from campaign.findings.folder import Findings
from campaign.findings.simulations import compared_runs
from campaign.findings.simulations.compared_runs import FEWEST_BEYOND
from campaign.tables import Table
from tasks.aggregate.detection import threshold_rank
from tasks.errors import InputError

_FALSE_ALARMS = (0.01, 0.02, 0.05, 0.1)


def compare(runs: list[Findings], false_alarm: float) -> xr.Dataset:
    """Return what `campaign.compare` does: on (run, scenario), or on run for searches of data."""
    searches = [findings for findings in runs if _is_a_search(findings)]
    if len(searches) == len(runs):
        return compared_searches.side_by_side(runs, _labels(runs))
    if searches:
        raise InputError(
            f"{searches[0].store.path.parent} is a search of data, and another of these runs is a "
            "simulation. Compare searches with searches, and simulations with simulations."
        )
    return compared_runs.paired_runs(runs, _labels(runs), false_alarm)


def side_by_side(runs: list[Findings], names: list[str]) -> xr.Dataset:
    """Return the simulations' own summaries of these scenarios, with no pairing."""
    return compared_runs.summaries(runs, _labels(runs), names)


def tables(found: xr.Dataset) -> list[Table]:
    """Tabulate the result of `compare`."""
    if "scenario" in found.dims:
        return compared_runs.tables(found)
    return compared_searches.tables(found)


def further_comparison(findings: Findings) -> xr.Dataset | None:
    """Compare a campaign with its further searches, if they share anything to compare yet."""
    if not findings.further:
        return None
    try:
        return compare([findings, *findings.further.values()], rarest_false_alarm(findings))
    except compared_runs.NothingShared:
        return None


def rarest_false_alarm(findings: Findings) -> float:
    """Return the rarest usual false alarm at which there is enough noise to compare runs."""
    noise = int(findings.summary.noise_realizations.max())
    enough = (each for each in _FALSE_ALARMS if threshold_rank(noise, each) >= FEWEST_BEYOND)
    return next(enough, _FALSE_ALARMS[-1])


def _is_a_search(findings: Findings) -> bool:
    has_sources = any(each.source for each in findings.plan.scenarios)
    return findings.plan.observed is not None and not has_sources


def _labels(runs: list[Findings]) -> list[str]:
    """Label the runs by the first of these that tells them apart: statistic, name, path."""
    folders = [findings.store.path.parent for findings in runs]
    by_statistic = [_statistic_label(findings) for findings in runs]
    by_name = [legible(folder.name) for folder in folders]
    by_path = [legible(str(folder)) for folder in folders]
    choices = [by_name, by_path] if _is_a_search(runs[0]) else [by_statistic, by_name, by_path]
    for labels in choices:
        if len(set(labels)) == len(labels):
            return labels
    raise InputError("the same run is given twice.")


def _statistic_label(findings: Findings) -> str:
    name = findings.plan.statistic_name
    model = findings.plan.assumed.model
    return name if model.is_sinusoid else f"{name} ({model.name})"
