"""The keys of a campaign file. Values keep the text that was typed; `drafting` converts them."""

import difflib
import json
from collections.abc import Callable
from typing import Annotated, Any, Literal, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    create_model,
    model_validator,
)

from campaign.planning import limits, source_keys, units
from campaign.planning.source_keys import strain
from campaign.readers.dm_convention import DmConvention
from tasks.errors import InputError
from tasks.noise.background import COMPONENTS, GAMMA, Correlation
from tasks.plan import Data
from tasks.samplers.swarm_settings import SwarmSettings
from tasks.signals import MONOCHROMATIC, Source, signal_named
from tasks.statistics import Settings, statistic_named

TimingModel = Literal["none", "spin", "astrometric"]
_PAPER = SwarmSettings()


def _readable(convert: Callable[[Any], Any]) -> AfterValidator:
    def check(value: Any) -> Any:
        convert(value)
        return value

    return AfterValidator(check)


def _sweepable(convert: source_keys.Convert) -> Any:
    """The type of a key that takes one value, or a list of them to sweep over."""

    def check(value: Any) -> None:
        values = [convert(each) for each in (value if isinstance(value, list) else [value])]
        if not values or len(set(values)) < len(values):
            raise ValueError("must list at least one value, and none twice.")

    return Annotated[Any, _readable(check)]


def _source_fields(model: type[Source]) -> dict[str, Any]:
    return {key: (_sweepable(each), None) for key, each in source_keys.converters(model).items()}


def _band(band: Any) -> None:
    if not isinstance(band, list) or len(band) != 2:
        raise ValueError('must be two frequencies, like ["2 nHz", "100 nHz"].')
    if units.frequency(band[0]) >= units.frequency(band[1]):
        raise ValueError("is empty. Give the lower frequency first, and a higher one second.")


def strain_ends(ends: Any) -> tuple[float, float]:
    if not isinstance(ends, list) or len(ends) != 2 or not 0 < strain(ends[0]) < strain(ends[1]):
        raise ValueError("must be a lower and a higher strain, like [1e-18, 1e-11].")
    return float(ends[0]), float(ends[1])


def _logarithm(value: float) -> None:
    if not -30 <= value <= -8:
        raise ValueError("is no logarithm of a common process's amplitude. Write it like -14.6.")


def _odd(value: int) -> None:
    if value % 2 == 0:
        raise ValueError("must be odd: a particle and as many neighbours on each side.")


Count = Annotated[int, Field(ge=1, le=limits.TASKS)]
Time = Annotated[Any, _readable(units.time)]
Weight = Annotated[float, Field(ge=0, le=100)]
Speed = Annotated[float, Field(gt=0, le=100)]
Gamma = Annotated[float, Field(ge=0, le=12)]
SignalName = Annotated[str, _readable(signal_named)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class CommonTable(_Table):
    """A red process with one spectrum in every pulsar, and no correlation between them."""

    log10_amplitude: Annotated[float, _readable(_logarithm)]
    gamma: Gamma = GAMMA
    components: Annotated[int, Field(ge=1, le=1000)] = COMPONENTS


def _amplitudes(typed: Any) -> None:
    values = typed if isinstance(typed, list) else [typed]
    for each in values:
        _logarithm(source_keys.number(each))
    if not values or len(set(values)) < len(values):
        raise ValueError("must list at least one value, and none twice.")


class AssumedBackgroundTable(CommonTable):
    correlation: Correlation = "hellings-downs"


class BackgroundTable(AssumedBackgroundTable):
    """A red process with one spectrum in every pulsar. Its amplitude may be swept."""

    log10_amplitude: Annotated[Any, _readable(_amplitudes)]


def _assumed_background(typed: Any) -> Any:
    """A word or a table, with one message where it is neither."""
    if isinstance(typed, dict):
        return AssumedBackgroundTable.model_validate(typed)
    if typed not in ("none", "fit", "common"):
        raise ValueError('must be "fit", "none", "common" or a table with a log10_amplitude.')
    return typed


class ArrayTable(_Table):
    preset: Literal["paper", "ng15"] | None = None
    isotropic: Annotated[int, Field(ge=1, le=limits.PULSARS)] | None = None
    table: str | None = None
    pulsars: Annotated[list[str], Field(min_length=1)] | None = None
    files: Annotated[list[str], Field(min_length=1)] | None = None
    noise: list[str] | None = None
    exclude: list[str] | None = None
    set: dict[str, float] | None = None
    dm_convention: DmConvention | None = None
    span: Time = None
    cadence: Time = None
    white_noise: Time = None
    distances: str | None = None
    distance: Annotated[Any, _readable(units.pulsar_distance)] = None
    distance_error: Annotated[Any, _readable(units.pulsar_distance_error)] = None
    timing_model: TimingModel | None = None
    common: CommonTable | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> "ArrayTable":
        if (
            sum(kind is not None for kind in (self.preset, self.isotropic, self.table, self.files))
            != 1
        ):
            raise ValueError("needs exactly one of preset, isotropic, table and files.")
        if self.pulsars and not (self.preset or self.table):
            raise ValueError("has pulsars, which picks only from a `preset` or a `table`.")
        if self.files and (self.span or self.cadence or self.white_noise):
            raise ValueError(
                "takes its sampling and noise from files; remove span, cadence and white_noise."
            )
        if (self.noise or self.dm_convention) and not self.files:
            raise ValueError("has noise or dm_convention, which apply only to `files`.")
        if (self.exclude or self.set) and not self.files:
            raise ValueError("has exclude or set, which apply only to `files`.")
        if self.files and (self.distance or self.distance_error):
            raise ValueError(
                "has distance or distance_error, which apply only to a simulated array. For "
                "`files`, name a table in `distances`."
            )
        return self


def _range(lowest: float, highest: float) -> Any:
    def check(ends: list[float]) -> None:
        if len(ends) != 2 or not lowest <= ends[0] <= ends[1] <= highest:
            raise ValueError(f"must be a lower and a higher end, between {lowest} and {highest}.")

    return Annotated[list[float], _readable(check)] | None


_Amplitudes: Any = _range(-30, -10)
_Gammas: Any = _range(0, 9)


class PriorsTable(_Table):
    """Of the noise that is fitted. Each is uniform between its ends."""

    red_log10_amplitude: _Amplitudes = None
    red_gamma: _Gammas = None
    red_components: Annotated[int, Field(ge=1, le=200)] | None = None
    red_span: Literal["array", "pulsar"] | None = None
    background_log10_amplitude: _Amplitudes = None
    background_gamma: _Gammas = None
    background_components: Annotated[int, Field(ge=1, le=60)] | None = None


class SearchTable(_Table):
    statistic: Annotated[str, _readable(statistic_named)] = "glrt"
    signal: SignalName | None = None
    posterior_signal: SignalName | None = None
    background: Annotated[Any, AfterValidator(_assumed_background)] = None
    background_gamma: Gamma | None = None
    red_noise: Literal["fixed", "fit"] | None = None
    priors: PriorsTable | None = None
    band: Annotated[Any, _readable(_band)] = None
    restarts: Annotated[int, Field(ge=1, le=10_000)] = 1
    particles: Annotated[int, Field(ge=1, le=10_000)] = _PAPER.particles
    iterations: Annotated[int, Field(ge=1, le=10**8)] | None = None
    neighbourhood: Annotated[int, Field(ge=1), _readable(_odd)] = _PAPER.neighbourhood
    c1: Weight = _PAPER.c1
    c2: Weight = _PAPER.c2
    inertia_start: Weight = _PAPER.inertia_start
    inertia_end: Weight = _PAPER.inertia_end
    max_speed: Speed = _PAPER.max_speed
    initial_speed: Speed = _PAPER.initial_speed
    strain_range: Annotated[Any, _readable(strain_ends)] = list(Settings.strain_range)
    frequency_prior: Literal["uniform", "log-uniform"] = "uniform"
    samples: Annotated[int, Field(ge=200, le=10**6)] = Settings.samples

    @model_validator(mode="after")
    def _consistent(self) -> "SearchTable":
        if self.background_gamma is not None and self.background != "fit":
            raise ValueError('has background_gamma, which applies only to background = "fit".')
        if self.signal and self.posterior_signal:
            raise ValueError("has both signal and posterior_signal. Keep one.")
        if self.neighbourhood > self.particles + 1:
            raise ValueError(
                f"has a neighbourhood of {self.neighbourhood} but {self.particles} particles."
            )
        return self


_Parameters: Any = create_model("_Parameters", __base__=_Table, **_source_fields(Source))


class SourceTable(_Parameters):
    signal: SignalName | None = None
    pulsar_phases: list[Annotated[Any, _readable(units.angle)]] | None = None


class ScenarioTable(SourceTable):
    realizations: Count
    restarts: Annotated[int, Field(ge=1, le=10_000)] | None = None
    data: Data = "simulated"
    background: BackgroundTable | None = None
    noise: Literal["prior"] | None = None


class CampaignFile(_Table):
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    array: ArrayTable
    search: SearchTable = SearchTable()
    source: SourceTable = SourceTable()
    scenario: Annotated[dict[str, ScenarioTable], Field(min_length=1)]
    compare: dict[str, dict[str, Any]] | None = None
    """By name, the keys of [search] that each further search changes."""


def validated(table: dict[str, Any], origin: str) -> CampaignFile:
    try:
        file_model = _file_model(_simulated_models(table))
    except InputError as refusal:
        raise InputError(f"{origin}: {refusal}") from None
    try:
        return file_model.model_validate(table)
    except ValidationError as errors:
        # A mistyped key also makes the right one missing, and is the more useful to hear of.
        error = min(errors.errors(), key=lambda each: each["type"] != "extra_forbidden")
        raise InputError(f"{origin}: {_explain(error, file_model)}") from None


def _simulated_models(table: dict[str, Any]) -> tuple[type[Source], ...]:
    """The signal models that [source] and the scenarios name."""
    scenarios = table.get("scenario")
    tables = [table.get("source"), *(scenarios.values() if isinstance(scenarios, dict) else ())]
    names = [each.get("signal") for each in tables if isinstance(each, dict)]
    others = {name for name in names if isinstance(name, str) and name != MONOCHROMATIC}
    return tuple(signal_named(name) for name in sorted(others))


def _file_model(models: tuple[type[Source], ...]) -> type[CampaignFile]:
    """A campaign file whose sources may also have the keys of these signal models."""
    if not models:
        return CampaignFile
    fields = {key: each for model in models for key, each in _source_fields(model).items()}
    source: Any = create_model("SourceTable", __base__=SourceTable, **fields)
    scenario: Any = create_model("ScenarioTable", __base__=ScenarioTable, **fields)
    return create_model(
        "CampaignFile",
        __base__=CampaignFile,
        source=(source, source()),
        scenario=(Annotated[dict[str, scenario], Field(min_length=1)], ...),
    )


def flag_value(flag: str, value: Any, convert: Callable[[Any], Any]) -> Any:
    try:
        return convert(value)
    except ValueError as error:
        raise InputError(f"{flag} {value} {error}") from None


def _explain(error: Any, file_model: type[CampaignFile]) -> str:
    place = [part for part in error["loc"] if isinstance(part, str)]
    key, value = ".".join(place), error["input"]
    if error["type"] == "extra_forbidden":
        return f"{key} is not a known key. Did you mean {_nearest(place, file_model)}?"
    if error["type"] == "dict_type" and place[0] == "compare":
        return "a further search needs a name. Head its keys [compare.NAME]."
    if error["type"] == "missing":
        return f"{key} is missing. Add it; `pta-campaign init paper FILE` writes an example."
    if error["type"] == "model_type":
        return f"{key} = {json.dumps(value, default=str)} must be a table, headed [{key}]."
    subject = (
        f"[{key}]"
        if isinstance(value, dict)
        else f"{key} = {json.dumps(value, ensure_ascii=False, default=str)}"
    )
    if error["type"] == "value_error":
        reason = error["ctx"]["error"]
        return f"{subject}: {reason}" if isinstance(reason, InputError) else f"{subject} {reason}"
    return f"{subject} {error['msg'].removeprefix('Input ')}."


def _nearest(place: list[str], model: Any) -> str:
    """The known key that the last of `place` was most likely meant to be."""
    names = iter(place[:-1])
    for name in names:
        kind = model.model_fields[name].annotation
        if kind is Any:
            kind = AssumedBackgroundTable
        model = next(
            k for k in (kind, *get_args(kind)) if isinstance(k, type) and issubclass(k, _Table)
        )
        if name == "scenario":
            next(names)  # the scenario's own name
    elsewhere: dict[str, type[_Table]] = {
        "search": SearchTable,
        "array": ArrayTable,
        "source": SourceTable,
        "scenario.NAME": ScenarioTable,
    }
    for table, other in elsewhere.items():
        if place[-1] in other.model_fields and not issubclass(model, CommonTable | PriorsTable):
            return f"{place[-1]} under [{table}]"
    return difflib.get_close_matches(place[-1].lower(), model.model_fields, n=1, cutoff=0)[0]
