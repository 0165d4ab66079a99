"""The keys of a campaign file. Values keep the text that was typed; `drafting` converts them.

The manual's reference of keys is made from the docstrings here.
"""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PlainSerializer,
    create_model,
    model_validator,
)

from campaign.arguments import DmConvention, TimingModel
from campaign.planning import limits, source_keys, units
from campaign.planning.source_keys import strain
from campaign.readers.memory import MOST_PULSARS
from campaign.readers.tables.in_memory import InMemory
from tasks.noise.background import COMPONENTS, GAMMA, Correlation
from tasks.plan import Data, WhiteNoiseChoice
from tasks.samplers.swarm_settings import SwarmSettings
from tasks.signals import Source, signal_model
from tasks.statistics import Settings, find_statistic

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


def source_fields(model: type[Source]) -> dict[str, Any]:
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


def _file(given: Any) -> None:
    if not isinstance(given, str | InMemory):
        raise ValueError("must be a path, in quotes; or from Python, a table or a pulsar.")


File = Annotated[Any, _readable(_file), PlainSerializer(str, when_used="unless-none")]
Count = Annotated[int, Field(ge=1, le=limits.TASKS)]
Time = Annotated[Any, _readable(units.time)]
Weight = Annotated[float, Field(ge=0, le=100)]
Speed = Annotated[float, Field(gt=0, le=100)]
Gamma = Annotated[float, Field(ge=0, le=12)]
SignalName = Annotated[str, _readable(lambda name: signal_model(name).waveform)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class CommonTable(Table):
    """A red process with one spectrum in every pulsar, and no correlation between them."""

    log10_amplitude: Annotated[float, _readable(_logarithm)]
    """log₁₀ of its strain amplitude at 1/yr."""
    gamma: Gamma = GAMMA
    """Its spectral index. Binaries predict 13/3."""
    components: Annotated[int, Field(ge=1, le=1000)] = COMPONENTS
    """Its pairs of sines and cosines, at multiples of 1/T for the array's span T."""


def _amplitudes(typed: Any) -> None:
    values = typed if isinstance(typed, list) else [typed]
    for each in values:
        _logarithm(source_keys.number(each))
    if not values or len(set(values)) < len(values):
        raise ValueError("must list at least one value, and none twice.")


class AssumedBackgroundTable(CommonTable):
    correlation: Correlation = "hellings-downs"
    """Between pulsars: "hellings-downs", "none", "monopole" or "dipole"."""


class BackgroundTable(AssumedBackgroundTable):
    """A red process with one spectrum in every pulsar. Its amplitude may be swept."""

    log10_amplitude: Annotated[Any, _readable(_amplitudes)]
    """log₁₀ of its strain amplitude at 1/yr. A list makes a sweep."""


def _assumed_background(typed: Any) -> Any:
    """A word or a table, with one message where it is neither."""
    if isinstance(typed, dict):
        return AssumedBackgroundTable.model_validate(typed)
    if typed not in ("none", "fit", "common"):
        raise ValueError('must be "fit", "none", "common" or a table with a log10_amplitude.')
    return typed


class ArrayTable(Table):
    preset: Literal["paper", "ng15"] | None = None
    """A built-in array: "paper" (8 pulsars) or "ng15" (a stand-in for NANOGrav's 67)."""
    isotropic: Annotated[int, Field(ge=1, le=MOST_PULSARS)] | None = None
    """That many pulsars, spread evenly over the sky."""
    table: File = None
    """A table of pulsars, with their positions and how they are timed."""
    pulsars: Annotated[list[str], Field(min_length=1)] | None = None
    """Those of a `preset` or a `table` to keep, like `["J1713+0747", "J1909-3744"]`."""
    files: Annotated[list[File], Field(min_length=1)] | None = None
    """Real data: files, patterns or folders. Simulations take their sampling and noise."""
    noise: list[File] | None = None
    """Noise files, for `files`."""
    exclude: list[str] | None = None
    """The names of pulsars of `files` to leave out. "PULSAR:FOLDER" is one data set of a pulsar."""
    set: dict[str, float] | None = None
    """Noise values that override the files', like `{ "J1909-3744_efac" = 1.1 }`."""
    dm_convention: DmConvention | None = None
    """"enterprise" or "temponest": how `files` mean their amplitudes of DM noise. By default, the
    way that fits the data better."""
    span: Time = None
    """How long each pulsar is timed. By default the paper's "1778 day"."""
    cadence: Time = None
    """The time between TOAs. By default the paper's "14 day"."""
    white_noise: Time = None
    """The error of each TOA. By default the paper's "10 ns"."""
    distances: File = None
    """A table of the pulsars' distances. It overrides every other source of them."""
    distance: Annotated[Any, _readable(units.pulsar_distance)] = None
    """For simulated pulsars with no distance of their own, like "1 kpc". It replaces a preset's."""
    distance_error: Annotated[Any, _readable(units.pulsar_distance_error)] = None
    """Its error. By default 20%."""
    timing_model: TimingModel | None = None
    """What is fitted to pulsars that have no design matrix: "none", "spin" (a quadratic) or
    "astrometric" (position, proper motion and parallax too). By default "spin" for `files`,
    "astrometric" for "ng15", and otherwise "none"."""
    common: CommonTable | None = None
    """A red process that is added to every pulsar's noise model, with no correlation between them.
    It is a table like a scenario's `background`."""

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


class PriorsTable(Table):
    """The priors of the noise that is fitted. Each is uniform between its ends."""

    red_log10_amplitude: _Amplitudes = None
    """The range of each pulsar's log₁₀ A. By default `[-20, -11]`."""
    red_gamma: _Gammas = None
    """The range of its index. By default `[0, 7]`."""
    red_components: Annotated[int, Field(ge=1, le=200)] | None = None
    """Its pairs of sines and cosines. By default they reach past every frequency that the signal
    can have, and are at least 30, and as many as the pulsar's given red noise has."""
    red_span: Literal["array", "pulsar"] | None = None
    """Those lie at multiples of 1/T, for the span T of the "array" (the default) or of each
    "pulsar"."""
    background_log10_amplitude: _Amplitudes = None
    """The range of the background's log₁₀ A. By default `[-18, -11]`."""
    background_gamma: _Gammas = None
    """The range of its index. By default `[0, 7]`."""
    background_components: Annotated[int, Field(ge=1, le=60)] | None = None
    """Its pairs. By default 14. Where red noise is fixed they are 30, and in posteriors of real
    data they reach past the signal too."""


class SearchTable(Table):
    statistic: Annotated[str, _readable(find_statistic)] = "glrt"
    """"glrt", "maxphase", "avphase", "fe", "fp", "bayes", or your own as "module:NAME"."""
    signal: SignalName | None = None
    """The waveform that is assumed, by default "monochromatic". `avphase` and `bayes` can also
    assume "evolving", or your own model as "module:Class". Posteriors of real data then do too."""
    posterior_signal: SignalName | None = None
    """In a search of real data, in place of `signal`: what only Bayes factors, sky maps and limits
    assume. By default "evolving"."""
    background: Annotated[Any, AfterValidator(_assumed_background)] = None
    """"none" (the default); "fit", to fit a red process that all pulsars share; a table like a
    scenario's, to fix one; or "common", for that of `[array]`, which a search's simulated noise
    then correlates. If it is not given, posteriors of real data fit one."""
    background_gamma: Gamma | None = None
    """Fixes the index of a fitted background. By default it is free."""
    red_noise: Literal["fixed", "fit"] | None = None
    """Each pulsar's own: "fixed" as given, or "fit". If it is not given, the trials fix it and
    posteriors of real data fit it."""
    white_noise: WhiteNoiseChoice | None = None
    """In a search of real data: "auto" (the default) keeps each pulsar's white and chromatic noise
    unless the data reject it, and "fit" fits it. Both leave outliers out. "given" does neither."""
    priors: PriorsTable | None = None
    """A table of the fitted noise's priors."""
    signal_priors: dict[str, Any] | None = None
    """For posteriors of real data: the ends of the priors of the signal's parameters, like
    `{ chirp_mass = [1e8, 1e11], inclination = ["0 deg", "30 deg"] }`."""
    band: Annotated[Any, _readable(_band)] = None
    """The lowest and highest frequency, like `["2 nHz", "100 nHz"]`. By default 1/T to 100 nHz.
    Injected sources must lie in it."""
    restarts: Annotated[int, Field(ge=1, le=10_000)] = 1
    """Independent searches of each realization. The best counts."""
    particles: Annotated[int, Field(ge=1, le=10_000)] = _PAPER.particles
    """The size of the swarm."""
    iterations: Annotated[int, Field(ge=1, le=10**8)] | None = None
    """The swarm's steps. By default 2000, or 600 for `maxphase` and `avphase`."""
    neighbourhood: Annotated[int, Field(ge=1), _readable(_odd)] = _PAPER.neighbourhood
    """The particles in each one's part of the ring, itself included."""
    c1: Weight = _PAPER.c1
    """The pull towards the best place that a particle has found."""
    c2: Weight = _PAPER.c2
    """The pull towards the best place of its neighbourhood."""
    inertia_start: Weight = _PAPER.inertia_start
    """The share of its velocity that a particle keeps, at the first step."""
    inertia_end: Weight = _PAPER.inertia_end
    """The same at the last step. It falls in a straight line."""
    max_speed: Speed = _PAPER.max_speed
    """The longest step, as a share of the search box's width."""
    initial_speed: Speed = _PAPER.initial_speed
    """The longest first step, in the same unit."""
    strain_range: Annotated[Any, _readable(strain_ends)] = list(Settings.strain_range)
    """The strains that `maxphase` and `avphase` search, and the ends of the prior of `bayes`."""
    frequency_prior: Literal["uniform", "log-uniform"] = "uniform"
    """For `bayes`: "uniform" or "log-uniform" over the band. If it is not given, posteriors of
    real data take "log-uniform"."""
    samples: Annotated[int, Field(ge=200, le=10**6)] = Settings.samples
    """The size of each posterior of `bayes`. With fitted red noise, it runs four times as many
    particles and keeps this many."""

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


_Parameters: Any = create_model("_Parameters", __base__=Table, **source_fields(Source))


class SourceTable(_Parameters):
    signal: SignalName | None = None
    """The waveform that is simulated: "monochromatic" (the default), "evolving", "eccentric", or
    your own model as "module:Class". A model's own parameters are keys too."""
    pulsar_phases: list[Annotated[Any, _readable(units.angle)]] | None = None
    """A list with the phase φ_I of each pulsar's term. By default they are drawn."""


class ScenarioTable(SourceTable):
    realizations: Count
    """The number of simulated data sets."""
    restarts: Annotated[int, Field(ge=1, le=10_000)] | None = None
    """This scenario's own number. Detection compares signal and noise over the restarts that both
    have."""
    sources: Annotated[list[dict[str, Any]], Field(min_length=1, max_length=100)] | None = None
    """Several sources, like `[{ snr = 20, frequency = "14 nHz" }, { snr = 12 }]`. Each takes the
    keys that it lacks from its scenario. Estimates are compared with the first."""
    data: Data = "simulated"
    """What any source is added to: "simulated" noise, the "observed" residuals of `files`, or
    frequency "slides" of those."""
    background: BackgroundTable | None = None
    """A red process in every pulsar, as a table."""
    noise: Literal["prior"] | None = None
    """"prior" draws whatever `[search]` fits from its prior, for each realization: each pulsar's
    red noise, and an uncorrelated background unless the scenario gives one."""


class CampaignFile(Table):
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    """The seed of all random numbers."""
    array: ArrayTable
    search: SearchTable = SearchTable()
    source: SourceTable = SourceTable()
    scenario: Annotated[dict[str, ScenarioTable], Field(min_length=1)]
    inject: dict[str, Any] | None = None
    """The keys of a source that is added to the residuals of `files`, before anything else."""
    compare: dict[str, dict[str, Any]] | None = None
    """By name, the keys of [search] that each further search changes."""
