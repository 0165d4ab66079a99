"""From a campaign file to a plan. Everything that can be refused is refused here."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import tomli_w

from campaign.arguments import CampaignLike
from campaign.messages import log
from campaign.planning import (
    digests,
    files,
    further_searches,
    injection,
    limits,
    own_code,
    pulsar_array,
    schema,
    signal_priors,
    units,
    validation,
)
from campaign.planning.fitted_noise import (
    check_priors,
    extend_background,
    highest_frequencies,
    noise_priors,
    notes_on_given_red_noise,
    split_fitted_noise,
)
from campaign.planning.scenarios import check_scenario, expand_scenarios
from tasks.errors import InputError
from tasks.noise.background import Background
from tasks.noise.priors import RedNoise
from tasks.noise.pulsar import Pulsar
from tasks.plan import Assumed, Plan, PosteriorModel
from tasks.reduction.slides import wider_band
from tasks.reduction.window import Window
from tasks.samplers.swarm_settings import SwarmSettings
from tasks.signals import DEFAULT_SIGNAL, signal_model
from tasks.signals.parameters import Parameter, parameters_of
from tasks.signals.source import PARAMETERS, own_parameters
from tasks.stages.pulsar_noise import LINES_REACH
from tasks.stages.reduction import ReducedArray
from tasks.statistics import AGAINST_CORRELATIONS, STATISTICS, Settings, Statistic, find_statistic
from tasks.store.registry import COORDINATES, possible_variables
from tasks.trial import Trials

_HIGHEST_BY_DEFAULT = "100 nHz"
_POSTERIOR_DEFAULTS = {
    "signal": "evolving",
    "red_noise": "fit",
    "background": "fit",
    "frequency_prior": "log-uniform",
}
"""What the posteriors of real data assume, for each key of [search] that is not given."""


@dataclass(frozen=True)
class Draft:
    """A campaign that is ready to be stored."""

    plan: Plan
    pulsars: list[Pulsar]
    notes: list[str]
    """What the readers had to say about the input files."""
    resolved: dict[str, Any]
    """The campaign file with flags and defaults written in."""
    further: dict[str, "Draft"] = field(default_factory=dict)
    """The further searches of the same realizations, by name."""

    @property
    def text(self) -> str:
        return tomli_w.dumps(self.resolved)

    @cached_property
    def reduced(self) -> ReducedArray:
        return ReducedArray(self.plan, self.pulsars)

    def trials(self) -> Trials:
        """Return the plan's trials, for use with no store."""
        limits.check_condensed(self.plan, self.pulsars)
        reduced = self.reduced
        return Trials(self.plan, reduced.basis, reduced.condensed, reduced.background[0])


def draft(campaign: CampaignLike, overrides: files.Overrides | None = None) -> Draft:
    table, origin = files.load(campaign, overrides or files.Overrides())
    file = validation.validate(table, origin)
    further_files = further_searches.campaign_files(table, origin)
    pulsars, notes = _array(file, [each.search for each in (file, *further_files.values())])
    first = _draft(file, origin, pulsars, notes)
    if not further_files:
        return first
    further_searches.check_comparable(first.plan, origin)
    further = {
        name: _draft(each, further_searches.origin_name(name, origin), pulsars, notes)
        for name, each in further_files.items()
    }
    tables = {
        name: further_searches.resolved_table(
            table["compare"][name], each.resolved["search"], first.resolved["search"]
        )
        for name, each in further.items()
    }
    return replace(first, resolved=first.resolved | {"compare": tables}, further=further)


def noise_draft(array: dict[str, Any]) -> Draft:
    """Draft the fit of each pulsar's noise in the table [array]. Its plan has no search."""
    campaign = {
        "array": array,
        "search": {"statistic": "fp", "white_noise": "fit"},
        "scenario": {"observed": {"data": "observed", "realizations": 1}},
    }
    file = validation.validate(*files.load(campaign, files.Overrides()))
    pulsars, notes = pulsar_array.build(file.array)
    _say(notes)
    limits.check_noise_fits(pulsars)
    plan = Plan(
        seed=file.seed,
        statistic_name="fp",
        statistic=find_statistic("fp"),
        band=(0.0, LINES_REACH),
        settings=Settings(),
        pulsars={pulsar.name: digests.digest(pulsar) for pulsar in pulsars},
        scenarios=tuple(replace(each, realizations=0) for each in expand_scenarios(file)),
        white_noise="fit",
    )
    return Draft(plan, pulsars, notes, file.model_dump(exclude_none=True))


def _array(
    file: schema.CampaignFile, searches: list[schema.SearchTable]
) -> tuple[list[Pulsar], list[str]]:
    """The pulsars that all the searches share, and the notes on them."""
    signals = [each.signal for each in searches]
    signals += [each.signal for each in (file.source, *file.scenario.values())]
    signals += [one.signal for each in expand_scenarios(file) for one in each.sources]
    if any(each.data == "observed" for each in file.scenario.values()):
        signals.append(_posterior_table(file.search).signal)
    if file.inject:
        signals.append(injection.scenario(file).sources[0].signal)
    with_distances = needs_distances(signals)
    pulsars, notes = pulsar_array.build(file.array, with_distances=with_distances)
    if file.array.distances and not with_distances:
        notes.append("The table of distances is not used: only an evolving signal depends on them.")
    _say(notes)
    return pulsars, notes


def needs_distances(signals: Iterable[str | None]) -> bool:
    """Return whether the waveform of any of these signal models uses the pulsars' distances."""
    return any(signal_model(name).waveform.uses_distances for name in signals if name)


def _say(notes: list[str]) -> None:
    for note in notes:
        log.warning("Note: %s", note)


def _draft(
    file: schema.CampaignFile, origin: str, pulsars: list[Pulsar], array_notes: list[str]
) -> Draft:
    """Draft one search."""
    notes = []
    if file.search.posterior_signal not in (None, DEFAULT_SIGNAL):
        notes.append(
            f"{file.search.statistic} and its nulls assume a monochromatic signal. Sky maps and "
            f"limits assume one that is {file.search.posterior_signal}. For nulls that assume it "
            "too, use `search` with --statistic avphase, which is slower."
        )
    pulsars, given_red_noise = split_fitted_noise(file.search, pulsars)
    if given_red_noise and file.array.files:
        notes.append("Red noise is fitted, so the values that were given for it are not used.")
    _say(notes)
    try:
        plan = _plan(file, pulsars, given_red_noise)
        on_priors = _notes_on_priors(plan, Window.from_pulsars(pulsars, plan.band).span)
        if plan.observed is not None and not plan.assumed.fits_red_noise:
            on_priors += notes_on_given_red_noise(pulsars, plan.assumed.model.reach * plan.band[1])
        _say(on_priors)
        notes = [*array_notes, *notes, *on_priors]
        resolved = file.model_dump(exclude_none=True)
        if plan.posterior_model and "frequency_prior" not in file.search.model_fields_set:
            del resolved["search"]["frequency_prior"]  # written in, it would bind the posteriors
        if file.inject:
            plan, pulsars = injection.inject(file, plan, pulsars)
        drafted = Draft(plan, pulsars, notes, resolved)
        own_code.check_signals(plan, pulsars)
        if file.search.posterior_signal:
            own_code.check_signals(plan.posterior_plan, pulsars)
        if plan.statistic_name not in STATISTICS:
            own_code.check_statistic(plan)
            own_code.try_statistic(drafted.trials())
    except InputError as error:
        said = str(error)
        raise InputError(said if said.startswith(origin) else f"{origin}: {said}") from None
    return drafted


def _plan(file: schema.CampaignFile, pulsars: list[Pulsar], given_red_noise: RedNoise) -> Plan:
    search = file.search
    statistic = _statistic(file, len(pulsars))
    search.iterations = search.iterations or statistic.iterations
    search.band = search.band or _default_band(pulsars)
    band = units.frequency(search.band[0]), units.frequency(search.band[1])
    assumed = _assumed_model(search, pulsars, given_red_noise, band[1])
    if assumed.background == "common" and not file.array.common:
        raise InputError('search.background = "common" needs the process array.common.')
    window = Window.from_pulsars(pulsars, band)
    limits.check_array(pulsars, window)
    scenarios = expand_scenarios(file)
    _check_assumed(assumed, window)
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
        assumed=assumed,
        slide_band=wider_band(window) if file.array.files else None,
        given_red_noise=given_red_noise,
        distances=tuple(pulsar.distance for pulsar in pulsars if pulsar.distance),
    )
    plan = replace(plan, parameters=_parameters(plan))
    for scenario in scenarios:
        check_scenario(scenario, pulsars, plan.scope(window.span), search.band)
    if not plan.assumed.model.has_slides and any(each.data == "slides" for each in scenarios):
        raise InputError(f"slides move single frequencies, so they cannot assume {assumed.signal}.")
    if search.posterior_signal and plan.observed is None:
        raise InputError("search.posterior_signal is for a search of data. Use search.signal.")
    if search.signal_priors and (plan.observed is None or plan.statistic.pooled):
        raise InputError(
            "the priors of a signal's parameters can be changed only for `analyze`, `target`, "
            "`skymap` and `upper-limits`, and not for simulations or the statistic bayes."
        )
    limits.check_tasks(plan)
    if not plan.is_plain:
        limits.check_posterior(plan, window)
    if plan.observed is None:
        check_priors(search)
        if search.white_noise not in (None, "given"):
            raise InputError('search.white_noise needs a scenario with data = "observed".')
    else:
        model = posterior_model(search, plan, pulsars)
        plan = replace(plan, posterior_model=model, white_noise=search.white_noise or "auto")
    if plan.fits_pulsars:
        limits.check_noise_fits(pulsars)
    if search.posterior_signal:
        check_posteriors(plan, window)
    if not plan.integrates_noise:
        return plan
    return _add_noise_results(plan)


def posterior_model(
    search: schema.SearchTable, plan: Plan, pulsars: list[Pulsar]
) -> PosteriorModel:
    """Return what the posteriors of a search of data assume. `pulsars` are the search's."""
    table = _posterior_table(search)
    check_priors(table)
    given_red_noise = plan.given_red_noise or split_fitted_noise(table, pulsars)[1]
    assumed = _assumed_model(table, pulsars, given_red_noise, plan.band[1])
    span = Window.from_pulsars(pulsars, plan.band).span
    highest = max(highest_frequencies(pulsars, plan.band[1], assumed.model.reach))
    priors = extend_background(table, assumed.priors, highest, span)
    assumed = replace(assumed, priors=priors, ranges=signal_priors.ranges(table, assumed.model))
    parameters = _parameters(replace(plan, assumed=assumed, scenarios=()))
    return PosteriorModel(assumed, parameters, table.frequency_prior, table.samples)


def _posterior_table(search: schema.SearchTable) -> schema.SearchTable:
    given = {key: getattr(search, key) for key in search.model_fields_set}
    given["signal"] = search.signal or search.posterior_signal
    keys = {key: given.get(key) or default for key, default in _POSTERIOR_DEFAULTS.items()}
    return search.model_copy(update=keys)


def check_posteriors(plan: Plan, window: Window) -> None:
    """Refuse a model of posteriors that cannot be fitted. A search alone need not pass this."""
    _check_assumed(plan.posterior_plan.assumed, window)
    limits.check_posterior(plan.posterior_plan, window)


def _add_noise_results(plan: Plan) -> Plan:
    """`bayes` then also estimates and ranks the background's parameters."""
    if plan.statistic_name != "bayes" or not plan.assumed.weighs_correlations:
        return plan
    added = plan.assumed.noise_parameters
    names = [each.name for each in added]
    statistic = replace(
        plan.statistic,
        estimates=(*plan.statistic.estimates, *names, *AGAINST_CORRELATIONS),
        assessments=(*plan.statistic.assessments, *(f"rank_{name}" for name in names)),
    )
    return replace(plan, statistic=statistic, parameters=(*plan.parameters, *added))


def _assumed_model(
    search: schema.SearchTable, pulsars: list[Pulsar], given_red_noise: RedNoise, top: float
) -> Assumed:
    signal = search.signal or DEFAULT_SIGNAL
    parameters = tuple(each.name for each in parameters_of(signal_model(signal).waveform))
    background: Any = search.background or "none"
    if isinstance(background, schema.AssumedBackgroundTable):
        background = Background(**background.model_dump())
    highest = highest_frequencies(pulsars, top, signal_model(signal).reach)
    priors = noise_priors(search, pulsars, given_red_noise, highest)
    gamma = None
    if background == "fit" and priors and priors.background:
        gamma = None if "gamma" in priors.background.free else priors.background.gamma[0]
    return Assumed(signal, parameters, background, gamma, priors)


def _statistic(file: schema.CampaignFile, pulsars: int) -> Statistic:
    """The statistic, which also estimates and ranks the parameters that the assumed signal adds."""
    search = file.search
    name = search.statistic
    statistic = find_statistic(name)
    if pulsars < statistic.fewest_pulsars:
        raise InputError(
            f"{name} needs at least {statistic.fewest_pulsars} pulsars; there is {pulsars}."
        )
    model = signal_model(search.signal or DEFAULT_SIGNAL)
    if model.is_sinusoid:
        return statistic
    own = own_parameters(model.waveform)
    if not statistic.any_model:
        able = " or ".join(key for key, each in STATISTICS.items() if each.any_model)
        otherwise = "remove search.signal, and keep it in the scenarios"
        if any(each.data == "slides" for each in file.scenario.values()):
            otherwise = (
                "leave out --statistic, so that the search stays monochromatic and only its sky "
                "map and limits assume that model (search.posterior_signal, in a campaign file)"
            )
        raise InputError(
            f"{name} can assume only a monochromatic signal, not {search.signal}. Use the "
            f"statistic {able}; or {otherwise}."
        )
    distances = ["pulsar_distance"] if model.integrates_distances else []
    ranks = [f"rank_{each.name}" for each in own if each.ranked and statistic.assessments]
    return replace(
        statistic,
        estimates=(*statistic.estimates, *(each.name for each in own), *distances),
        assessments=(*statistic.assessments, *ranks),
    )


def _check_assumed(assumed: Assumed, window: Window) -> None:
    model = assumed.model
    if model.waveform.uses_distances and not model.integrates_distances:
        raise InputError(
            f"{model.name} depends on the pulsars' distances. It can be simulated, but not "
            "assumed: it has no likelihood that integrates over them."
        )
    model.waveform.check("search.signal", {}, window.band[1], window.span)


def _notes_on_priors(plan: Plan, span: float) -> list[str]:
    """A search cannot return a value that its prior leaves out."""
    waveform = plan.assumed.model.waveform
    notes = []
    for parameter in own_parameters(waveform):
        outside = []
        for scenario in plan.scenarios:
            fixed = scenario.source.fixed if scenario.source else {}
            prior = waveform.prior_of(parameter, fixed.get("f_gw", plan.band[1]), span)
            if not prior.low <= fixed.get(parameter.name, prior.low) <= prior.high:
                outside.append(scenario.name)
        if outside:
            notes.append(
                f"The {parameter.description} of these scenarios lies outside the search's prior, "
                f"so it cannot be recovered: {', '.join(outside)}."
            )
    return notes


def _parameters(plan: Plan) -> tuple[Parameter, ...]:
    """Return those of every signal model in the plan. Two of one name share a variable."""
    parameters = {each.name: each for each in PARAMETERS}
    taken = {*possible_variables(PARAMETERS), *COORDINATES, "status", "snr"}
    for model in plan.models:
        for each in own_parameters(model.waveform):
            if each.name in taken or parameters.setdefault(each.name, each).units != each.units:
                raise InputError(
                    f"{model.name} has a parameter {each.name}, and the store has another "
                    "variable of that name. Rename the parameter."
                )
    return tuple(parameters.values())


def _default_band(pulsars: list[Pulsar]) -> list[str]:
    lowest = 1 / Window.from_pulsars(pulsars, (0, 1)).span
    if lowest >= units.frequency(_HIGHEST_BY_DEFAULT):
        raise InputError(
            f"the data span {1 / lowest / 86400:.3g} days: too short for the default band. Give a "
            "band."
        )
    return [f"{lowest * 1e9:.6g} nHz", _HIGHEST_BY_DEFAULT]
