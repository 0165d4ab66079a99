"""`log_likelihood`: the likelihood of a folder's posterior, for a sampler of your own."""

import functools
import math
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from campaign.docstrings import describe_parameters
from campaign.stores import Results, find_store
from tasks.arrays import Booleans, Floats
from tasks.errors import InputError
from tasks.likelihood.protocol import ModelLikelihood
from tasks.plan import Plan
from tasks.signals import Parameter, Prior
from tasks.signals.source import strain_per_amplitude
from tasks.stages import version_change
from tasks.stages.reduction import PosteriorReduction
from tasks.store.reader import Store
from tasks.trial import Trials

_AT_ONCE = 4096


@describe_parameters
def log_likelihood(results: Results, **parameters: ArrayLike) -> Floats:
    """Give ln L of sources against noise alone, as the folder's posterior has it.

    Each pulsar's phase, distance and red noise are integrated out, and the background is
    uncorrelated. The mean of L over the prior is the Bayes factor `log_bayes_factor`. The first
    call makes the tables, and later ones reuse them.

    Parameters
    ----------
    parameters
        Arrays that broadcast together, in the units of the samples: `ra`, `dec`, `f_gw`, `strain`
        or `amplitude`, `inclination`, `polarization`, `phase`, and the model's own, such as
        `chirp_mass`. A fitted background is integrated out too. That takes 300 times as long as
        giving `background_log10_amplitude` and `background_gamma`, and sampling those.

    Returns
    -------
    numpy.ndarray
        In the parameters' shape. It is −∞ for a binary that the model excludes, and for a
        background that is far outside its posterior.

    Examples
    --------
    >>> source = {"ra": 2.0, "dec": 0.5, "inclination": 0.5, "polarization": 0.3, "phase": 1.0}
    >>> binary = {"f_gw": 15e-9, "strain": [1e-18, 1e-14], "chirp_mass": 1e8}
    >>> campaign.log_likelihood("runs/example", **source, **binary).shape
    (2,)
    """
    store = find_store(results).for_posteriors
    if "basis" not in store.groups or version_change(store, PosteriorReduction):
        raise InputError(
            f"{store.path.parent} has no posterior of real data from this release. Run `analyze`, "
            "`target` or `skymap` in it first."
        )
    plan = store.plan
    shape = np.broadcast_shapes(*map(np.shape, parameters.values()))
    values = _check(
        plan, {n: np.broadcast_to(each, shape).ravel() for n, each in parameters.items()}
    )
    likelihood = _likelihood(store.path, store.attrs["plan"])
    found = np.full(math.prod(shape), -np.inf)
    allowed = np.flatnonzero(_are_allowed(plan, values, likelihood.window.span))
    for first in range(0, len(allowed), _AT_ONCE):
        batch = allowed[first : first + _AT_ONCE]
        found[batch] = likelihood.evaluate({name: each[batch] for name, each in values.items()})
    return found.reshape(shape)


@functools.lru_cache(maxsize=1)
def _likelihood(path: Path, plan: str) -> ModelLikelihood:
    """The `plan` tells apart the analyses that one path may hold in turn."""
    return Trials.load(Store(path).for_posteriors).observation.likelihood


def _check(plan: Plan, given: dict[str, np.ndarray]) -> dict[str, Floats]:
    values = {name: each.astype(float) for name, each in given.items()}
    if {"strain", "f_gw"} <= values.keys() and "amplitude" not in values:
        values["amplitude"] = values.pop("strain") / strain_per_amplitude(values["f_gw"])
    needed = list(plan.assumed.parameters)
    optional = [each.name for each in plan.assumed.noise_parameters]
    if values.keys() not in (set(needed), {*needed, *optional}):
        also = f"; and either all or none of {', '.join(optional)}" if optional else ""
        raise InputError(
            f"this folder's likelihood takes {', '.join(needed)} (or strain for amplitude){also}. "
            f"It was given {', '.join(given) or 'nothing'}."
        )
    ends = {"f_gw": plan.band, "dec": (-np.pi / 2, np.pi / 2), "inclination": (0, np.pi)}
    ends |= {"amplitude": (0, np.inf), "chirp_mass": (1, np.inf)}
    for name, each in values.items():
        low, high = ends.get(name, (-np.inf, np.inf))
        if (bad := ~(np.isfinite(each) & (each >= low) & (each <= high))).any():
            raise InputError(f"{name} = {each[bad][0]:g} must lie between {low:g} and {high:g}.")
    return values


def _are_allowed(plan: Plan, values: dict[str, Floats], span: float) -> Booleans:
    """Return which sources the waveform can describe, whatever their prior."""
    allowed = np.ones(len(values["f_gw"]), bool)
    for each in plan.own_parameters:
        unbounded = Parameter("", each.units, "", Prior("uniform", -np.inf, np.inf), name=each.name)
        prior = plan.assumed.model.waveform.prior_of(unbounded, values["f_gw"], span)
        allowed &= (values[each.name] >= prior.low) & (values[each.name] <= prior.high)
    return allowed
