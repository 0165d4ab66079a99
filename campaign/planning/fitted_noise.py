"""From [search] to the priors of the noise that is fitted, and the pulsars without that noise."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from campaign.planning import schema
from campaign.readers.notes import Notes
from tasks.errors import InputError
from tasks.noise import priors
from tasks.noise.background import COMPONENTS
from tasks.noise.power_law import PowerLaw
from tasks.noise.priors import NoisePriors, PowerLawPrior, RedNoise
from tasks.noise.pulsar import Pulsar
from tasks.reduction.window import Window

_SPARE_COMPONENTS = 2
_LEAKAGE = 4
"""Noise leaks into a line from this many times 1/T away, for the pulsar's own span T."""
_NOTICEABLE = 0.1
"""Red noise with this share of the white noise's power can raise a line's significance."""


def check_priors(search: schema.SearchTable) -> None:
    """Refuse the prior of a process that is not fitted."""
    for key in _given_priors(search):
        process = key.partition("_")[0]
        if not _fitted(search)[process]:
            needed = "red_noise" if process == "red" else process
            raise InputError(f'the prior {key} applies only to search.{needed} = "fit".')


def _given_priors(search: schema.SearchTable) -> dict[str, Any]:
    return search.priors.model_dump(exclude_none=True) if search.priors else {}


def _fitted(search: schema.SearchTable) -> dict[str, bool]:
    return {"red": search.red_noise == "fit", "background": search.background == "fit"}


def noise_priors(
    search: schema.SearchTable,
    pulsars: list[Pulsar],
    given_red_noise: RedNoise,
    highest: list[float],
) -> NoisePriors | None:
    """Return the priors of what is fitted. Each pulsar's red noise reaches past its `highest`."""
    given = _given_priors(search)
    fitted = _fitted(search)
    if not any(fitted.values()):
        return None
    red = _override_prior(priors.RED, "red", given) if fitted["red"] else None
    spans = [float(np.ptp(each.toas)) for each in pulsars]
    own_spans = tuple(spans) if red and given.get("red_span") == "pulsar" else ()
    counts: tuple[int, ...] = ()
    if red and "red_components" not in given:
        spans = list(own_spans) or [Window.from_pulsars(pulsars, (0, 1)).span] * len(pulsars)
        counts = tuple(map(_red_components, highest, spans, given_red_noise or [()] * len(spans)))
        red = replace(red, components=max(counts))
    return NoisePriors(red, _background_prior(search, given), own_spans, counts)


def highest_frequencies(pulsars: list[Pulsar], top: float, reach: float) -> list[float]:
    """Return, for each pulsar, the highest frequency at which noise could pass for the signal.

    The signal goes up to `reach` times the `top` of the band. Leakage is followed up to twice that
    top, since one very short pulsar would otherwise enlarge the tables of all.
    """
    leaking = (top + _LEAKAGE / float(np.ptp(each.toas)) for each in pulsars)
    return [max(reach * top, min(each, 2 * top)) for each in leaking]


def extend_background(
    search: schema.SearchTable, fitted: NoisePriors | None, highest: float, span: float
) -> NoisePriors | None:
    """Return priors whose background reaches past `highest`, if it is all that is fitted."""
    is_alone = _fitted(search) == {"red": False, "background": True}
    if not is_alone or "background_components" in _given_priors(search):
        return fitted
    assert fitted and fitted.background
    background = replace(fitted.background, components=_components_past(highest, span))
    return replace(fitted, background=background)


def _components_past(highest: float, span: float) -> int:
    """Power above a process's last component would pass for a signal there."""
    return max(math.ceil(highest * span) + _SPARE_COMPONENTS, priors.RED.components)


def _red_components(highest: float, span: float, given: tuple[PowerLaw, ...]) -> int:
    """A given process with more components than usual keeps their number and their reach."""
    counts = [_components_past(highest, span)]
    for each in given:
        if each.components > priors.RED.components:
            counts += [each.components, round(each.frequencies()[-1] * span)]
    return max(counts)


def notes_on_given_red_noise(pulsars: list[Pulsar], highest: float) -> list[str]:
    """Name the pulsars whose red noise ends below `highest`, while it is still noticeable."""
    notes = Notes()
    for pulsar in pulsars:
        red = [each for each in pulsar.processes if not each.chromatic_index and not each.scope]
        last = max(red, key=lambda each: each.frequencies()[-1], default=None)
        if last is None or (end := last.frequencies()[-1]) >= highest:
            continue
        if last.deviations()[-1] ** 2 * np.sum(pulsar.white**-2.0) / 2 > _NOTICEABLE:
            notes.add(
                "The search reaches above the last component of the red noise that was given, and "
                "red noise there can pass for a source. Bayes factors and limits fit it over the "
                "whole band, unless --red-noise is fixed. The given noise ends early in",
                f"{pulsar.name} ({end * 1e9:.0f} nHz)",
            )
    return notes.lines()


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
    return priors.split_red_noise(pulsars, search.background == "fit")
