"""The group `background`: the red processes that a search of data is weighted by."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import softmax

from tasks.arrays import Floats
from tasks.noise.background_fit import FINE_LOG10_AMPLITUDES, FOUND, GAMMAS, BackgroundFit
from tasks.noise.priors import NoiseValues
from tasks.simulation.data_background import DataBackground
from tasks.store.reader import Store
from tasks.store.registry import Variable, load_fields

if TYPE_CHECKING:
    import xarray as xr

BACKGROUND = {
    "correlated": Variable(
        ("component",),
        "s",
        "deviation at k/T of the noise that the null correlates between pulsars",
    ),
    "found": Variable(
        (), "1", f"1 if the fitted process raises ln L by over {FOUND:g}, and is used"
    ),
    "log10_amplitude": Variable((), "1", "log₁₀ A of the likeliest process, at 1/yr"),
    "log10_amplitude_low": Variable((), "1", "lower end of its 90% interval"),
    "log10_amplitude_high": Variable((), "1", "upper end of that interval"),
    "gamma": Variable((), "1", "its spectral index γ"),
    "gamma_low": Variable((), "1", "lower end of its 90% interval"),
    "gamma_high": Variable((), "1", "upper end of that interval"),
    "log_likelihood_ratio": Variable((), "1", "ln L of that process, less that of none"),
    "line_f_gw": Variable((), "Hz", "frequency of a line that was fitted with it; 0 for none"),
    "log_likelihood": Variable(("grid_gamma", "grid_log10_amplitude"), "1", "the same, on a grid"),
}


def background_group(background: DataBackground, fit: BackgroundFit | None) -> "xr.Dataset":
    import xarray as xr

    values: dict[str, Any] = {"correlated": background.correlated}
    axes = {}
    if fit:
        gammas = GAMMAS if len(fit.log_likelihood) > 1 else np.array([fit.best.gamma])
        axes = {"grid_gamma": gammas, "grid_log10_amplitude": FINE_LOG10_AMPLITUDES}
        posterior = softmax(fit.log_likelihood)
        values |= {
            "found": int(fit.found is not None),
            "log10_amplitude": fit.best.log10_amplitude,
            **_interval("log10_amplitude", FINE_LOG10_AMPLITUDES, posterior.sum(axis=0)),
            "gamma": fit.best.gamma,
            **_interval("gamma", gammas, posterior.sum(axis=1)),
            "log_likelihood_ratio": fit.log_likelihood.max(),
            "line_f_gw": fit.line or 0.0,
            "log_likelihood": fit.log_likelihood,
        }
    data = {n: (BACKGROUND[n].dims, value, BACKGROUND[n].attributes) for n, value in values.items()}
    weights = json.loads(json.dumps(background.weights._asdict(), default=asdict))
    return xr.Dataset(data, axes, {"weights": weights, "correlation": background.correlation})


def load_background(store: Store) -> DataBackground | None:
    if "background" not in store.groups:
        return None
    attrs = store.nodes["background"]["attributes"]
    weights = load_fields(NoiseValues, attrs["weights"])
    return DataBackground(weights, store.read("background/correlated"), attrs["correlation"])


def _interval(name: str, nodes: Floats, probability: Floats) -> dict[str, float]:
    """Return the central 90%, with each node's probability spread over its cell."""
    edges = np.concatenate([nodes[:1], (nodes[1:] + nodes[:-1]) / 2, nodes[-1:]])
    low, high = np.interp([0.05, 0.95], np.cumsum([0, *probability]), edges)
    return {f"{name}_low": low, f"{name}_high": high}
