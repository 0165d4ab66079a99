"""What the stages share whose tasks each give the Bayes factors of one pinned source."""

from tasks.aggregate.groups import Values
from tasks.arrays import Floats
from tasks.inference.pinned import bayes_factor
from tasks.plan import Plan
from tasks.stages.noise_posterior import NoisePosterior, weighed_draws, weight_of_noise_alone
from tasks.store.reader import Store


def recorded_names(plan: Plan) -> tuple[str, ...]:
    if not plan.assumed.weighs_correlations:
        return bayes_factor.RECORDED
    return (*bayes_factor.RECORDED, *bayes_factor.RECORDED_WITH_BACKGROUND)


def both_factors(store: Store, found: dict[str, Floats], stem: str) -> Values:
    """`stem` and, where the background is fitted, `stem`_hd. Each has its `_error`."""
    values = {stem: found["log_bayes_factor"], f"{stem}_error": found["log_bayes_factor_error"]}
    if not store.plan.assumed.weighs_correlations:
        return values
    weighed = store.stages()[NoisePosterior.name].plan.tasks * weighed_draws(store.plan)
    factor, error = bayes_factor.against_correlations(found, weight_of_noise_alone(store), weighed)
    return values | {f"{stem}_hd": factor, f"{stem}_hd_error": error}
