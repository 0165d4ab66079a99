"""`--inject`: a source that is added to real residuals, before anything else sees them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from campaign.arguments import PathLike, absolute
from campaign.messages import log
from campaign.planning import files, limits, schema, validation
from campaign.planning.scenarios import check_scenario, expand_scenarios
from tasks.errors import InputError
from tasks.noise.fitting.lines import LINE
from tasks.noise.fitting.pulsar_fit import fit_pulsar
from tasks.noise.pulsar import Pulsar
from tasks.plan import Plan, Scenario
from tasks.reduction.basis import map_pulsars
from tasks.reduction.window import Window
from tasks.signals.evolving import EvolvingModel
from tasks.simulation.sources import Injected
from tasks.sky.geometry import direction
from tasks.stages.pulsar_noise import LINES_REACH

_NAME = "inject"


def source_table(given: PathLike | Mapping[str, Any] | None) -> dict[str, Any] | None:
    """Return the table [source] of a TOML file, or the keys that were given in its place.

    A source with a chirp mass evolves, unless it says otherwise.
    """
    if given is None:
        return None
    table = given if isinstance(given, Mapping) else files.read_toml(absolute(given))
    keys = table.get("source", table if isinstance(given, Mapping) else None)
    if not keys or not isinstance(keys, Mapping):
        raise InputError(f"--inject {given} needs a table [source], with the keys of one source.")
    return {**({"signal": EvolvingModel.name} if "chirp_mass" in keys else {}), **keys}


def scenario(file: schema.CampaignFile) -> Scenario:
    """Check the table [inject], as the scenario of the real data with that source."""
    assert file.inject
    own = {"realizations": 1, "data": "observed"}
    for key in file.inject.keys() & schema.ScenarioTable.model_fields.keys():
        if key not in schema.SourceTable.model_fields:
            raise InputError(f"the injected source has the key {key}, which only a scenario has.")
    if not file.array.files:
        raise InputError("[inject] adds a source to real data, so it needs [array] files.")
    table = {"array": {"isotropic": 1}, "scenario": {_NAME: file.inject | own}}
    found, *others = expand_scenarios(validation.validate(table, "the injected source"))
    if others or not found.sources:
        raise InputError(
            "the injected source needs one value for each key, and a size above zero: snr, strain, "
            "or chirp_mass with distance."
        )
    return found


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

    log.info("Measuring the injected source's SNR, in each pulsar's fitted noise.")
    highest = max(LINES_REACH, plan.band[1])
    squares = map_pulsars(lambda k: _snr_squared(pulsars[k], waves[k], highest), pulsars)
    snr = float(np.sqrt(sum(squares)))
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


def _snr_squared(pulsar: Pulsar, wave: np.ndarray, highest: float) -> float:
    """Return ⟨s|s⟩ in the noise that fits the pulsar best. Its red noise holds any background."""
    fit = fit_pulsar(pulsar, highest)
    model = fit.solution.model
    noise = tuple(each for each in model.processes if each.name != LINE)
    return float(
        wave @ fit.likelihood.solve(model._replace(processes=noise)).weigh(wave[:, None])[:, 0]
    )
