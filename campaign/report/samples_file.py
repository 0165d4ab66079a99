"""`posterior.nc`: the samples in their chains, as ArviZ reads them."""

import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

import tasks
from campaign.findings.folder import Findings
from tasks.arrays import Floats
from tasks.signals.source import strain_per_amplitude
from tasks.store import migrate

_DIMS = ("chain", "draw")
_LOGARITHMS = {"log10_mc": "chirp_mass", "log10_dist": "luminosity_distance"}
_OF_THE_BACKGROUND = {"gw_log10_A": "background_log10_amplitude", "gw_gamma": "background_gamma"}
_STATISTICS = ("log_likelihood", "log_prior", "weight_uncorrelated")


def samples_netcdf(findings: Findings) -> bytes:
    pooled = findings.group("posterior")
    runs = findings.stages["posterior"]
    names = [each for each in runs.form.task_axes if each.startswith("sample_")]
    if "chains" in pooled.attrs:
        chains = {name: pooled[name].values.reshape(pooled.chains, -1) for name in names}
        evidence = np.full(pooled.chains, findings.quoted("posterior").log_bayes_factor)
    else:
        chains, evidence = migrate.chains(pooled, names, runs.read)
    samples = {name.removeprefix("sample_"): values for name, values in chains.items()}
    samples |= findings.plan.posterior_plan.assumed.model.derived(samples)
    shape = samples["f_gw"].shape
    axes = dict(zip(_DIMS, map(np.arange, shape), strict=True))

    posterior = xr.Dataset(coords=axes, attrs=_attributes(findings))
    for name, values in samples.items():
        posterior[name] = _DIMS, values, {"units": pooled[f"sample_{name}"].units}
    posterior.update({name: (_DIMS, each) for name, each in enterprise_names(samples).items()})
    posterior["log10_strain"] = posterior.log10_h
    if "sample_pulsar_distance" in pooled:
        distances = pooled.sample_pulsar_distance.values.reshape(*shape, -1)
        posterior.coords["pulsar"] = pooled.pulsar.values
        posterior["pulsar_distance"] = (*_DIMS, "pulsar"), distances, {"units": "kpc"}

    statistics = xr.Dataset(coords=axes, attrs=posterior.attrs)
    statistics["log_bayes_factor"] = _DIMS, np.broadcast_to(evidence[:, None], shape)
    statistics["weight"] = _DIMS, np.full(shape, 1 / np.prod(shape))
    for name in _STATISTICS:
        if (found := pooled.get(f"sample_{name}")) is not None:
            statistics[name] = _DIMS, found.values.reshape(shape), found.attrs
    root = xr.Dataset(attrs=posterior.attrs)
    groups = {"/": root, "posterior": posterior, "sample_stats": statistics}
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "posterior.nc")
        xr.DataTree.from_dict(groups).to_netcdf(path, engine="h5netcdf")
        return path.read_bytes()


def enterprise_names(samples: dict[str, Floats]) -> dict[str, Floats]:
    """Return the samples as the arguments of `cw_delay`, with `tref` at the first TOA."""
    f_gw = samples["f_gw"]
    return {
        "gwphi": samples["ra"],
        "cos_gwtheta": np.sin(samples["dec"]),
        "log10_fgw": np.log10(f_gw),
        "log10_h": np.log10(samples["amplitude"] * strain_per_amplitude(f_gw)),
        "cos_inc": -np.cos(samples["inclination"]),
        "psi": samples["polarization"],
        "phase0": (2 * samples["phase"] - np.pi / 2) % (2 * np.pi),
        **{name: np.log10(samples[own]) for name, own in _LOGARITHMS.items() if own in samples},
        **{name: samples[own] for name, own in _OF_THE_BACKGROUND.items() if own in samples},
    }


def _attributes(findings: Findings) -> dict[str, str | float]:
    attributes = {
        "inference_library": f"pta-campaign {tasks.__version__}",
        "epoch_mjd": findings.store.attrs["epoch_mjd"],
        "signal_model": findings.plan.posterior_plan.signal_assumptions,
        "noise_model": findings.noise_model("posterior"),
    }
    return attributes | findings.injection_attributes
