"""`posterior.nc`: the samples, laid out as ArviZ expects.

Each independent run is a chain. Samples that come from the bins of frequency make two.
"""

import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

import tasks
from campaign.findings.folder import Findings
from tasks.signals.source import strain_per_amplitude

_DIMS = ("chain", "draw")


def for_arviz(findings: Findings) -> dict[str, bytes]:
    pooled = findings.group("posterior")
    posterior = xr.Dataset(attrs={"inference_library": f"pta-campaign {tasks.__version__}"})
    runs = findings.store.stages()["posterior"]
    evidence = pooled.run_log_bayes_factor.values
    if findings.has_samples_of_bins:
        evidence = np.full(2, pooled.log_bayes_factor)
    for name in [each for each in runs.form.task_axes if each.startswith("sample_")]:
        if findings.has_samples_of_bins:
            values = pooled[name].values[: pooled.sizes["sample"] // 2 * 2].reshape(2, -1)
        else:
            values = runs.read(name, 0, 0, slice(len(evidence)))
        posterior[name.removeprefix("sample_")] = _DIMS, values, {"units": pooled[name].units}
    f_gw = posterior.f_gw.values
    amplitude = posterior.amplitude.values
    posterior["log10_strain"] = _DIMS, np.log10(amplitude * strain_per_amplitude(f_gw))
    samples = {str(name): each.values for name, each in posterior.items()}
    for name, values in findings.plan.assumed.model.derived(samples).items():
        posterior[name] = _DIMS, values, {"units": pooled[f"sample_{name}"].units}
    axes = {name: np.arange(posterior.sizes[name]) for name in _DIMS}
    evidence = np.broadcast_to(evidence[:, None], f_gw.shape)
    groups = {
        "posterior": posterior.assign_coords(axes),
        "sample_stats": xr.Dataset({"log_bayes_factor": (_DIMS, evidence)}, axes),
    }
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "posterior.nc")
        xr.DataTree.from_dict(groups).to_netcdf(path, engine="h5netcdf")
        return {path.name: path.read_bytes()}
