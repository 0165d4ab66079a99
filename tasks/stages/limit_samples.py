"""What the stages that give limits share: the samples that they record, and their pooling."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from tasks.aggregate.groups import Values
from tasks.arrays import Booleans, Floats
from tasks.inference.limits import Limit, LimitRun, is_set_by_prior, pool_limit
from tasks.plan import Plan
from tasks.samplers.samples import resample
from tasks.signals.parameters import Parameter
from tasks.stages.sampled import SampledStage
from tasks.store.registry import TASK, Variable

STRAIN = Parameter("h₀", "1", "strain h₀", prior=None, name="strain")
EQUAL_SAMPLES = 2000
_WEIGHTS = {
    "limit_log_weight": "ln of each sample's weight, under the limit's prior",
    "limit_log_correlated": "ln of its further weight under Hellings and Downs's correlations",
}


def with_twins(variables: dict[str, Variable]) -> dict[str, Variable]:
    """Declare each variable again with `_hd`, for a background with Hellings–Downs correlations."""
    twins = {}
    for name, variable in variables.items():
        stem, error, _ = name.partition("_error")
        words = variable.description if error else f"`{stem}`, against Hellings–Downs"
        twins[f"{stem}_hd{error}"] = replace(variable, description=words)
    return twins | variables


def limit_variables(names: Sequence[str]) -> dict[str, Variable]:
    """Declare the record of a run: the samples of these `Space.parameters`, and their weights."""
    described = {f"sample_{name}": f"samples of {name}" for name in names} | _WEIGHTS
    return {name: Variable((*TASK, "sample"), "1", words) for name, words in described.items()}


def limit_record(run: LimitRun, names: Sequence[str]) -> Values:
    parts = *(run.parameters[name] for name in names), run.samples.log_weights, run.log_correlated
    return {name: each.ravel() for name, each in zip(limit_variables(names), parts, strict=True)}


def pool_limits(
    stage: SampledStage,
    plan: Plan,
    recorded: dict[str, Floats],
    name: str,
    strata: int = 1,
    pooling: Callable[[Floats, Floats, Floats], Limit] = pool_limit,
) -> dict[str, Limit]:
    """Return the limits on the samples `name` under each background, by the ending of its
    variables. They are on (item, stratum), and the last is the one to quote."""
    log_shares = stage.log_shares(plan)

    def pool(weights: Floats, item: int, runs: int) -> Limit:
        own = (each[item, :runs].reshape(runs, strata, -1) for each in (recorded[name], weights))
        values, log_weights = (each.swapaxes(0, 1) for each in own)
        return pooling(values, log_weights, log_shares[item, :runs])

    items = list(enumerate(stage.counts(plan)))
    return {
        end: Limit(*np.stack([pool(weights, *item) for item in items], axis=1))
        for end, weights in _log_weights(plan, recorded).items()
    }


def reach_the_top(stage: SampledStage, plan: Plan, recorded: dict[str, Floats]) -> Booleans:
    """Return the items whose limit is set by the top of its prior, under either background."""
    shares = _join_runs(recorded["sample_share_of_top"])
    return np.any([is_set_by_prior(shares, each) for each in _weights(stage, plan, recorded)], 0)


def equal_limit_samples(
    stage: SampledStage, plan: Plan, recorded: dict[str, Floats], names: Sequence[str]
) -> Values:
    """Return equally weighted samples on (item, sample), under the background to quote.

    Each item's are evenly spaced in the probability below its strain, and then shuffled.
    """
    *_, weights = _weights(stage, plan, recorded)
    chosen = []
    for own, strains in zip(weights, _join_runs(recorded["sample_strain"]), strict=True):
        rng = np.random.default_rng(0)
        order = np.argsort(strains, kind="stable")
        chosen.append(rng.permutation(order[resample(own[order], EQUAL_SAMPLES, rng)]))
    return {
        name: np.take_along_axis(_join_runs(recorded[name]), np.array(chosen), axis=1)
        for name in (f"sample_{each}" for each in names)
    }


def _log_weights(plan: Plan, recorded: dict[str, Floats]) -> dict[str, Floats]:
    log_weights = {"": recorded["limit_log_weight"]}
    if plan.assumed.weighs_correlations:
        log_weights["_hd"] = log_weights[""] + recorded["limit_log_correlated"]
    return log_weights


def _weights(stage: SampledStage, plan: Plan, recorded: dict[str, Floats]) -> list[Floats]:
    """Return each sample's share of its item's posterior, under each background."""
    log_shares = stage.log_shares(plan)[..., None]
    each = _log_weights(plan, recorded).values()
    return [softmax(_join_runs(log_weights + log_shares), axis=1) for log_weights in each]


def _join_runs(values: Floats) -> Floats:
    return values.reshape(len(values), -1)
