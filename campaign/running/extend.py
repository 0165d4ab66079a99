"""Running a campaign into a folder that has one: what may grow, and what is refused."""

import logging
from contextlib import suppress
from dataclasses import asdict, astuple, replace
from itertools import compress
from typing import Any
from zlib import crc32

import numpy as np

from campaign.planning import limits
from tasks.errors import InputError, RunError
from tasks.noise.priors import RED
from tasks.plan import Plan, Scenario
from tasks.simulation.sources import Injection
from tasks.stages import SEARCH_GROUPS, posterior_stages, version_change
from tasks.stages.reduction import PosteriorReduction
from tasks.store.reader import Store
from tasks.store.registry import DONE

log = logging.getLogger("campaign")

_SIZE_UNITS = {"chirp_mass": "Msun", "distance": "Mpc"}


def refuse_changes(store: Store, asked: Plan) -> None:
    """Results of different campaigns are never mixed. A scenario with none yet may still change."""
    stored = store.plan
    if stored.has_search != asked.has_search:
        held = "a campaign" if stored.has_search else "a fit of the noise alone"
        raise InputError(
            f"{store.path.parent} holds {held}, and `noise` needs a folder of its own. Choose "
            "another --out. Nothing was altered."
        )
    if has_fewer_components(stored, asked):
        asked = _with_usual_components(asked)
    if _data_differences(stored, asked):
        with suppress(RunError):  # a damaged status says nothing of what is done
            begun = (store.status() == DONE).any(axis=(1, 2))
            begun |= [each.is_the_data for each in stored.scenarios]
            stored = replace(stored, scenarios=tuple(compress(stored.scenarios, begun)))
    _refuse(store, _data_differences(stored, asked) + _search_differences(stored, asked))
    refuse_other_posteriors(store, asked)


def refuse_other_posteriors(store: Store, asked: Plan) -> None:
    """The posteriors' model may change until the first is begun, and its distances until the
    first with a source is."""
    begun = posterior_stages(store)
    if not begun or not asked.posterior_model or version_change(store, PosteriorReduction):
        return
    found = posterior_differences(store.plan, asked)
    if set(begun) - set(SEARCH_GROUPS):
        found += _distance_differences(store.plan, asked)
    _refuse(store, found)


def posterior_differences(stored: Plan, asked: Plan) -> list[str]:
    """List how the models of the posteriors differ. The number of samples is no part of that."""
    old, new = (
        _model(plan) | {"frequency_prior": plan.settings.frequency_prior}
        for plan in (stored.posterior_plan, asked.posterior_plan)
    )
    return _differences("for posteriors, ", old, new)


def _refuse(store: Store, found: list[str]) -> None:
    if found:
        raise InputError(
            f"{store.path.parent} holds results that this campaign would not give:"
            f"{_indent_lines(found)}\n"
            "Choose another --out, or undo the change. Nothing was altered."
        )


def has_fewer_components(stored: Plan, asked: Plan) -> bool:
    """Whether the folder's fitted red noise has a set 30 components, where the campaign would
    choose more. Simulations then keep their count, and a search of data is done again."""
    old = stored.assumed.priors
    new = asked.assumed.priors
    if not (old and old.red and new and new.red and new.red_counts) or old.red_counts:
        return False
    return old.red.components == RED.components < new.red.components


def _with_usual_components(asked: Plan) -> Plan:
    priors = asked.assumed.priors
    assert priors and priors.red
    priors = replace(priors, red=replace(priors.red, components=RED.components), red_counts=())
    return replace(asked, assumed=replace(asked.assumed, priors=priors))


def refuse_other_data(first: Store, second: Store) -> None:
    """Runs can be compared only if they saw the same realizations."""
    if found := _other_realizations(first.plan, second.plan):
        raise InputError(
            f"{first.path.parent} and {second.path.parent} did not see the same "
            f"data:{_indent_lines(found)}\nRun one campaign file with different --statistic."
        )


def refuse_further_data(first: Plan, further: Plan, name: str) -> None:
    """Refuse a further search that would see other realizations than the first."""
    if found := _other_realizations(first, further):
        raise InputError(
            f"[compare.{name}] would not see the same data as [search]:{_indent_lines(found)}\n"
            "Make that change under [search], for both."
        )


def _other_realizations(first: Plan, second: Plan) -> list[str]:
    found = _data_differences(first, second)
    if any(source.size.strain_draw for each in first.scenarios for source in each.sources):
        ranges = ({"search.strain_range": each.settings.strain_range} for each in (first, second))
        found += _differences("", *ranges)
    if any(each.noise_from_prior for each in first.scenarios):
        found += _differences("", _noise_priors(first), _noise_priors(second))
    return found


def merge_plans(stored: Plan, asked: Plan, status: np.ndarray) -> Plan:
    """Return what was asked for, with all that is finished. Stored scenarios keep their place."""
    wanted = {scenario.name: scenario for scenario in asked.scenarios}
    kept = []
    for index, old in enumerate(stored.scenarios):
        new = wanted.pop(old.name, replace(old, realizations=0))
        if _scenario_keys(new, asked) == _scenario_keys(old, stored):
            new = replace(new, sources=old.sources)  # to the last bit
        done = status[index] == DONE
        kept.append(_keep_finished(replace(new, refined=refined_so_far(old, done)), done, old))
        if (kept[-1].realizations, kept[-1].restarts) != (new.realizations, new.restarts):
            counts = kept[-1].realizations, kept[-1].restarts
            log.info(
                "%s keeps what is finished: %d realizations of %d restart(s).", old.name, *counts
            )
    known = {each.name for each in stored.parameters}
    added = [each for each in asked.parameters if each.name not in known]
    moved = _distance_differences(stored, asked)
    plan = replace(
        stored,
        scenarios=(*kept, *wanted.values()),
        parameters=(*stored.parameters, *added),
        slide_band=stored.slide_band or asked.slide_band,
        distances=asked.distances if moved else stored.distances or asked.distances,
        posterior_model=asked.posterior_model or stored.posterior_model,
    )
    limits.check_tasks(plan)
    return plan


def refined_so_far(scenario: Scenario, done: np.ndarray) -> dict[int, int]:
    """Return the finished part of a refinement, so that one that was stopped binds no later run."""
    totals = {r: min(total, _count_leading(done[r])) for r, total in scenario.refined.items()}
    return {r: total for r, total in totals.items() if total > scenario.restarts}


def _keep_finished(asked: Scenario, done: np.ndarray, old: Scenario) -> Scenario:
    """Grow a scenario to its last finished realization, and to the restarts that all those have.

    Restarts beyond the old plan's came from `refine`, which knew the truth, so they never count.
    """
    realizations, restarts, done = asked.realizations, asked.restarts, done[:, : old.restarts]
    if restarts <= old.restarts:
        finished = np.flatnonzero(done[:, :restarts].all(axis=1))
        realizations = max(realizations, int(finished.max(initial=-1)) + 1)
    if 0 < realizations <= len(done):
        restarts = max(restarts, _count_leading(done[:realizations].all(axis=0)))
    return replace(asked, realizations=realizations, restarts=restarts)


def _count_leading(flags: Any) -> int:
    return len(flags) if flags.all() else int(flags.argmin())


def _data_differences(stored: Plan, asked: Plan) -> list[str]:
    found = _differences(
        "", *({"seed": plan.seed, "search.band": _band(plan)} for plan in (stored, asked))
    )
    if gone := [name for name in stored.pulsars if name not in asked.pulsars]:
        found.append(f"array: it would lose {_some(gone)}")
    if new := [name for name in asked.pulsars if name not in stored.pulsars]:
        found.append(f"array: it would gain {_some(new)}")
    if not gone and not new and list(stored.pulsars) != list(asked.pulsars):
        found.append("array: the pulsars come in another order")
    if altered := [
        name for name, digest in stored.pulsars.items() if asked.pulsars.get(name, digest) != digest
    ]:
        cause = "the position, sampling, noise or residuals"
        if stored.assumed.fits_red_noise != asked.assumed.fits_red_noise:
            cause = "red noise is fitted in only one, so the fixed noise and its realizations"
        found.append(f"array: {cause} of {_some(altered)} differ")
    found += _differences("", _injected(stored), _injected(asked))
    moved = _distance_differences(stored, asked)
    if moved and (stored.observed is None or any(m.waveform.uses_distances for m in stored.models)):
        found += moved
    old = {scenario.name: scenario for scenario in stored.scenarios}
    for scenario in asked.scenarios:
        if scenario.name in old:
            sources = _scenario_keys(old[scenario.name], stored), _scenario_keys(scenario, asked)
            found += _differences(f"scenario {scenario.name}: ", *sources)
    return found


def _injected(plan: Plan) -> dict[str, str]:
    if plan.injected is None:
        return {}
    values = {"signal": plan.injected.signal, **plan.injected.parameters}
    drawn = crc32(_digits(tuple(plan.injected.of_pulsars.values())).encode())
    values["pulsar terms"] = f"checksum {drawn}"
    return {f"--inject: {name}": _digits(value) for name, value in values.items()}


def _distance_differences(stored: Plan, asked: Plan) -> list[str]:
    """Name the pulsars for which both plans have a distance, and not the same."""
    old, new = (
        {
            name: _digits((each.kpc, each.error_kpc, each.method))
            for name, each in zip(plan.pulsars, plan.distances, strict=False)
        }
        for plan in (stored, asked)
    )
    moved = [name for name in old if new.get(name, old[name]) != old[name]]
    return [f"array: the distances of {_some(moved)} differ"] if moved else []


def _search_differences(stored: Plan, asked: Plan) -> list[str]:
    if stored.statistic_name != asked.statistic_name:
        return [
            f"search.statistic was {stored.statistic_name}, and would be {asked.statistic_name}"
        ]
    return _differences("", _search(stored), _search(asked))


def _band(plan: Plan) -> str:
    return f"{_digits(plan.band[0] * 1e9)} to {_digits(plan.band[1] * 1e9)} nHz"


def _search(plan: Plan) -> dict[str, Any]:
    settings = asdict(plan.settings) | plan.settings.swarm._asdict()
    unused = ["swarm"] if plan.search_samples else ["swarm", "samples", "frequency_prior"]
    keys = {f"search.{key}": value for key, value in settings.items() if key not in unused}
    fitted = "integrated out" if plan.integrates_noise else "fixed at its fit"
    noise = {"the fitted noise": fitted, "search.white_noise": plan.white_noise}
    return _model(plan) | noise | keys


def _model(plan: Plan) -> dict[str, Any]:
    return {
        "search.signal": plan.assumed.signal,
        "search.background": plan.assumed.background,
        "search.background_gamma": plan.assumed.background_gamma,
        "search.red_noise": "fit" if plan.assumed.fits_red_noise else "fixed",
        **_noise_priors(plan),
        **{f"the prior of {each.name}": each.prior for each in plan.assumed_parameters},
        **{f"the prior of {name}": _digits(tuple(ends)) for name, *ends in plan.assumed.ranges},
    }


def _noise_priors(plan: Plan) -> dict[str, Any]:
    priors = plan.assumed.priors
    if priors is None:
        return {}
    processes = {"red": priors.red, "background": priors.background}
    keys = {
        f"the prior {process}_{key}": _digits(value)
        for process, prior in processes.items()
        for key, value in (asdict(prior) if prior else {}).items()
    }
    if len(set(priors.red_counts)) > 1:
        keys["the prior red_components"] = _digits(priors.red_counts)
    return keys | {"the prior red_span": "pulsar" if priors.red_spans else "array"}


def _indent_lines(lines: list[str]) -> str:
    shown = [*lines[:12], "…"] if len(lines) > 12 else lines
    return "".join(f"\n    {line}" for line in shown)


def _scenario_keys(scenario: Scenario, plan: Plan) -> dict[str, str]:
    """Return what the scenario simulates, by the keys of the campaign file."""
    described: dict[str, str] = {"data": scenario.data}
    if scenario.background:
        described |= {f"background.{k}": _digits(v) for k, v in vars(scenario.background).items()}
    if plan.mimics_data(scenario):
        described["background"] = "that of the observed data"
    elif scenario.noise_from_prior:
        described["noise"] = "from the prior"
    elif plan.given_red_noise and not plan.follows_data(scenario):
        values = tuple(tuple(map(astuple, own)) for own in plan.given_red_noise)
        described["red noise"] = f"as given (checksum {crc32(_digits(values).encode())})"
    if not scenario.sources:
        described["snr"] = "0"
    for number, source in enumerate(scenario.sources, 1):
        prefix = f"source {number}: " if number > 1 else ""
        described |= {prefix + key: text for key, text in _source_keys(source, plan).items()}
    return described


def _source_keys(injection: Injection, plan: Plan) -> dict[str, str]:
    described = {"signal": injection.signal}
    for key, value in asdict(injection.size).items():
        if value is not None:
            described[key] = f"{_digits(value)} {_SIZE_UNITS.get(key, '')}".rstrip()
    for each in plan.parameters:
        if each.name in injection.fixed:
            units = "" if each.units == "1" else f" {each.units}"
            described[each.key] = _digits(injection.fixed[each.name]) + units
    if injection.log_frequency:
        described["frequency"] = "log-uniform"
    if injection.pulsar_phases is not None:
        described["pulsar_phases"] = _digits(injection.pulsar_phases)
    return described


def _digits(value: Any) -> str:
    """Write a value without its last bits, which another release of Astropy may round otherwise."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(_digits, value))}]"
    return f"{value:.13g}" if isinstance(value, float) else str(value)


def _differences(prefix: str, old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    return [
        f"{prefix}{key} was {old.get(key, 'not set')}, and would be {new.get(key, 'not set')}"
        for key in old | new
        if old.get(key) != new.get(key)
    ]


def _some(names: list[str]) -> str:
    return ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")
