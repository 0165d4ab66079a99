"""From a campaign file to a plan. Everything that can be refused is refused here."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import tomli_w

from campaign.planning import digests, files, limits, pulsar_array, schema, units
from tasks.errors import InputError
from tasks.likelihood.basis import Window
from tasks.noise.pulsar import Pulsar
from tasks.plan import Plan, Scenario
from tasks.signals.injection import Injection
from tasks.signals.monochromatic import phasors
from tasks.sky.geometry import direction, separation
from tasks.statistics import Settings, SwarmSettings, statistic_named

_SIZES = ({"snr"}, {"strain"}, {"chirp_mass", "distance"})
"""The ways to say how strong a source is."""
_ON_A_PULSAR = math.radians(20 / 3600)
_HIGHEST_BY_DEFAULT = "100 nHz"


@dataclass(frozen=True)
class Draft:
    """A campaign that is ready to be stored."""

    plan: Plan
    pulsars: list[Pulsar]
    notes: list[str]
    """What the readers had to say about the input files."""
    resolved: dict[str, Any]
    """The campaign file with flags and defaults written in."""

    @property
    def text(self) -> str:
        return tomli_w.dumps(self.resolved)


def draft(campaign: files.CampaignLike, overrides: files.Overrides | None = None) -> Draft:
    table, origin = files.load(campaign, overrides or files.Overrides())
    file = schema.validated(table, origin)
    pulsars, notes = pulsar_array.build(file.array)
    try:
        plan = _plan(file, pulsars)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    return Draft(plan, pulsars, notes, file.model_dump(exclude_none=True))


def _plan(file: schema.CampaignFile, pulsars: list[Pulsar]) -> Plan:
    search, statistic = file.search, statistic_named(file.search.statistic)
    if len(pulsars) < statistic.fewest_pulsars:
        raise InputError(
            f"{search.statistic} needs at least {statistic.fewest_pulsars} pulsars; there is "
            f"{len(pulsars)}."
        )
    search.iterations = search.iterations or statistic.iterations
    search.band = search.band or _default_band(pulsars)
    band = units.frequency(search.band[0]), units.frequency(search.band[1])
    limits.check_array(pulsars, Window.of(pulsars, band))
    every = (each for name in file.scenario for each in _scenarios(name, file))
    scenarios = tuple(itertools.islice(every, limits.SCENARIOS + 1))
    if len(scenarios) > limits.SCENARIOS:
        raise InputError(
            f"the sweeps make more than {limits.SCENARIOS:,} scenarios, which is the limit."
        )
    if len({scenario.name for scenario in scenarios}) < len(scenarios):
        raise InputError("a sweep makes a scenario with the name of another. Rename one.")
    for scenario in scenarios:
        _check(scenario, pulsars, band, search.band)
    plan = Plan(
        seed=file.seed,
        statistic_name=search.statistic,
        statistic=statistic,
        band=band,
        settings=Settings(
            SwarmSettings(*(getattr(search, key) for key in SwarmSettings._fields)),
            schema.strain_ends(search.strain_range),
            search.frequency_prior,
            search.samples,
        ),
        pulsars={pulsar.name: digests.digest(pulsar) for pulsar in pulsars},
        scenarios=scenarios,
    )
    limits.check_tasks(plan)
    return plan


def _default_band(pulsars: list[Pulsar]) -> list[str]:
    lowest = 1 / Window.of(pulsars, (0, 1)).span
    if lowest >= units.frequency(_HIGHEST_BY_DEFAULT):
        raise InputError(
            f"the data span {1 / lowest / 86400:.3g} days: too short for the default band. Give a "
            "band."
        )
    return [f"{lowest * 1e9:.6g} nHz", _HIGHEST_BY_DEFAULT]


def _scenarios(name: str, file: schema.CampaignFile) -> Iterator[Scenario]:
    """One scenario for each combination of the values that are lists."""
    table = file.scenario[name]
    if not name.strip() or not name.isprintable():
        raise InputError(f"the scenario name {name!r} is blank or has control characters.")
    given = _source_keys(name, table, file.source)
    swept = tuple(key for key in schema.SOURCE_KEYS if isinstance(given.get(key), list))
    for values in itertools.product(*(given[key] for key in swept)):
        chosen = dict(zip(swept, values, strict=True))
        label = ", ".join(f"{key}={_label(value)}" for key, value in chosen.items())
        yield Scenario(
            name=f"{name}[{label}]" if swept else name,
            injection=_injection(given | chosen),
            realizations=table.realizations,
            restarts=table.restarts or file.search.restarts,
            data=table.data,
            family=name,
            swept=swept,
        )


def _label(value: str | float) -> str:
    return " ".join(value.split()) if isinstance(value, str) else f"{value:.12g}"


def _source_keys(
    name: str, table: schema.ScenarioTable, shared: schema.SourceTable
) -> dict[str, Any]:
    """The scenario's keys over those of [source]. Its way of giving the size replaces any other."""
    own = table.model_dump(include=set(schema.SourceTable.model_fields), exclude_none=True)
    defaults = shared.model_dump(exclude_none=True)
    if any(way & set(own) for way in _SIZES):
        replaced = set().union(*(way for way in _SIZES if not way & set(own)))
        defaults = {key: value for key, value in defaults.items() if key not in replaced}
    given = defaults | own
    size = set(given) & set().union(*_SIZES)
    if size not in _SIZES and (size or table.data == "simulated"):
        raise InputError(
            f"scenario.{name} gives {' and '.join(sorted(size)) or 'no size'} for its source. "
            "Give one of snr, strain, or chirp_mass with distance; snr = 0 is noise alone."
        )
    no_source = not size or 0 in (given.get("snr"), given.get("strain"))
    return {} if no_source else given


def _injection(given: dict[str, Any]) -> Injection | None:
    if not given or 0 in (given.get("snr"), given.get("strain")):
        return None
    fields: dict[str, Any] = {
        key: convert(given[key]) for key, convert in schema.SOURCE_KEYS.items() if key in given
    }
    if "pulsar_phases" in given:
        fields["pulsar_phases"] = tuple(
            units.angle(each) % math.pi for each in given["pulsar_phases"]
        )
    if given.get("strain") in schema.DRAWS:
        fields["strain_draw"] = given["strain"]
    return Injection(**fields, log_frequency=given.get("frequency") == "log-uniform")


def _check(
    scenario: Scenario, pulsars: list[Pulsar], band: tuple[float, float], typed: list[str]
) -> None:
    source, name = scenario.injection, f"scenario {scenario.name}"
    if scenario.data != "simulated" and any(pulsar.residuals is None for pulsar in pulsars):
        raise InputError(f'{name} has data = "{scenario.data}", which needs [array] files.')
    if source is None:
        if scenario.data == "observed" and scenario.realizations > 1:
            raise InputError(f"{name} is the observed data alone, so it has one realization.")
        return
    if scenario.data == "slides":
        raise InputError(f"{name} is a null sample of slides, so it takes no source.")
    in_nhz = f" ({band[0] * 1e9:.4g} to {band[1] * 1e9:.4g} nHz)"
    if source.frequency and not band[0] * (1 - 1e-12) <= source.frequency <= band[1] * (1 + 1e-12):
        raise InputError(
            f"{name} has a frequency of {source.frequency * 1e9:.4g} nHz, outside the band "
            f"{typed[0]} to {typed[1]}{in_nhz * ('nHz' not in typed[0])}. Widen search.band, or "
            "move the source."
        )
    if source.pulsar_phases is not None and len(source.pulsar_phases) != len(pulsars):
        raise InputError(
            f"{name} has {len(source.pulsar_phases)} pulsar_phases for {len(pulsars)} pulsars. "
            "Delete the key to have them drawn."
        )
    directions = direction([p.ra for p in pulsars], [p.dec for p in pulsars])
    example = source.draw(np.random.default_rng(0), band, (1.0, 1.0), len(pulsars), lambda _: 1.0)
    angles = separation(directions, direction(example.ra, example.dec))
    if source.dec is not None and angles.min() < _ON_A_PULSAR:
        raise InputError(
            f"{name} has its source on top of pulsar {pulsars[angles.argmin()].name}, where the "
            "response is undefined. Move its ra or dec by at least 20 arcseconds."
        )
    if np.abs(phasors(example, directions)).max() < 1e-9 * example.amplitude:
        raise InputError(
            f"{name} has no signal: every pulsar term cancels the Earth term. Change pulsar_phases."
        )
