"""The group `posterior`: independent runs, pooled into samples, a Bayes factor and a sky map."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import logsumexp, softmax

from tasks.aggregate.groups import Values
from tasks.arrays import Floats, Integers
from tasks.likelihood.fitted_noise.correlations import MeanWeight
from tasks.samplers.tempering import resample
from tasks.signals import SIGNALS, SignalModel
from tasks.signals.parameters import Parameter
from tasks.sky.credible_regions import SkyPosterior, healpix_map
from tasks.sky.geometry import SQUARE_DEGREES, direction
from tasks.store.registry import Variable

REGIONS = (0.5, 0.9)
POSTERIOR = {
    "log_bayes_factor": Variable((), "1", "ln B over the whole band"),
    "log_bayes_factor_error": Variable((), "1", "its sampling error"),
    "log_bayes_factor_hd": Variable((), "1", "ln B against a background with Hellings–Downs"),
    "log_bayes_factor_hd_error": Variable((), "1", "its error, from the runs and the reweighting"),
    "effective_draws": Variable((), "1", "effective number of the draws that were reweighted"),
    "run_log_bayes_factor": Variable(("run",), "1", "ln B of each independent run"),
    **{
        f"sample_{each.name}": Variable(("sample",), each.units, each.description)
        for model in SIGNALS.values()
        for each in model.derived_parameters
    },
    "probability": Variable(("pixel",), "1", "probability in each HEALPix pixel, in nested order"),
    "area": Variable(("region",), "deg2", "area of the smallest region of that probability"),
    "contour_probability": Variable(
        ("region",), "1", "probability of a pixel on that region's edge"
    ),
}


def sample_variables(parameters: Sequence[Parameter], *dims: str) -> dict[str, Variable]:
    """Declare a variable for each parameter's samples, on `dims` and then `sample`."""
    return {
        f"sample_{each.name}": Variable(
            (*dims, "sample"), each.units, f"posterior samples of {each.name}"
        )
        for each in parameters
    }


def pool_runs(runs: Mapping[str, Floats], parameters: Sequence[Parameter]) -> Values:
    """Pool `log_bayes_factor` on (run,), and each parameter's samples on (run, sample)."""
    factors = runs["log_bayes_factor"]
    variables = sample_variables(parameters)
    chosen = pooled_choice(factors, runs["sample_ra"].shape[1])
    values: Values = {name: runs[name].ravel()[chosen] for name in variables}
    log_bayes_factor, error = evidence_of_runs(factors)
    values |= sky_probabilities(values) | {
        "log_bayes_factor": log_bayes_factor,
        "log_bayes_factor_error": error,
        "run_log_bayes_factor": factors,
    }
    return values


def sky_probabilities(samples: Values) -> Values:
    probability = healpix_map(SkyPosterior(direction(samples["sample_ra"], samples["sample_dec"])))
    descending = np.sort(probability)[::-1]
    inside = np.searchsorted(np.cumsum(descending), REGIONS)
    return {
        "probability": probability,
        "area": (inside + 1) * 4 * np.pi * SQUARE_DEGREES / len(probability),
        "contour_probability": descending[inside],
    }


def evidence_of_runs(factors: Floats) -> tuple[float, float]:
    """Return ln of the runs' mean Bayes factor and its error, from each run's ln B."""
    return logsumexp(factors) - np.log(len(factors)), factors.std(ddof=1) / np.sqrt(len(factors))


def derived_samples(model: SignalModel, samples: Values) -> Values:
    """Return the samples of what the model derives, such as the luminosity distance."""
    by_name = {name.removeprefix("sample_"): values for name, values in samples.items()}
    return {f"sample_{name}": values for name, values in model.derived(by_name).items()}


def hellings_downs_bayes_factor(runs: Mapping[str, Floats], alone: MeanWeight) -> Values:
    """Return ln B against a Hellings–Downs background, with its error and effective draws.

    B_HD is the mean of B × weight over the runs' draws, divided by the mean weight of noise
    `alone`.
    """
    source = MeanWeight.from_log_weights(runs["log_bayes_factor"][:, None] + runs["log_weight"])
    return {
        "log_bayes_factor_hd": source.log_mean - alone.log_mean,
        "log_bayes_factor_hd_error": np.hypot(source.error, alone.error),
        "effective_draws": min(source.effective, alone.effective),
    }


def pooled_choice(log_evidence: Floats, samples: int) -> Integers:
    """Indices into the flattened (run, sample), in which each run counts by its evidence.

    The two halves of the pool come from the two halves of each run, and so are as independent.
    """
    numbers = np.arange(len(log_evidence) * samples).reshape(-1, samples)
    chosen = []
    for half in np.array_split(numbers, 2, axis=1):
        weights = np.repeat(softmax(log_evidence), half.shape[1])
        chosen.append(half.ravel()[resample(weights, len(weights), np.random.default_rng(0))])
    return np.concatenate(chosen)
