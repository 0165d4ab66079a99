"""Results as tables with units, in Astropy's enhanced CSV."""

import io

import numpy as np
import xarray as xr
from astropy.table import Column, MaskedColumn, Table
from scipy.special import chdtrc

import tasks
from campaign.findings.data.doubts import failing_pulsars, noise_doubts
from campaign.findings.data.pulsars import PULSARS
from campaign.findings.folder import Findings
from tasks.aggregate.groups import Group
from tasks.stages.candidate import CANDIDATE
from tasks.stages.hosts import HOSTS
from tasks.stages.posterior import POSTERIOR
from tasks.stages.pulsar_noise import PULSAR_NOISE
from tasks.stages.sources import SOURCES
from tasks.stages.strain_limits import LIMITS
from tasks.stages.target_tests import TESTS
from tasks.stages.targets import TARGETS
from tasks.store.registry import Variable

_FP = {
    "fp": Variable(("f_gw",), "1", "Fp of the whole array, in the search's fixed noise"),
    "probability": Variable(("f_gw",), "1", "false-alarm probability at this one frequency"),
}
_COLUMN_ORDER = (
    *_FP,
    *TARGETS,
    *TESTS,
    *LIMITS,
    *POSTERIOR,
    *CANDIDATE,
    *PULSAR_NOISE,
    *PULSARS,
    *SOURCES,
    *HOSTS,
)
_ECSV_UNITS = {"Hz": ("nHz", 1e9), "rad": ("deg", 180 / np.pi), "Msun": ("solMass", 1)}


def ecsv(findings: Findings, group: xr.Dataset, axis: str, first: str | None = None) -> bytes:
    """Write a group's variables on `axis` as a table with units, in Astropy's enhanced CSV.

    If the axis holds names, a column of numbers goes `first`. At the start of a line, a name could
    be taken for a comment, or by a spreadsheet for a formula.
    """
    names = [name for name in _COLUMN_ORDER if name in group and group[name].dims == (axis,)]
    labels = [axis] if axis in group.coords else []
    names = list(dict.fromkeys([first or axis, *labels, *names]))
    scalars = {str(name): each.item() for name, each in sorted(group.items()) if not each.dims}
    meta = {**group.attrs, **scalars, "creator": f"pta-campaign {tasks.__version__}"}
    meta |= findings.injection_attributes
    if failing := failing_pulsars(findings):
        meta |= {"warning": noise_doubts(findings)[0], "fails_noise_model": failing}
    text = io.StringIO()
    Table([_ecsv_column(group[name]) for name in names], meta=meta).write(text, format="ascii.ecsv")
    return text.getvalue().encode()


def _ecsv_column(variable: xr.DataArray) -> Column:
    """Convert a variable to the unit that users expect, and mask the values that do not apply."""
    name = "name" if variable.name in ("target", "galaxy") else variable.name
    about = {"name": name, "description": variable.description}
    if variable.dtype.kind in "OUT":
        return Column(variable.values.tolist(), **about)
    unit, scale = _ECSV_UNITS.get(variable.units, (variable.units, 1))
    about["unit"] = None if unit == "1" else unit
    values = variable.values * scale
    if np.isnan(values).any():
        return MaskedColumn(values, mask=np.isnan(values), **about)
    return Column(values, **about)


def fp_of_the_array(findings: Findings) -> xr.Dataset:
    fp = findings.group("spectrum").fp
    total = fp.sum("pulsar").values
    values = {"fp": total, "probability": chdtrc(2 * fp.sizes["pulsar"], 2 * total)}
    return Group(_FP, values, {"f_gw": fp.f_gw.values}).dataset()
