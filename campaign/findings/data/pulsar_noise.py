"""What the fit of each pulsar's noise found: whose values it replaced, and the outliers."""

from collections import Counter

import numpy as np
import xarray as xr

from campaign.findings.digits import some_names
from campaign.findings.folder import Findings
from campaign.tables import Table, column, make_table
from tasks.noise.fitting.outliers import EPOCH_THRESHOLD, THRESHOLD
from tasks.stages.pulsar_noise import PulsarNoise, fitted_terms

SECTION = "Each pulsar's noise"
_MOST_LISTED = 8
"""A paragraph lists so many outliers. It only counts more."""
_MOST_ROWS = 60


def _group(findings: Findings) -> xr.Dataset | None:
    name = PulsarNoise.group
    return findings.group(name) if name in findings.store.groups else None


def _pulsars_with(flags: xr.DataArray) -> list[str]:
    return flags.pulsar.values[flags.values > 0].tolist()


def _which(names: list[str], among: int) -> str:
    if len(names) == among > 1:
        return f"all {among} pulsars"
    return some_names(names)


def paragraphs(findings: Findings) -> list[str]:
    if (found := _group(findings)) is None:
        return []
    words = [_white_noise(findings, found), _red_noise(findings, found), _outliers(found)]
    return [" ".join(filter(None, words))]


def _white_noise(findings: Findings, found: xr.Dataset) -> str:
    fitted = _pulsars_with(found.is_fitted)
    if not fitted:
        return "Each pulsar's white noise is as given or stated, since the data agree with it."
    which = _which(fitted, found.sizes["pulsar"])
    words = f"The white noise of {which} was fitted from the TOAs"
    if findings.plan.white_noise == "auto":
        words += ", since the data reject what was given or stated"
    terms = dict(zip(found.pulsar.values.tolist(), fitted_terms(findings.store), strict=True))
    kinds = ["DM", "chromatic"] if findings.plan.has_search else ["red", "DM", "chromatic"]
    for kind in kinds:
        names = [n for n in fitted if any(each.name == kind for each in terms[n].processes)]
        if names:
            words += f". The evidence favours {kind} noise in {some_names(names)}"
    return f"{words}."


def _red_noise(findings: Findings, found: xr.Dataset) -> str:
    if names := _pulsars_with(found.has_own_red_noise):
        return (
            f"The search takes the fitted red noise of {_which(names, found.sizes['pulsar'])}, "
            "which neither given values nor a background explain."
        )
    if found.sizes["line"] and not findings.plan.has_search:
        lines = zip(found.line_pulsar.values, found.line_f_gw.values, strict=True)
        listed = some_names([f"{name} at {f_gw * 1e9:.1f} nHz" for name, f_gw in lines])
        return f"These sinusoids may be a source, and are not in the noise: {listed}."
    return ""


def _outliers(found: xr.Dataset) -> str:
    count = found.sizes["outlier"]
    if not count:
        return "No TOA is an outlier."
    opening = "One TOA is an outlier, and is" if count == 1 else f"{count:,} outliers are"
    if count > _MOST_LISTED:
        counts = Counter(found.outlier_pulsar.values.tolist()).most_common()
        listed = some_names([f"{own:,} of {name}" for name, own in counts])
        return f"{opening} left out: {listed}. outliers.ecsv lists them all."
    rows = zip(*(found[f"outlier_{n}"].values for n in ("pulsar", "mjd", "backend")), strict=True)
    listed = ", ".join(
        f"{name} at MJD {mjd:.2f}" + (f" ({backend})" if backend else "")
        for name, mjd, backend in rows
    )
    return f"{opening} left out: {listed}."


def methods(findings: Findings) -> str:
    if (found := _group(findings)) is None:
        return ""
    words = "Each pulsar's stated white noise was tested against its TOAs, and kept."
    if fitted := int(found.is_fitted.sum()):
        words = (
            f"In {fitted} of the {found.sizes['pulsar']} pulsars, each backend's white noise "
            "(EFAC, EQUAD, and ECORR if its epochs have several TOAs) was fitted by restricted "
            "maximum likelihood, beside the red, DM and chromatic noise and the sinusoids that the "
            "evidence favoured."
        )
    if red := int(found.has_own_red_noise.sum()):
        words += f" That fit gave the search the red noise of {red} pulsar(s)."
    return (
        f"{words} We left out {found.sizes['outlier']:,} of the {int(found.toas.sum()):,} times of "
        f"arrival as outliers, for a leave-one-out residual beyond {THRESHOLD:g}σ, or beyond "
        f"{EPOCH_THRESHOLD:g}σ in a whole epoch."
    )


def tables(findings: Findings) -> list[Table]:
    if (found := _group(findings)) is None:
        return []
    return (
        [_outlier_table(found)]
        if findings.plan.has_search
        else [
            _value_table(found),
            _outlier_table(found),
        ]
    )


def _value_table(found: xr.Dataset) -> Table:
    cells = [
        f"< {limit:.2f}" if is_limit else f"{value:.3f} ± {error:.3f}"
        for value, error, limit, is_limit in zip(
            *(found[name].values for name in ("value", "error", "upper_limit", "is_limit")),
            strict=True,
        )
    ]
    columns = [column("parameter", found.parameter.values.tolist()), column("value", cells)]
    note = "An EQUAD or ECORR that the data do not need has a 95% upper limit. Sizes are seconds."
    return make_table("Fitted values", columns, [note], SECTION)


def _outlier_table(found: xr.Dataset) -> Table:
    worst = np.sort(np.argsort(-np.abs(found.outlier_deviation.values))[:_MOST_ROWS])
    shown = found.isel(outlier=worst)
    columns = [
        column("pulsar", shown.outlier_pulsar.values.tolist()),
        column("MJD", shown.outlier_mjd, ".4f"),
        column("backend", shown.outlier_backend.values.tolist()),
        column("residual (σ)", shown.outlier_deviation, ".1f"),
    ]
    title = "Outliers that are left out"
    if len(worst) < found.sizes["outlier"]:
        title += f": the {len(worst)} largest of the {found.sizes['outlier']:,} in outliers.ecsv"
    note = "A residual is against what all other TOAs predict. A bad epoch goes with all its TOAs."
    return make_table(title, columns, [note], SECTION)
