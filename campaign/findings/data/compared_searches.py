"""Searches of real data side by side: other data, other pulsars or other assumptions."""

from typing import Any

import numpy as np
import xarray as xr

from campaign.findings.data.posterior import is_rough
from campaign.findings.data.verdict import cautious_false_alarm
from campaign.findings.digits import (
    NO_LIMIT,
    SET_BY_THE_PRIOR,
    power_of_ten,
    rounded,
    value_and_error,
)
from campaign.findings.folder import Findings
from campaign.tables import Table, make_table, text_columns
from tasks.errors import InputError

_BAYES_FACTORS = [f"log_bayes_factor{hd}{error}" for hd in ("", "_hd") for error in ("", "_error")]
_NUMBERS = {
    "statistic": ("1", "the statistic of the strongest peak"),
    "peak_f_gw": ("Hz", "that peak's frequency"),
    "false_alarm_probability": ("1", "that peak's, by the more cautious null"),
    "log_bayes_factor": ("1", "ln B of a source, against an uncorrelated background"),
    "log_bayes_factor_error": ("1", "its sampling error"),
    "log_bayes_factor_hd": ("1", "ln B of a source, against a Hellings–Downs background"),
    "log_bayes_factor_hd_error": ("1", "its sampling error"),
    "area_90": ("deg2", "area of the sky map's 90% region"),
    "best_strain_limit": ("1", "the lowest 95% limit on strain"),
    "best_f_gw": ("Hz", "the frequency of that limit"),
    "best_prior_limited": ("1", "1 if that limit is set by the prior, and not by the data"),
    "lowest_f_gw": ("Hz", "the bottom of the band"),
    "highest_f_gw": ("Hz", "the top of the band"),
    "unsafe": ("1", "1 if the error of ln B is large"),
}
_TARGET_VARIABLES = [*_BAYES_FACTORS, "strain_limit", "prior_limited"]
_MOST_TARGETS = 30
_SECTION = "The searches compared"


def side_by_side(runs: list[Findings], labels: list[str]) -> xr.Dataset:
    """Stack the searches on `run`. What a run has not computed is NaN."""
    found = xr.concat(
        [_one_search(findings) for findings in runs],
        "run",
        data_vars="all",
        join="outer",
        coords="all",
    )
    return found.assign_coords(run=labels)


def _one_search(findings: Findings) -> xr.Dataset:
    verdict = findings.group("verdict")
    if np.isnan(verdict.observed_statistic):
        raise InputError(f"{findings.store.path.parent} has not searched its data yet. Finish it.")
    numbers = _numbers(findings)
    found = xr.Dataset(
        {
            name: ((), float(numbers.get(name, np.nan)), {"units": units, "description": about})
            for name, (units, about) in _NUMBERS.items()
        }
    )
    found["outcome"] = verdict.outcome.item() if findings.has_nulls else "not tested"
    found["injected"] = findings.plan.injected is not None
    found["pulsars"] = len(findings.plan.pulsars)
    found["statistic_name"] = findings.plan.statistic_name
    found = found.assign(_model(findings))
    found["unfinished"] = bool(findings.warnings())
    two_fp = 2 * findings.group("spectrum").fp.mean("pulsar")
    found["mean_two_fp"] = two_fp.rename(f_gw="spectrum_f_gw").reset_coords(drop=True)
    if "upper_limits" in findings.store.groups:
        limits = findings.quoted("upper_limits").reset_coords()
        found = found.assign(limits[["strain_limit", "prior_limited"]].data_vars)
    if "targets" in findings.store.groups:
        targets = findings.group("targets").reset_coords()
        targets["strain_limit"] = findings.quoted("targets").strain_limit
        found = found.assign({f"target_{n}": targets[n] for n in _TARGET_VARIABLES if n in targets})
    return found


def _numbers(findings: Findings) -> dict[str, Any]:
    verdict = findings.group("verdict")
    numbers = {"statistic": verdict.observed_statistic, "peak_f_gw": verdict.peak_f_gw}
    numbers |= dict(zip(("lowest_f_gw", "highest_f_gw"), findings.plan.band, strict=True))
    if findings.has_nulls:
        numbers["false_alarm_probability"] = cautious_false_alarm(findings)
    if "posterior" in findings.store.groups:
        posterior = findings.group("posterior")
        numbers |= {name: posterior[name] for name in _BAYES_FACTORS if name in posterior}
        numbers["unsafe"] = is_rough(findings)
        numbers["area_90"] = posterior.area.sel(region=0.9)
    if "upper_limits" in findings.store.groups:
        limits = findings.quoted("upper_limits")
        best = limits.sel(f_gw=limits.strain_limit.fillna(np.inf).idxmin())
        numbers |= {f"best_{n}": best[n] for n in ("strain_limit", "f_gw", "prior_limited")}
    return numbers


def _model(findings: Findings) -> dict[str, str]:
    assumed = findings.leading_plan.assumed
    return {
        "signal": assumed.signal,
        "red_noise": "fitted" if assumed.fits_red_noise else "fixed",
        "background": {"fit": "fitted", "none": "none"}.get(str(assumed.background), "given"),
    }


def tables(found: xr.Dataset) -> list[Table]:
    """Make the table of the searches, with a column for each, and that of any targets."""
    runs = found.run.values.tolist()
    columns = [_cells(found.sel(run=run)) for run in runs]
    rows = [[label, *(each[label] for each in columns)] for label in columns[0]]
    notes = [
        "A statistic's value grows with the number of pulsars and differs between statistics, so "
        "compare the false-alarm probabilities. Bayes factors depend on the band and the priors."
    ]
    if unsafe := found.run.values[found.unsafe.values == 1].tolist():
        notes.append(f"ln B is unsafe in {', '.join(unsafe)}: its own findings say why.")
    if (found.best_prior_limited == 1).any():
        notes.append(SET_BY_THE_PRIOR)
    if unfinished := found.run.values[found.unfinished.values].tolist():
        notes.append(f"Unfinished, or with failed tasks: {', '.join(unfinished)}.")
    filled = text_columns(["", *runs], [row for row in rows if any(row[1:])])
    return [make_table("The searches", filled, notes, _SECTION), *_targets_tables(found)]


def _cells(run: xr.Dataset) -> dict[str, str]:
    limit = _limit_cell(run.best_strain_limit, run.best_prior_limited)
    return {
        "pulsars": str(int(run.pulsars)),
        "injected source": "yes" if run.injected else "",
        "band (nHz)": f"{rounded(run.lowest_f_gw * 1e9)} to {rounded(run.highest_f_gw * 1e9)}",
        "signal of maps and limits": run.signal.item(),
        "red noise": run.red_noise.item(),
        "background": run.background.item(),
        "outcome": run.outcome.item(),
        "strongest peak (nHz)": rounded(run.peak_f_gw * 1e9),
        "its statistic": f"{float(run.statistic):.1f} ({run.statistic_name.item()})",
        "false-alarm probability": rounded(run.false_alarm_probability, 2),
        "ln B, uncorrelated": value_and_error(run, "log_bayes_factor"),
        "ln B, Hellings–Downs": value_and_error(run, "log_bayes_factor_hd"),
        "90% sky area (deg²)": rounded(run.area_90),
        "best limit on strain": limit and f"{limit} at {rounded(run.best_f_gw * 1e9)} nHz",
    }


def _limit_cell(limit: xr.DataArray, prior_limited: xr.DataArray) -> str:
    return NO_LIMIT if prior_limited == 1 else power_of_ten(limit, 2)


def _targets_tables(found: xr.Dataset) -> list[Table]:
    if "target" not in found.dims:
        return []
    loudest = found.target_log_bayes_factor.max("run")
    names = loudest.sortby(-loudest).target.values[:_MOST_TARGETS].tolist()
    runs = found.run.values.tolist()
    rows = [
        [name, *(cell for run in runs for cell in _target_cells(found.sel(run=run, target=name)))]
        for name in names
    ]
    header = [f"{run}: {what}" for run in runs for what in ("ln B", "ln B, H–D", "strain limit")]
    title = f"The loudest {len(names)} of {found.sizes['target']:,} target(s)"
    notes = ["H–D is against a Hellings–Downs background. Targets are matched by their names."]
    if (found.target_prior_limited == 1).any():
        notes.append(SET_BY_THE_PRIOR)
    return [make_table(title, text_columns(["target", *header], rows), notes, _SECTION)]


def _target_cells(target: xr.Dataset) -> list[str]:
    return [
        value_and_error(target, "target_log_bayes_factor"),
        value_and_error(target, "target_log_bayes_factor_hd"),
        _limit_cell(target.target_strain_limit, target.target_prior_limited),
    ]
