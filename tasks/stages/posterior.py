"""The stage behind `skymap`: one posterior over the band, sampled in strata of frequency.

Its weighted samples give the Bayes factors, their spectrum, the sky map and the best candidate.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import softmax

from tasks.aggregate.groups import Group, Values
from tasks.arrays import Booleans, Floats
from tasks.inference.evidence import LOG_ZERO, Pool
from tasks.inference.observation import Observation
from tasks.inference.pin import Pin
from tasks.inference.posterior import (
    REGIONS,
    best_candidate,
    bin_edges,
    derived_samples,
    equal_samples,
    log_prior_between,
    log_prior_density,
    sample_variables,
    sky_probabilities,
    with_both_twins,
)
from tasks.inference.sampling import MOST_SAMPLES, sample_posterior
from tasks.inference.spectrum import orbits_near, yearly_harmonic
from tasks.inference.verdict import EVIDENCE
from tasks.likelihood.coordinates import ANY_STRAIN
from tasks.plan import Plan
from tasks.reduction.window import Window
from tasks.signals import SIGNALS
from tasks.signals.parameters import Parameter
from tasks.stages.noise_posterior import NoisePosterior, pools
from tasks.stages.reduction import PosteriorReduction
from tasks.stages.sampled import RUNS_A_ROUND, USUAL_SAMPLES, SampledStage
from tasks.store.inputs import load_basis, load_window
from tasks.store.reader import Store
from tasks.store.registry import TASK, Layout, Variable

BACKGROUNDS = {"": "against an uncorrelated background", "_hd": "against Hellings–Downs"}


def factor_variables(stem: str, dims: tuple[str, ...], subject: str) -> dict[str, Variable]:
    """Declare a ln B and its error, against each background."""
    variables = {}
    for end, against in BACKGROUNDS.items():
        variables[f"{stem}{end}"] = Variable(dims, "1", f"ln B of {subject}, {against}")
        variables[f"{stem}{end}_error"] = Variable(dims, "1", "its sampling error")
    return variables


POSTERIOR = {
    **factor_variables("log_bayes_factor", (), "a source in the band"),
    **factor_variables("log_bayes_factor_spectrum", ("f_gw",), "a source in this bin"),
    "f_gw_low": Variable(("f_gw",), "Hz", "lower edge of the bin"),
    "f_gw_high": Variable(("f_gw",), "Hz", "upper edge of the bin"),
    "runs": Variable(("f_gw",), "1", "independent runs of the sampler in this bin"),
    "effective_draws": Variable((), "1", "effective number of the weighted samples"),
    **{
        f"sample_{each.name}": Variable(("sample",), each.units, each.description)
        for model in SIGNALS.values()
        for each in model.derived_parameters
    },
    "sample_log_likelihood": Variable(
        ("sample",),
        "1",
        "ln L of the source and its background, as `campaign.log_likelihood` gives",
    ),
    "sample_log_prior": Variable(("sample",), "1", "ln of the prior's density there"),
    "sample_weight_uncorrelated": Variable(
        ("sample",), "1", "the weights that make the samples those of an uncorrelated background"
    ),
    "sample_pulsar_distance": Variable(
        ("sample", "pulsar"), "kpc", "each pulsar's distance, where there is evidence of a source"
    ),
    "sample_pulsar_phase": Variable(("sample", "pulsar"), "rad", "the same of its phase φ_I"),
    "probability": Variable(("pixel",), "1", "probability in each HEALPix pixel, in nested order"),
    "area": Variable(("region",), "deg2", "area of the smallest region of that probability"),
    "contour_probability": Variable(
        ("region",), "1", "probability of a pixel on that region's edge"
    ),
    "area_uncorrelated": Variable(("region",), "deg2", "that area with no correlations"),
    "candidate_f_gw": Variable((), "Hz", "frequency of the best candidate"),
    **factor_variables("candidate_log_bayes_factor", (), "a source within 1/(2T) of that"),
    "candidate_yearly_harmonic": Variable((), "1", "n if that is within 1/(2T) of n/yr, or else 0"),
    "candidate_orbit": Variable(
        ("pulsar",),
        "1",
        "1 if the pulsar's timing model absorbs a frequency there, as at its orbit",
    ),
}
WEIGHTS = {
    "log_weight": "ln of each sample's weight; they add up to the run's Bayes factor",
    "log_correlated": "ln of its further weight under Hellings and Downs's correlations",
    "seen": "0 where the source is so weak that this weight is that of noise alone",
}

_DRAWN_AT_ONCE = 250
_TOLERANCE = 0.1
_LOOSER_ABOVE = 10.0
_LOOSEST = 2.5
"""Above `_LOOSER_ABOVE`, the tolerance grows in proportion to ln B, by at most this factor."""
_TOLERANCE_OF_A_BIN = 0.3
_EFFECTIVE_SHARE = 0.5
_MENDED = 0.7
"""A round goes to the fewest bins that hold this share of the variance."""
_PART_FOUND = 0.25
"""A small run may find a heavy binary's Earth terms and miss its pulsar terms. So beside a loud
bin, another gets a second look if one of its own has this share of that ln B."""


def log_bayes_factor_tolerance(stage: SampledStage, log_bayes_factor: Floats) -> Floats:
    return stage.tolerance(_TOLERANCE) * np.clip(log_bayes_factor / _LOOSER_ABOVE, 1, _LOOSEST)


@dataclass(frozen=True)
class Posterior(SampledStage[tuple[float, float]]):
    strain_range: tuple[float, float]
    edges: tuple[float, ...]
    """The frequencies between the strata."""

    name = group = stream = "posterior"
    version = 2
    needs = (PosteriorReduction, NoisePosterior)
    title = "Bayes factors and sky map"
    cost = 0.025
    most_runs = 32
    largest_run = 32

    @classmethod
    def over_band(cls, window: Window, strains: tuple[float, float], **effort: Any) -> "Posterior":
        return cls(strains, tuple(bin_edges(window).tolist()), **effort)

    def items(self, plan: Plan) -> list[tuple[float, float]]:
        return list(pairwise(self.edges))

    def layout(self, plan: Plan) -> Layout:
        variables = sample_variables(sampled_parameters(plan), *TASK)
        for name, description in WEIGHTS.items():
            variables[name] = Variable((*TASK, "sample"), "1", description)
        return Layout(variables, {"sample": MOST_SAMPLES})

    def run(
        self, data: Observation, band: tuple[float, float], restart: int, rng: Generator
    ) -> dict[str, Any]:
        space = data.space(Pin(band, self.strain_range, data.settings.frequency_prior))
        (points, log_weights), *further = sample_posterior(space, self.run_size(restart), rng)
        samples = space.likelihood.samples(points, ANY_STRAIN)
        samples = with_both_twins(samples, data.assumed.ranges, rng)
        values = {f"sample_{name}": each for name, each in samples.items()}
        weights: list[Any] = [log_weights - math.log(len(points)), *further]
        values |= dict(zip(WEIGHTS, weights, strict=True))
        spare = 0, MOST_SAMPLES - len(points)
        return {
            name: np.pad(each, spare, constant_values=LOG_ZERO if name == "log_weight" else 0)
            for name, each in values.items()
        }

    def lacking(self, store: Store, recorded: dict[str, Floats]) -> Booleans:
        plan = store.plan
        log_prior = self._log_prior(plan)
        is_young = self.counts(plan) < RUNS_A_ROUND * (3 if self.samples >= USUAL_SAMPLES else 2)
        lacking = np.zeros(len(log_prior), bool)
        for pool in pools(store, recorded, self.log_shares(plan)).values():
            factors, errors = pool.scatter
            total, _ = pool.total(log_prior)
            variances = (softmax(factors + log_prior) * errors) ** 2
            lacking |= _largest(variances, log_bayes_factor_tolerance(self, total) ** 2)
            squares = np.sum(pool.weights(log_prior) ** 2, axis=(1, 2))
            lacking |= _largest(squares, 1 / (_EFFECTIVE_SHARE * self.samples))
            is_vague = (errors > self.tolerance(_TOLERANCE_OF_A_BIN)) & (factors < _LOOSER_ABOVE)
            best_runs = np.max(pool.runs, axis=1, where=pool.log_shares > LOG_ZERO, initial=0)
            is_hopeful = (best_runs > _PART_FOUND * factors.max()) & (factors.max() > _LOOSER_ABOVE)
            lacking |= is_young & (is_vague | is_hopeful)
        return lacking

    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        plan = store.plan
        log_prior = self._log_prior(plan)
        by_background = pools(store, recorded, self.log_shares(plan))
        edges = np.array(self.edges)
        values: Values = {"f_gw_low": edges[:-1], "f_gw_high": edges[1:], "runs": self.counts(plan)}
        for end, pool in by_background.items():
            values |= estimate_values(f"log_bayes_factor{end}", pool.total(log_prior))
            values |= estimate_values(f"log_bayes_factor_spectrum{end}", pool.strata)
        values |= self._samples(store, recorded, by_background)
        values |= self._candidate(store, recorded["sample_f_gw"], by_background)
        attrs = {
            "strain_range": list(self.strain_range),
            "frequency_prior": plan.settings.frequency_prior,
            "signal_model": plan.signal_assumptions,
            "noise_model": plan.assumed.noise_assumptions,
            "chains": self.restarts,
        }
        middles = (edges[:-1] + edges[1:]) / 2
        axes = {"f_gw": middles, "pulsar": list(plan.pulsars), "region": list(REGIONS)}
        return Group(sample_variables(sampled_parameters(plan)) | POSTERIOR, values, axes, attrs)

    def complete(self, group: Group, store: Store, load: Callable[[], Observation]) -> Group:
        """Add each sample's ln L and prior; and beside evidence of a source, its pulsar terms."""
        plan = store.plan
        data = load()
        values = dict(group.values)
        names = [each.name for each in sampled_parameters(plan)]
        rows = np.column_stack([values[f"sample_{name}"] for name in names])
        distinct, which = np.unique(rows, axis=0, return_inverse=True)
        log_likelihood = data.likelihood.evaluate(dict(zip(names, distinct.T, strict=True)))
        values["sample_log_likelihood"] = log_likelihood[which]
        values["sample_log_prior"] = log_prior_density(
            plan, values["sample_f_gw"], self.strain_range, load_window(store).span
        )
        evidence = values.get("log_bayes_factor_hd", values["log_bayes_factor"])
        if evidence >= EVIDENCE:
            rng = data.rng("pulsar terms")
            points = data.likelihood.points(dict(zip(names, rows.T, strict=True)), ANY_STRAIN)
            batches = np.array_split(points, math.ceil(len(points) / _DRAWN_AT_ONCE))
            drawn = [data.likelihood.draw_pulsar_terms(each, rng) for each in batches]
            lags = np.concatenate([each.lag for each in drawn])
            values["sample_pulsar_phase"] = (values["sample_phase"][:, None] + lags / 2) % np.pi
            if plan.assumed.model.integrates_distances:
                values["sample_pulsar_distance"] = np.concatenate([each.kpc for each in drawn])
        return group._replace(values=values)

    def _log_prior(self, plan: Plan) -> Floats:
        return log_prior_between(np.array(self.edges), plan.band, plan.settings.frequency_prior)

    def _samples(
        self, store: Store, recorded: dict[str, Floats], by_background: dict[str, Pool]
    ) -> Values:
        """Return equally weighted samples and their sky map, under the background to quote."""
        plan = store.plan
        values: Values = {}
        for pool in by_background.values():
            weights = pool.weights(self._log_prior(plan))
            chosen = equal_samples(weights, self.restarts, self.samples)
            samples = {
                name: recorded[name].ravel()[chosen]
                for name in sample_variables(sampled_parameters(plan))
            }
            earlier = {"area_uncorrelated": values["area"]} if values else {}
            values = earlier | sky_probabilities(samples["sample_ra"], samples["sample_dec"])
        # A source that is not seen leaves the background as it is in noise alone.
        unseen = recorded["seen"].ravel()[chosen] == 0
        for each in plan.assumed.noise_parameters:
            alone = np.resize(store.read(f"noise/{each.name}_hd"), len(chosen))
            samples[f"sample_{each.name}"][unseen] = alone[unseen]
        samples |= derived_samples(plan.assumed.model, samples)
        log_ratio = by_background[""].log_weights - pool.log_weights
        samples["sample_weight_uncorrelated"] = softmax(log_ratio.ravel()[chosen])
        return values | samples | {"effective_draws": 1 / np.sum(weights**2)}

    def _candidate(self, store: Store, f_gw: Floats, by_background: dict[str, Pool]) -> Values:
        plan = store.plan
        basis = load_basis(store)
        log_prior = self._log_prior(plan)
        *_, quoted = by_background.values()
        loudest = int(quoted.strata.log_bayes_factor.argmax())
        candidate = best_candidate(f_gw, quoted.weights(log_prior), loudest, basis.window.span)
        values = {
            "candidate_f_gw": candidate,
            "candidate_yearly_harmonic": yearly_harmonic(candidate, basis.window.span),
            "candidate_orbit": orbits_near(basis, candidate).astype(int),
        }
        low, high = band = candidate_band(candidate, basis.window)
        log_share = log_prior_between(np.array(band), plan.band, plan.settings.frequency_prior)
        for end, pool in by_background.items():
            found = pool.restrict((low <= f_gw) & (f_gw <= high)).total(log_prior - log_share)
            values |= estimate_values(f"candidate_log_bayes_factor{end}", found)
        return values


def candidate_band(f_gw: float, window: Window) -> tuple[float, float]:
    """Return the part of the band within 1/(2T) of this frequency."""
    low, high = np.clip(f_gw + np.array([-0.5, 0.5]) / window.span, *window.band).tolist()
    return low, high


def estimate_values(name: str, estimate: Iterable[Floats]) -> Values:
    return dict(zip((name, f"{name}_error"), estimate, strict=True))


def sampled_parameters(plan: Plan) -> list[Parameter]:
    return [*plan.assumed_parameters, *plan.assumed.noise_parameters]


def _largest(parts: Floats, allowed: Floats | float) -> Booleans:
    """Pick the fewest parts that make most of their sum, unless that sum is `allowed`."""
    descending = np.sort(parts)[::-1]
    last = np.searchsorted(np.cumsum(descending), _MENDED * parts.sum())
    return (parts >= descending[last]) & (parts.sum() > allowed)
