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
from tasks.likelihood.fitted_noise.correlations import MeanWeight
from tasks.likelihood.fitted_noise.likelihood import FittedNoiseLikelihood
from tasks.likelihood.monochromatic import MonochromaticLikelihood
from tasks.likelihood.protocol import Cube, ModelLikelihood
from tasks.reduction.frequency_tables import Tabulator
from tasks.reduction.window import Window
from tasks.samplers.proposal import Proposal
from tasks.samplers.tempering import Posterior, temper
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
_WORTH_LOCATING = 2.0
"""Above this ln B, a `checked` posterior is sampled again with more particles."""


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
    best = sky.densest[np.argmax(posterior.log_likelihood[sky.densest])]
    found = likelihood.fit(posterior.points[best], strains)
    if isinstance(likelihood, FittedNoiseLikelihood) and likelihood.survey.priors.background:
        found |= _hellings_downs_factor(likelihood, posterior, strains, rng)
    return found | {
        "statistic": posterior.log_evidence,
        "area_50": sky.area(0.5),
        "area_90": sky.area(0.9),
        "samples": samples,
        "sky": sky,
    }


def _hellings_downs_factor(
    likelihood: FittedNoiseLikelihood,
    posterior: Posterior,
    strains: Strains,
    rng: np.random.Generator,
) -> dict[str, float]:
    """B_HD = B × (mean weight with a source) / (mean weight with none)."""
    source = MeanWeight.from_log_weights(
        likelihood.log_weights(posterior.points, strains, rng)[None]
    )
    alone = likelihood.noise_alone.sample(len(posterior.points), rng)
    noise = MeanWeight.from_log_weights(alone["log_weight"][None])
    return {
        "log_bayes_factor_hd": posterior.log_evidence + source.log_mean - noise.log_mean,
        "log_bayes_factor_hd_error": math.hypot(source.error, noise.error),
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


def sample(
    likelihood: ModelLikelihood, settings: Settings, rng: np.random.Generator, checked: bool = False
) -> Posterior:
    """The posterior, with its points in the likelihood's coordinates.

    If it is `checked`, a source that it misses is found in another way. It then takes the extra
    particles of fitted red noise only where a first run sees something to locate.
    """
    prior = _Prior(likelihood.window, settings.frequency_prior == "uniform")
    strains = Strains.from_range(settings.strain_range)
    cube = Cube(prior.points, likelihood.periodic, strains)
    exact = cube.integrand(likelihood.over_band(strains))
    coarse = likelihood.coarse(strains)
    proposal = _proposal(likelihood, prior, strains)

    def run_smc(thinning: int) -> Posterior:
        count = thinning * settings.samples
        quick = cube.integrand(coarse) if coarse else None
        found = temper(exact, proposal, likelihood.periodic, count, rng, quick)
        kept = slice(None, None, thinning)
        return Posterior(found.points[kept], found.log_likelihood[kept], found.log_evidence)

    fits_red_noise = isinstance(likelihood, FittedNoiseLikelihood) and likelihood.survey.priors.red
    found = run_smc(_THINNING if fits_red_noise and not checked else 1)
    if fits_red_noise and checked and found.log_evidence > _WORTH_LOCATING:
        found = run_smc(_THINNING)
    found = likelihood.reweight_to_exact(found, cube, rng)
    return found._replace(points=prior.points(found.points))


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
