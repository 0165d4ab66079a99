"""From [search] to the priors of the noise that is fitted, and the pulsars without that noise."""

from dataclasses import replace
from itertools import filterfalse

import numpy as np

from campaign.planning import schema
from tasks.errors import InputError
from tasks.noise import priors
from tasks.noise.background import COMPONENTS
from tasks.noise.power_law import PowerLaw
from tasks.noise.priors import NoisePriors, PowerLawPrior, RedNoise
from tasks.noise.pulsar import Pulsar


def noise_priors(search: schema.SearchTable, pulsars: list[Pulsar]) -> NoisePriors | None:
    given = search.priors.model_dump(exclude_none=True) if search.priors else {}
    fitted = {"red": search.red_noise == "fit", "background": search.background == "fit"}
    for key in given:
        process = key.partition("_")[0]
        if not fitted[process]:
            needed = "red_noise" if process == "red" else process
            raise InputError(f'the prior {key} applies only to search.{needed} = "fit".')
    if not any(fitted.values()):
        return None
    red = _override_prior(priors.RED, "red", given) if fitted["red"] else None
    spans = [float(np.ptp(each.toas)) for each in pulsars]
    own_spans = tuple(spans) if given.get("red_span") == "pulsar" else ()
    return NoisePriors(red, _background_prior(search, given), own_spans)


def _background_prior(search: schema.SearchTable, given: dict) -> PowerLawPrior | None:
    if isinstance(table := search.background, schema.AssumedBackgroundTable):
        return PowerLawPrior((table.log10_amplitude,) * 2, (table.gamma,) * 2, table.components)
    if search.background != "fit":
        return None
    prior = priors.BACKGROUND
    if search.red_noise != "fit":  # then nothing else can take the power at higher frequencies
        prior = replace(prior, components=COMPONENTS)
    if search.background_gamma is not None:
        if "background_gamma" in given:
            raise InputError("the background's index is both fixed and given a prior. Choose one.")
        prior = replace(prior, gamma=(search.background_gamma,) * 2)
    return _override_prior(prior, "background", given)


def _override_prior(prior: PowerLawPrior, process: str, given: dict) -> PowerLawPrior:
    return PowerLawPrior(
        tuple(given.get(f"{process}_log10_amplitude", prior.log10_amplitude)),
        tuple(given.get(f"{process}_gamma", prior.gamma)),
        given.get(f"{process}_components", prior.components),
    )


def split_fitted_noise(
    search: schema.SearchTable, pulsars: list[Pulsar]
) -> tuple[list[Pulsar], RedNoise]:
    """The pulsars with their fixed noise alone, and the processes that were taken from them."""
    if search.red_noise != "fit":
        return pulsars, ()
    names = ("red", "common", "own background") if search.background == "fit" else ("red",)

    def is_fitted(process: PowerLaw) -> bool:
        return process.name in names and not process.chromatic_index and not process.selection

    taken = tuple(tuple(filter(is_fitted, each.processes)) for each in pulsars)
    stripped = [
        replace(each, processes=tuple(filterfalse(is_fitted, each.processes))) for each in pulsars
    ]
    return stripped, taken if any(taken) else ()
