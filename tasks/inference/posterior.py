"""The posterior over the whole band: its strata of frequency, its samples and its sky map."""

import math
from collections.abc import Sequence

import numpy as np

from tasks.aggregate.groups import Values
from tasks.arrays import Floats, Integers
from tasks.inference.limits import quantiles
from tasks.plan import Plan
from tasks.reduction.window import Window
from tasks.samplers.samples import resample
from tasks.signals import SignalModel
from tasks.signals.parameters import Parameter, Prior, Range
from tasks.sky.credible_regions import SkyPosterior, healpix_map
from tasks.sky.geometry import SQUARE_DEGREES, direction
from tasks.store.registry import Variable

REGIONS = (0.5, 0.9)
_WIDEST_RATIO = 1.25
_MOST_OF_THE_POSTERIOR = 0.5


def bin_edges(window: Window) -> Floats:
    """Bins are 1/T wide at most, and at low frequencies a quarter of their own frequency."""
    low, high = window.band
    turn = min(max(1 / ((_WIDEST_RATIO - 1) * window.span), low), high)
    below = np.geomspace(low, turn, math.ceil(math.log(turn / low, _WIDEST_RATIO)) + 1)
    above = np.linspace(turn, high, math.ceil((high - turn) * window.span) + 1)
    return np.concatenate([below[:-1], above])


def log_prior_between(edges: Floats, band: tuple[float, float], frequency_prior: str) -> Floats:
    """Return ln of the prior probability between each frequency in `edges` and the next."""
    scale = np.asarray if frequency_prior == "uniform" else np.log
    return np.log(np.diff(scale(edges)) / np.diff(scale(band)))


def sample_variables(parameters: Sequence[Parameter], *dims: str) -> dict[str, Variable]:
    """Declare a variable for each parameter's samples, on `dims` and then `sample`."""
    return {
        f"sample_{each.name}": Variable(
            (*dims, "sample"), each.units, f"posterior samples of {each.name}"
        )
        for each in parameters
    }


def with_both_twins(samples: Values, ranges: Sequence[Range], rng: np.random.Generator) -> Values:
    """Turn half of the samples to (φ₀ + π/2, ψ + π/2), which is the same waveform.

    The sampler's coordinates cover only one of each such pair. If just one lies in the `ranges`,
    that is taken.
    """
    angles = ("phase", "polarization")
    turns = np.pi / 2 * (rng.integers(2, size=len(samples["phase"])) + np.arange(2)[:, None])
    is_inside = np.ones(turns.shape, bool)
    for name, low, high in ranges:
        if name in angles:
            is_inside &= (samples[name] + turns - low) % np.pi <= high - low
    turn = np.where(is_inside[0], *turns)
    return samples | {name: (samples[name] + turn) % np.pi for name in angles}


def log_prior_density(
    plan: Plan, f_gw: Floats, strains: tuple[float, float], span: float
) -> Floats:
    """Return ln of the prior's density at samples that have these frequencies.

    It is a density in α, sin δ, cos ι, φ₀ and ψ, in log₁₀ of the frequency, the strain and any
    log-uniform parameter, and in the others themselves.
    """
    frequencies = Prior("log-uniform", *plan.band)
    width = np.full(len(f_gw), frequencies.width * Prior("log-uniform", *strains).width)
    if plan.settings.frequency_prior == "uniform":
        width *= np.diff(plan.band) / (frequencies.width * f_gw * math.log(10))
    waveform = plan.assumed.model.waveform
    for each in (*plan.assumed_parameters, *plan.assumed.noise_parameters):
        if each.prior:
            width *= waveform.prior_of(each, f_gw, span).width
    return -np.log(width)


def equal_samples(weights: Floats, chains: int, count: int) -> Integers:
    """Return flat indices of equally weighted samples, from weights on (stratum, run, sample).

    The runs are dealt out to the chains in turn, so that different chains share next to no run.
    The samples of each chain are shuffled, or they would be sorted by frequency.
    """
    rng = np.random.default_rng(0)
    chain_of_run = np.arange(weights.shape[1]) % chains
    numbers = np.arange(weights.size).reshape(weights.shape).swapaxes(0, 1)
    order = numbers[np.argsort(chain_of_run, kind="stable")].ravel()
    chosen = order[resample(weights.ravel()[order], chains * count, rng)]
    return rng.permuted(chosen.reshape(chains, count), axis=1).ravel()


def sky_probabilities(ra: Floats, dec: Floats) -> Values:
    probability = healpix_map(SkyPosterior(direction(ra, dec)))
    descending = np.sort(probability)[::-1]
    inside = np.searchsorted(np.cumsum(descending), REGIONS)
    return {
        "probability": probability,
        "area": (inside + 1) * 4 * np.pi * SQUARE_DEGREES / len(probability),
        "contour_probability": descending[inside],
    }


def peak_position(probability: Floats) -> tuple[float, float]:
    """Return α and δ of the likeliest pixel of a sky map."""
    from astropy_healpix import healpix_to_lonlat

    nside = math.isqrt(len(probability) // 12)
    ra, dec = healpix_to_lonlat(probability.argmax(), nside, order="nested")
    return float(ra.rad), float(dec.rad)


def derived_samples(model: SignalModel, samples: Values) -> Values:
    """Return the samples of what the model derives, such as the luminosity distance."""
    by_name = {name.removeprefix("sample_"): values for name, values in samples.items()}
    return {f"sample_{name}": values for name, values in model.derived(by_name).items()}


def best_candidate(f_gw: Floats, weights: Floats, loudest: int, span: float) -> float:
    """Return the frequency of the posterior's peak, from samples on (stratum, run, sample).

    That is the median of the densest 1/(2T), if it holds most of the weight. Otherwise it is the
    median of the stratum whose Bayes factor is the `loudest`.
    """
    order = np.argsort(f_gw, axis=None)
    rising = f_gw.ravel()[order]
    below = np.append(0, np.cumsum(weights.ravel()[order]))
    ends = np.searchsorted(rising, rising + 0.5 / span)
    held = below[ends] - below[:-1]
    first = int(held.argmax())
    members = order[first : ends[first]]
    if held[first] < _MOST_OF_THE_POSTERIOR:
        members = np.arange(f_gw.size).reshape(f_gw.shape)[loudest].ravel()
    members = members[weights.ravel()[members] > 0]
    return float(quantiles(f_gw.ravel()[members], weights.ravel()[members], [0.5])[0])
