"""From the tables [scenario.NAME] to the plan's scenarios, with every sweep written out."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from campaign.planning import limits, schema, source_keys, units, validation
from tasks.errors import InputError
from tasks.noise.background import Background
from tasks.noise.pulsar import Pulsar
from tasks.plan import Scenario
from tasks.signals import DEFAULT_SIGNAL, signal_model
from tasks.signals.source import phasors
from tasks.simulation.sources import Injection, Scope, Size
from tasks.sky.geometry import direction, separation

_AMPLITUDE = "background.log10_amplitude"
_MASS_ADVICE = ' With signal = "evolving", chirp_mass may stand beside snr or strain.'
_SIZES = {"snr", "strain", "distance"}
_OF_A_SOURCE = set(schema.SourceTable.model_fields)
_ON_A_PULSAR = math.radians(20 / 3600)


def expand_scenarios(file: schema.CampaignFile) -> tuple[Scenario, ...]:
    every = (each for name in file.scenario for each in _family(name, file))
    scenarios = tuple(itertools.islice(every, limits.SCENARIOS + 1))
    if len(scenarios) > limits.SCENARIOS:
        raise InputError(
            f"the sweeps make more than {limits.SCENARIOS:,} scenarios, which is the limit."
        )
    if len({scenario.name for scenario in scenarios}) < len(scenarios):
        raise InputError("a sweep makes a scenario with the name of another. Rename one.")
    return scenarios


def _family(name: str, file: schema.CampaignFile) -> Iterator[Scenario]:
    """One scenario for each combination of the values that are lists."""
    table = file.scenario[name]
    if not name.strip() or not name.isprintable():
        raise InputError(f"the scenario name {name!r} is blank or has control characters.")
    fitted = "fit" in (file.search.background, file.search.red_noise)
    if table.noise and (table.data != "simulated" or not fitted):
        raise InputError(
            f'scenario.{name} has noise = "prior", which needs simulated data, and a [search] with '
            'red_noise = "fit" or background = "fit".'
        )
    members = _members(name, table, file.source)
    given = {} if members else _source_keys(name, table, file.source)
    waveform = signal_model(given.get("signal", DEFAULT_SIGNAL)).waveform
    sweepable = source_keys.converters(waveform)
    options = {key: given.get(key) for key in sweepable}
    background = table.background.model_dump() if table.background else {}
    options[_AMPLITUDE] = background.pop("log10_amplitude", None)
    lists = {key: each for key, each in options.items() if isinstance(each, list)}
    swept = tuple(lists)
    for values in itertools.product(*lists.values()):
        chosen = dict(zip(swept, values, strict=True))
        label = ", ".join(f"{key}={_label(value)}" for key, value in chosen.items())
        amplitude = chosen.pop(_AMPLITUDE, options[_AMPLITUDE])
        yield Scenario(
            name=f"{name}[{label}]" if swept else name,
            sources=members or _sources(given | chosen),
            realizations=table.realizations,
            restarts=table.restarts or file.search.restarts,
            data=table.data,
            family=name,
            swept=swept,
            background=Background(float(amplitude), **background) if background else None,
            noise_from_prior=table.noise == "prior",
        )


def _members(
    name: str, table: schema.ScenarioTable, shared: schema.SourceTable
) -> tuple[Injection, ...]:
    """Return the sources that a scenario lists. Each is checked as a scenario of its own."""
    if not table.sources:
        return ()
    own = table.model_dump(include=set(type(shared).model_fields), exclude_none=True)
    members = []
    for number, keys in enumerate(table.sources, 1):
        subject = f"{name}.sources[{number}]"
        sizes = set() if not keys.keys() & _SIZES else _SIZES
        keys = {key: value for key, value in own.items() if key not in sizes} | keys
        members.append(one_source(subject, keys, shared.model_dump(exclude_none=True)))
    return tuple(members)


def one_source(name: str, keys: dict[str, Any], shared: dict[str, Any]) -> Injection:
    """Return the source that has these keys, and those of `shared` that it lacks."""
    for key in keys.keys() & (schema.ScenarioTable.model_fields.keys() - _OF_A_SOURCE):
        raise InputError(f"{name} has the key {key}, which only a whole scenario has.")
    scenario = keys | {"realizations": 1, "data": "observed"}
    table = {"array": {"isotropic": 1}, "source": shared, "scenario": {name: scenario}}
    found, *others = expand_scenarios(validation.validate(table, name))
    if others or not found.sources:
        raise InputError(
            f"{name} needs one value for each key, and a size above zero: snr, strain, or "
            "chirp_mass with distance."
        )
    return found.sources[0]


def _label(value: str | float) -> str:
    return " ".join(value.split()) if isinstance(value, str) else f"{value:.12g}"


def _source_keys(
    name: str, table: schema.ScenarioTable, shared: schema.SourceTable
) -> dict[str, Any]:
    """The scenario's keys over those of [source]. Its way of giving the size replaces any other."""
    own = table.model_dump(include=set(type(shared).model_fields), exclude_none=True)
    defaults = shared.model_dump(exclude_none=True)
    signal = own.get("signal", defaults.get("signal", DEFAULT_SIGNAL))
    ways = _ways_to_give_a_size(signal)
    if any(way & set(own) for way in ways):
        replaced = set().union(*(way for way in ways if not way & set(own)))
        defaults = {key: value for key, value in defaults.items() if key not in replaced}
    if "distance" not in defaults | own:
        shared_ways = _ways_to_give_a_size(shared.signal or DEFAULT_SIGNAL)
        for key in ways[-1] - shared_ways[-1]:  # no size, but a parameter of the signal in [source]
            defaults.pop(key, None)
    given = defaults | own
    size = set(given) & set().union(*ways)
    if size not in ways and (size or table.data == "simulated"):
        raise InputError(
            f"scenario.{name} gives {' and '.join(sorted(size)) or 'no size'} for its source. "
            "Give one of snr, strain, or chirp_mass with distance; snr = 0 is noise alone."
            + (_MASS_ADVICE if "chirp_mass" in size else "")
        )
    if given.get("chirp_mass") == "log-uniform" and size == ways[-1] == {"chirp_mass", "distance"}:
        raise InputError(f'scenario.{name} draws its chirp_mass, which needs signal = "evolving".')
    known = {"signal", "pulsar_phases", *source_keys.converters(signal_model(signal).waveform)}
    if foreign := sorted(set(own) - known):
        raise InputError(f"scenario.{name} has {foreign[0]}, which its signal {signal} has not.")
    no_source = not size or 0 in (given.get("snr"), given.get("strain"))
    return {} if no_source else given


def _ways_to_give_a_size(signal: str) -> list[set[str]]:
    keys = set(source_keys.size_keys(signal_model(signal).waveform))
    return [{"snr"}, {"strain"}, keys - {"snr", "strain"}]


def _sources(given: dict[str, Any]) -> tuple[Injection, ...]:
    if not given or 0 in (given.get("snr"), given.get("strain")):
        return ()
    signal = given.get("signal", DEFAULT_SIGNAL)
    model = signal_model(signal).waveform
    converters = source_keys.converters(model)
    converted = {key: convert(given[key]) for key, convert in converters.items() if key in given}
    numbers = {key: value for key, value in converted.items() if value is not None}
    size = Size(
        **{key: numbers[key] for key in source_keys.size_keys(model) if key in numbers},
        strain_draw=given["strain"] if given.get("strain") in source_keys.DRAWS else None,
    )
    parameters = source_keys.parameters_by_key(model)
    phases = None
    if "pulsar_phases" in given:
        phases = tuple(units.angle(each) % math.pi for each in given["pulsar_phases"])
    source = Injection(
        size,
        fixed={each.name: numbers[key] for key, each in parameters.items() if key in numbers},
        log_frequency=given.get("frequency") == "log-uniform",
        pulsar_phases=phases,
        signal=signal,
    )
    return (source,)


def check_scenario(
    scenario: Scenario, pulsars: list[Pulsar], scope: Scope, typed_band: list[str]
) -> None:
    """Refuse what cannot be simulated with these pulsars, or found in this band."""
    name = f"scenario {scenario.name}"
    if scenario.data != "simulated" and any(pulsar.residuals is None for pulsar in pulsars):
        raise InputError(f'{name} has data = "{scenario.data}", which needs [array] files.')
    if scenario.is_the_data and scenario.realizations > 1:
        raise InputError(f"{name} is the observed data alone, so it has one realization.")
    if scenario.data == "slides" and (scenario.sources or scenario.background):
        raise InputError(f"{name} is a null sample of slides, so it takes no source or background.")
    for source in scenario.sources:
        _check_source(name, source, scope, typed_band)
        _check_response(name, source, pulsars, scope)


def _check_source(name: str, injection: Injection, scope: Scope, typed_band: list[str]) -> None:
    band = scope.band
    f_gw = injection.fixed.get("f_gw")
    if f_gw and not band[0] * (1 - 1e-12) <= f_gw <= band[1] * (1 + 1e-12):
        ends = f"{typed_band[0]} to {typed_band[1]}"
        if "nHz" not in typed_band[0]:
            ends += f" ({band[0] * 1e9:.4g} to {band[1] * 1e9:.4g} nHz)"
        raise InputError(
            f"{name} has a frequency of {f_gw * 1e9:.4g} nHz, outside the band {ends}. "
            "Widen search.band, or move the source."
        )
    injection.model.waveform.check(name, injection.fixed, band[1], scope.span)


def _check_response(name: str, injection: Injection, pulsars: list[Pulsar], scope: Scope) -> None:
    phases = injection.pulsar_phases
    if phases is not None and len(phases) != len(pulsars):
        raise InputError(
            f"{name} has {len(phases)} pulsar_phases for {len(pulsars)} pulsars. "
            "Delete the key to have them drawn."
        )
    directions = direction([p.ra for p in pulsars], [p.dec for p in pulsars])
    rng = np.random.default_rng(0)
    example = injection.draw(rng, scope, snr_of=lambda _: 1.0)
    angles = separation(directions, direction(example.ra, example.dec))
    if "dec" in injection.fixed and angles.min() < _ON_A_PULSAR:
        raise InputError(
            f"{name} has its source on top of pulsar {pulsars[angles.argmin()].name}, where the "
            "response is undefined. Move its ra or dec by at least 20 arcseconds."
        )
    cancels = np.abs(phasors(example, directions)).max() < 1e-9 * example.amplitude
    if cancels and example.is_sinusoid:
        raise InputError(
            f"{name} has no signal: every pulsar term cancels the Earth term. Change pulsar_phases."
        )
