"""The Bayes factor against frequency, one bin to a task; and the best candidate among the bins."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.random import Generator

from tasks.aggregate.groups import Group, Values
from tasks.arrays import Floats
from tasks.inference.observation import Observation
from tasks.inference.pinned.bayes_factor import bayes_factor
from tasks.inference.pinned.pin import Pin
from tasks.inference.pinned.posterior import Effort, posterior
from tasks.inference.pinned.whole_band import (
    DISCORD,
    Estimate,
    bins_missed_a_peak,
    log_prior_of_bins,
    sum_of_bins,
)
from tasks.inference.posterior import (
    POSTERIOR,
    REGIONS,
    derived_samples,
    evidence_of_runs,
    pooled_choice,
    sample_variables,
    sky_probabilities,
)
from tasks.inference.spectrum import orbits_near, yearly_harmonic
from tasks.likelihood.coordinates import ANY_STRAIN
from tasks.plan import Plan
from tasks.reduction.window import Window
from tasks.stages.noise_posterior import NoisePosterior, both_factors, recorded_names
from tasks.stages.reduction import PosteriorReduction
from tasks.stages.sky_map import SkyMap, pooled_strain_range, sampled_parameters
from tasks.stages.step import Stage, scalar_layout
from tasks.store.inputs import load_basis
from tasks.store.reader import Store
from tasks.store.registry import TASK, Layout, Variable

_STEM = "log_bayes_factor_spectrum"
SPECTRUM = {
    _STEM: Variable(("f_gw",), "1", "ln B of a source in this bin of frequency"),
    f"{_STEM}_error": Variable(("f_gw",), "1", "its sampling error"),
    f"{_STEM}_hd": Variable(("f_gw",), "1", "the same against a background with Hellings–Downs"),
    f"{_STEM}_hd_error": Variable(("f_gw",), "1", "its sampling error"),
    "log_bayes_factor_of_bins": Variable((), "1", "ln B over the band, as the sum of the bins"),
    "log_bayes_factor_of_samples": Variable((), "1", "the same, from the runs over the whole band"),
    "f_gw_low": Variable(("f_gw",), "Hz", "lower edge of the bin"),
    "f_gw_high": Variable(("f_gw",), "Hz", "upper edge of the bin"),
    "candidate_f_gw": Variable((), "Hz", "frequency of the best candidate"),
    "candidate_yearly_harmonic": Variable((), "1", "n if that is within 1/(2T) of n/yr, or else 0"),
    "candidate_orbit": Variable(
        ("pulsar",),
        "1",
        "1 if the pulsar's timing model absorbs a frequency there, as at its orbit",
    ),
}
_WIDEST_RATIO = 1.25
_MOST_OF_THE_POSTERIOR = 0.5


def bin_edges(window: Window) -> Floats:
    """Bins are 1/T wide at most, and at low frequencies a quarter of their own frequency."""
    low, high = window.band
    turn = min(max(1 / ((_WIDEST_RATIO - 1) * window.span), low), high)
    below = np.geomspace(low, turn, math.ceil(math.log(turn / low, _WIDEST_RATIO)) + 1)
    above = np.linspace(turn, high, math.ceil((high - turn) * window.span) + 1)
    return np.concatenate([below[:-1], above])


@dataclass(frozen=True)
class BayesSpectrum(Stage[tuple[float, float]]):
    edges: tuple[float, ...]
    strain_range: tuple[float, float] | None = None
    """It is taken from the posterior over the whole band."""

    name = "bayes_spectrum"
    group = SkyMap.group
    version = 1
    needs = (PosteriorReduction, NoisePosterior, SkyMap)
    stream = "bayes spectrum"
    title = "Bayes factor against frequency"
    cost = 0.27

    def resolve(self, store: Store) -> "BayesSpectrum":
        return replace(self, strain_range=pooled_strain_range(store))

    def items(self, plan: Plan) -> list[tuple[float, float]]:
        return list(pairwise(self.edges))

    def layout(self, plan: Plan) -> Layout:
        samples = sample_variables(sampled_parameters(plan), *TASK)
        variables = {**scalar_layout(*recorded_names(plan)).variables, **samples}
        return Layout(variables, {"sample": plan.settings.samples})

    def run(self, data: Observation, band: tuple[float, float], rng: Generator) -> dict[str, Any]:
        assert self.strain_range
        space = data.space(Pin(band, self.strain_range, data.settings.frequency_prior))
        count = data.settings.samples
        found = posterior(space, Effort(count), rng)
        values = bayes_factor(space, found, count, rng)
        points = space.place(found.independent_halves(count, rng)).points
        samples = space.likelihood.samples(points, ANY_STRAIN)
        return values | {f"sample_{name}": each for name, each in samples.items()}

    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        plan = store.plan
        found = {name: values[:, 0] for name, values in recorded.items()}
        edges = np.array(self.edges)
        values = both_factors(store, found, _STEM)
        values |= _band_factors(store, values, edges)
        if values["log_bayes_factor_of_bins"] > values["log_bayes_factor_of_samples"] + DISCORD:
            values |= _posterior_of_bins(plan, found, edges)

        basis = load_basis(store)
        span = basis.window.span
        f_gw = values.get("sample_f_gw", store.read("posterior/sample_f_gw"))
        of_highest_bin = float(found["peak_f_gw"][found["log_bayes_factor"].argmax()])
        candidate = _peak_of(f_gw, span) or of_highest_bin
        values |= {
            "f_gw_low": edges[:-1],
            "f_gw_high": edges[1:],
            "candidate_f_gw": candidate,
            "candidate_yearly_harmonic": yearly_harmonic(candidate, span),
            "candidate_orbit": orbits_near(basis, candidate).astype(int),
        }
        middles = (edges[:-1] + edges[1:]) / 2
        axes = {"f_gw": middles, "pulsar": list(plan.pulsars), "region": list(REGIONS)}
        variables = POSTERIOR | SPECTRUM | sample_variables(sampled_parameters(plan))
        return Group(variables, values, axes)


def _posterior_of_bins(plan: Plan, found: dict[str, Floats], edges: Floats) -> Values:
    """Samples and their sky map, in which each bin counts by its evidence."""
    evidence = found["log_bayes_factor"] + log_prior_of_bins(edges, plan.settings.frequency_prior)
    chosen = pooled_choice(evidence, plan.settings.samples)[:: len(evidence)]
    variables = sample_variables(sampled_parameters(plan))
    samples = {name: found[name].ravel()[chosen] for name in variables}
    return samples | derived_samples(plan.assumed.model, samples) | sky_probabilities(samples)


def _band_factors(store: Store, of_bins: Values, edges: Floats) -> Values:
    """The group's headline Bayes factors, which replace those of the one posterior."""
    of_band = Estimate(*evidence_of_runs(store.read("posterior/run_log_bayes_factor")))
    summed = {}
    prior = store.plan.settings.frequency_prior
    for end in ("", "_hd") if store.plan.assumed.weighs_correlations else ("",):
        summed[end] = sum_of_bins(
            of_bins[_STEM + end], of_bins[f"{_STEM}{end}_error"], edges, prior
        )
    values = {
        "log_bayes_factor_of_bins": summed[""].log_bayes_factor,
        "log_bayes_factor_of_samples": of_band.log_bayes_factor,
    }
    if not bins_missed_a_peak(summed[""], of_band):
        for end, (factor, error) in summed.items():
            values |= {f"log_bayes_factor{end}": factor, f"log_bayes_factor{end}_error": error}
    return values


def _peak_of(f_gw: Floats, span: float) -> float | None:
    """Return the peak's frequency, if most of the samples lie within 1/(2T) of each other."""
    f_gw = np.sort(f_gw)
    ends = np.searchsorted(f_gw, f_gw + 0.5 / span)
    first = int(np.argmax(ends - np.arange(len(f_gw))))
    crowd = f_gw[first : ends[first]]
    return float(np.median(crowd)) if len(crowd) > _MOST_OF_THE_POSTERIOR * len(f_gw) else None
