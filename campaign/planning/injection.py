"""`--inject`: a source that is added to real residuals, before anything else sees them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from campaign.arguments import PathLike, absolute
from campaign.messages import log
from campaign.planning import files, limits, schema
from campaign.planning.scenarios import check_scenario, one_source
from tasks.errors import InputError
from tasks.noise.priors import NoiseValues
from tasks.noise.pulsar import Pulsar
from tasks.plan import Plan, Scenario
from tasks.reduction.basis import map_pulsars
from tasks.reduction.condensed import Condensed
from tasks.reduction.weighting import Weighting
from tasks.reduction.window import Window
from tasks.signals.eccentric import EccentricModel
from tasks.signals.evolving import EvolvingModel
from tasks.signals.source import Source
from tasks.simulation.sources import Injected
from tasks.sky.geometry import direction
from tasks.stages.pulsar_noise import PulsarNoise, with_fitted_noise
from tasks.stages.reduction import PosteriorReduction, ReducedArray

_NAME = "inject"
_IMPLIED = {"eccentricity": EccentricModel(), "chirp_mass": EvolvingModel()}


def source_table(given: PathLike | Mapping[str, Any] | None) -> dict[str, Any] | None:
    """Return the table [source] of a TOML file, or the keys that were given in its place.

    Unless it names its signal, a chirp mass makes it evolve, and an eccentricity eccentric.
    """
    if given is None:
        return None
    table = given if isinstance(given, Mapping) else files.read_toml(absolute(given))
    keys = table.get("source", table if isinstance(given, Mapping) else None)
    if not keys or not isinstance(keys, Mapping):
        raise InputError(f"--inject {given} needs a table [source], with the keys of one source.")
    implied = [{"signal": model.name} for key, model in _IMPLIED.items() if key in keys]
    return next(iter(implied), {}) | dict(keys)


def scenario(file: schema.CampaignFile) -> Scenario:
    """Check the table [inject], as the scenario of the real data with that source."""
    assert file.inject
    if not file.array.files:
        raise InputError("[inject] adds a source to real data, so it needs [array] files.")
    return Scenario(_NAME, (one_source(_NAME, file.inject, {}),), 1, 1, data="observed")


def inject(
    file: schema.CampaignFile, plan: Plan, pulsars: list[Pulsar]
) -> tuple[Plan, list[Pulsar]]:
    """Return the plan and the pulsars with the source. Keys that it lacks are drawn by the seed."""
    wanted = scenario(file)
    window = Window.from_pulsars(pulsars, plan.band)
    scope = plan.scope(window.span)
    check_scenario(wanted, pulsars, scope, file.search.band)
    limits.check_noise_fits(pulsars)
    (injection,) = wanted.sources
    directions = direction([p.ra for p in pulsars], [p.dec for p in pulsars])
    source = injection.draw(plan.rng("injection", 0, 0), scope, snr_of=lambda _: 1e6)
    waves = [
        source.pulsar_residuals(k, directions, window.seconds(p)) for k, p in enumerate(pulsars)
    ]

    log.info("Measuring the injected source's SNR, in the noise that fits the data.")
    snr = _snr(source, replace(wanted, data="simulated"), plan, pulsars)
    # The fit's last digits vary from machine to machine, and must not change the data.
    scale = 1.0 if injection.size.snr is None else float(f"{injection.size.snr / snr:.4g}")
    source = replace(source, amplitude=scale * source.amplitude)
    injected = Injected.from_source(injection.signal, source, float(f"{scale * snr:.3g}"))
    log.warning("%s", injected.description)
    added = [_add(each, scale * wave) for each, wave in zip(pulsars, waves, strict=True)]
    return replace(plan, injected=injected), added


def _add(pulsar: Pulsar, wave: np.ndarray) -> Pulsar:
    assert pulsar.residuals is not None
    return replace(pulsar, residuals=pulsar.residuals + wave)


def _snr(source: Source, scenario: Scenario, plan: Plan, pulsars: list[Pulsar]) -> float:
    """Return √⟨s|s⟩ in the noise that posteriors find without the source.

    The background counts in every pulsar, even in those that alone would show no red noise.
    """
    if plan.fits_pulsars:
        highest = PulsarNoise.for_plan(plan, pulsars).highest
        pulsars = map_pulsars(lambda k: with_fitted_noise(pulsars[k], highest), pulsars)
    model = replace(plan.posterior_plan, scenarios=(*plan.scenarios, scenario))
    array = ReducedArray(model, PosteriorReduction.fixed_noise(plan, pulsars))
    condensed = array.condensed or Condensed.of_basis(array.basis)
    background, _ = array.background
    weighting = Weighting(
        array.basis, condensed, background.weights if background else NoiseValues()
    )
    return float(np.linalg.norm(weighting.whiten(condensed.any_signal(array.basis, source))))
