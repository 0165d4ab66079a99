"""ln B, the Bayes factor for a source against noise: the phase-averaged likelihood, integrated.

The prior is isotropic in position and orientation, uniform in every phase, log-uniform in strain
over `strain_range`, and uniform or log-uniform in frequency over the band.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tasks.arrays import Floats
from tasks.likelihood.coordinates import FREQUENCY, PERIODIC, STRAIN, Strains
from tasks.likelihood.fitted_noise.likelihood import FittedNoiseLikelihood
from tasks.likelihood.monochromatic import MonochromaticLikelihood
from tasks.likelihood.protocol import Evaluate, ModelLikelihood
from tasks.reduction.frequency_tables import Tabulator
from tasks.reduction.window import Window
from tasks.samplers.points import thin
from tasks.samplers.proposal import Proposal
from tasks.samplers.samples import Samples
from tasks.samplers.tempering import Pace, bridge, temper
from tasks.signals.parameters import parameters_of
from tasks.signals.source import Source
from tasks.sky.credible_regions import SkyPosterior
from tasks.sky.geometry import direction
from tasks.statistics import Settings

_CELLS_A_CYCLE = 4
_STRAIN_CELLS = 48
"""`_CELLS_A_CYCLE` and `_STRAIN_CELLS` set the proposal's grid in frequency and strain."""
_THINNING = 4
"""Particles for each sample, where red noise is fitted. Any pulsar's can then absorb a misfit,
which gives the posterior many more modes; with fewer particles, regions come out too small."""
_WIDEST_SCATTER = 0.5
"""The deviation of ln of the weights that leaves an effective three quarters of the samples."""
_LARGEST_STEP = 0.125
"""Steps in β are kept short: a weak signal would allow one leap, with no time to find its peaks."""
_WEIGHED = 256
"""So many samples are weighed under the correlations, with a source and with none."""


def search(
    tabulator: Tabulator, data: Floats, settings: Settings, rng: np.random.Generator
) -> dict[str, Any]:
    return search_model(MonochromaticLikelihood(tabulator, data), settings, rng)


def search_model(
    likelihood: ModelLikelihood, settings: Settings, rng: np.random.Generator
) -> dict[str, Any]:
    """Return ln B, the posterior samples, their sky areas and a point estimate.

    The estimate is the likeliest of the samples in the densest part of the sky.
    """
    strains = Strains.from_range(settings.strain_range)
    posterior = sample(likelihood, settings, rng)
    samples = likelihood.samples(posterior.points, strains)
    sky = SkyPosterior(direction(samples["ra"], samples["dec"]))
    densest = posterior.points[sky.densest]
    found = likelihood.fit(densest[np.argmax(likelihood.over_band(strains)(densest))], strains)
    if isinstance(likelihood, FittedNoiseLikelihood) and likelihood.survey.priors.background:
        found |= _hellings_downs_factor(likelihood, posterior, strains, rng)
    return found | {
        "statistic": float(posterior.log_evidence),
        "area_50": sky.area(0.5),
        "area_90": sky.area(0.9),
        "samples": samples,
        "sky": sky,
    }


def _hellings_downs_factor(
    likelihood: FittedNoiseLikelihood,
    posterior: Samples,
    strains: Strains,
    rng: np.random.Generator,
) -> dict[str, Any]:
    """B_HD = B × (mean weight with a source) / (mean weight with none)."""
    points = thin(posterior.points, _WEIGHED)
    weights = likelihood.weigh(points, strains, rng)
    source = Samples(points, weights.correlated - weights.uncorrelated)
    noise = Samples(points, likelihood.noise_alone.weigh(_WEIGHED, rng)[1])
    variance = sum(1 / each.effective - 1 / _WEIGHED for each in (source, noise))
    return {
        "log_bayes_factor_hd": posterior.log_evidence + source.log_evidence - noise.log_evidence,
        "log_bayes_factor_hd_error": math.sqrt(max(variance, 0)),
        "effective_draws": min(source.effective, noise.effective),
    }


def assess(found: dict[str, Any], source: Source) -> dict[str, float]:
    """Return the truth's ranks in the posterior. For sources from the prior, each is uniform."""
    probability, area = found["sky"].searched_region(direction(source.ra, source.dec))
    samples = found["samples"]
    ranks = {
        f"rank_{each.name}": np.mean(samples[each.name] < getattr(source, each.name))
        for each in parameters_of(type(source))
        if each.ranked and each.name in samples
    }
    weaker = samples["amplitude"] * samples["f_gw"] < source.amplitude * source.f_gw
    ranks["rank_strain"] = np.mean(weaker)
    return {"searched_probability": probability, "searched_area": area, **ranks}


def fitness(tabulator: Tabulator, data: Floats, source: Source) -> float:
    """Return NaN: ln B is an integral over sources, and has no value at one of them."""
    return np.nan


def sample(likelihood: ModelLikelihood, settings: Settings, rng: np.random.Generator) -> Samples:
    """Return equally weighted samples of the posterior, in the likelihood's coordinates.

    The particles go first to the posterior of the quickest likelihood, and on from there.
    """
    prior = _Prior(likelihood.window, settings.frequency_prior == "uniform")
    strains = Strains.from_range(settings.strain_range)
    periodic = likelihood.periodic
    fine = prior.integrand(likelihood.over_band(strains))
    coarse = likelihood.coarse(strains)
    quickest = prior.integrand(coarse) if coarse else fine
    proposal = _proposal(likelihood, prior, strains)
    fits_red_noise = isinstance(likelihood, FittedNoiseLikelihood) and likelihood.survey.priors.red
    count = settings.samples * (_THINNING if fits_red_noise else 1)

    draws = proposal.sample(quickest, (count, len(periodic)), rng)
    pace = Pace(count, largest_step=_LARGEST_STEP)
    found = temper(proposal.log_density, quickest, draws, periodic, pace, rng)
    if coarse:
        found = bridge(found, quickest, fine, periodic, rng)
    found = found.resample(settings.samples, rng)
    refitted = likelihood.refit(prior.points(found.points), strains, _WIDEST_SCATTER, rng)
    if refitted is not likelihood:
        found = bridge(found, fine, prior.integrand(refitted.over_band(strains)), periodic, rng)
    found = found._replace(points=prior.points(found.points))
    exact = found.reweight(refitted.log_corrections(found.points, strains, rng))
    return exact.resample(settings.samples, rng)


@dataclass(frozen=True)
class _Prior:
    """The map from the sampler's cube to the likelihood's coordinates. It changes only
    frequency."""

    window: Window
    uniform: bool

    def frequency(self, share: Floats) -> Floats:
        """Return the frequency with this share of the prior below it."""
        low, high = self.window.band
        return self.window.frequency(share) if self.uniform else low * (high / low) ** share

    def share(self, fraction: Floats) -> Floats:
        """Return the share of the prior below this fraction of the band."""
        low, high = self.window.band
        if self.uniform:
            return fraction
        return np.log(self.window.frequency(fraction) / low) / math.log(high / low)

    def points(self, shares: Floats) -> Floats:
        points = shares.copy()
        points[:, FREQUENCY] = self.window.fraction(self.frequency(shares[:, FREQUENCY])).clip(0, 1)
        return points

    def integrand(self, log_likelihood: Evaluate) -> Evaluate:
        return lambda shares: log_likelihood(self.points(shares))


def _proposal(likelihood: ModelLikelihood, prior: _Prior, strains: Strains) -> Proposal:
    cells = math.ceil(_CELLS_A_CYCLE * likelihood.window.cycles)
    frequency_edges = prior.share(np.linspace(0, 1, cells + 1))
    strain_edges = np.linspace(0, 1, _STRAIN_CELLS + 1)
    f_gw = prior.frequency(_middles(frequency_edges))
    rough = likelihood.rough(f_gw, strains.strain(_middles(strain_edges)))
    own_columns = range(len(PERIODIC), len(PERIODIC) + len(rough.own_edges))
    edges = (frequency_edges, strain_edges, *rough.own_edges)
    return Proposal.from_log_likelihood((FREQUENCY, STRAIN, *own_columns), edges, rough.values)


def _middles(edges: Floats) -> Floats:
    return (edges[:-1] + edges[1:]) / 2
