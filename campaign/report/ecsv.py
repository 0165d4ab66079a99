"""Tables with units, in Astropy's enhanced CSV. Each is the variables of a group on one axis."""

import io

import numpy as np
import xarray as xr
from astropy.table import Column, MaskedColumn, Table

import tasks
from campaign.findings.folder import Findings
from tasks.stages.bayes_spectrum import SPECTRUM
from tasks.stages.candidate import CANDIDATE
from tasks.stages.strain_limits import LIMITS
from tasks.stages.targets import TARGETS

_IN_ORDER = (*TARGETS, *LIMITS, *SPECTRUM, *CANDIDATE)
_SHOWN_IN = {"Hz": ("nHz", 1e9), "rad": ("deg", 180 / np.pi), "Msun": ("solMass", 1)}


def upper_limits(findings: Findings) -> dict[str, bytes]:
    return {"upper_limits.ecsv": _table(findings.group("upper_limits"), "f_gw")}


def bayes_factors(findings: Findings) -> dict[str, bytes]:
    found = findings.group("posterior")
    if "f_gw" not in found.dims:
        return {}
    return {"bayes_factors.ecsv": _table(found, "f_gw")}


def pulsars(findings: Findings) -> dict[str, bytes]:
    found = findings.group("posterior")
    if "dropout" not in found:
        return {}
    return {"dropout.ecsv": _table(found, "pulsar", first="log_dropout")}


def targets(findings: Findings) -> dict[str, bytes]:
    found = findings.group("targets").sortby("rank")
    return {"targets.ecsv": _table(found, "target", first="rank")}


def _table(group: xr.Dataset, axis: str, first: str | None = None) -> bytes:
    """A number goes `first` in tables with names, so that no name starts a line. There it could
    be taken for a comment, or by a spreadsheet for a formula."""
    names = [name for name in _IN_ORDER if name in group and group[name].dims == (axis,)]
    names = list(dict.fromkeys([first or axis, axis, *names]))
    scalars = {str(name): each.item() for name, each in sorted(group.items()) if not each.dims}
    meta = {**group.attrs, **scalars, "creator": f"pta-campaign {tasks.__version__}"}
    text = io.StringIO()
    Table([_column(group[name]) for name in names], meta=meta).write(text, format="ascii.ecsv")
    return text.getvalue().encode()


def _column(variable: xr.DataArray) -> Column:
    """A value that does not apply is masked."""
    name = "name" if variable.name == "target" else variable.name
    about = {"name": name, "description": variable.description}
    if variable.dtype.kind in "OUT":
        return Column(variable.values.tolist(), **about)
    unit, scale = _SHOWN_IN.get(variable.units, (variable.units, 1))
    about["unit"] = None if unit == "1" else unit
    values = variable.values * scale
    if np.isnan(values).any():
        return MaskedColumn(values, mask=np.isnan(values), **about)
    return Column(values, **about)
