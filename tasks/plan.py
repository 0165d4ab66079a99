"""A campaign as workers and the store know it: SI numbers, with every sweep written out."""

import hashlib
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from tasks.noise.background import Background
from tasks.noise.priors import NoisePriors, RedNoise
from tasks.signals import DEFAULT_SIGNAL, SignalModel, signal_model
from tasks.signals.parameters import Parameter, Prior, Range
from tasks.signals.pulsar_distance import PulsarDistance
from tasks.signals.source import PARAMETER_NAMES, PARAMETERS
from tasks.simulation.sources import Injected, Injection, Scope
from tasks.statistics import STATISTICS, Settings, Statistic

Data = Literal["simulated", "observed", "slides"]
"""What a source is added to: simulated noise, the real residuals, or those slid in frequency."""

WhiteNoiseChoice = Literal["auto", "given", "fit"]

_STREAMS = (
    "noise",
    "source",
    "search",
    "out of band",
    "slide",
    "posterior",
    "limit",
    "beyond the basis",
    "background",
    "correlations",
    "left out",
    "rivals",
    "noise from the prior",
    "red noise",
    "noise posterior",
    "bayes spectrum",
    "candidate",
    "dropout",
    "phase shift",
    "target",
    "random position",
    "candidate's rivals",
    "limit map",
    "white noise",
    "injection",
    "target's tests",
    "pulsar terms",
    "sources",
)
"""Stored results depend on these positions: add at the end only."""

_OF_THE_BACKGROUND = {
    "log10_amplitude": ("background log₁₀ A", "log₁₀ of the background's amplitude at 1/yr"),
    "gamma": ("background γ", "spectral index of the background"),
}


class Triple(NamedTuple):
    """One task. `scenario` is a position in the plan."""

    scenario: int
    realization: int
    restart: int


@dataclass(frozen=True)
class Assumed:
    """What the analysis assumes. What is simulated is each scenario's own."""

    signal: str = DEFAULT_SIGNAL
    parameters: tuple[str, ...] = PARAMETER_NAMES
    """The names of that signal model's parameters."""
    background: Literal["none", "fit", "common"] | Background = "none"
    """The process that is added to the pulsars' noise. With "common" that is none, but a search's
    simulated null correlates the process of that name, which the pulsars have."""
    background_gamma: float | None = None
    """Fixes the index of a fitted one."""
    priors: NoisePriors | None = None
    """Where the red noise or the background is fitted."""
    ranges: tuple[Range, ...] = ()
    """The priors of the signal's parameters that the user has changed."""

    @property
    def model(self) -> SignalModel:
        return signal_model(self.signal)

    @property
    def fits_red_noise(self) -> bool:
        return bool(self.priors and self.priors.red)

    @property
    def adds_noise(self) -> bool:
        """Whether the weights, or the simulated null, have more than the pulsars' fixed noise."""
        return self.background != "none" or self.fits_red_noise

    @property
    def integrates_noise(self) -> bool:
        """Whether posteriors integrate the fitted noise out. Otherwise they fix it at its fit."""
        return self.priors is not None and self.model.fitted_likelihood is not None

    @property
    def weighs_correlations(self) -> bool:
        """Whether their background has Hellings and Downs's correlations."""
        return bool(self.integrates_noise and self.priors and self.priors.background)

    @property
    def noise_assumptions(self) -> str:
        fitted = "integrated out" if self.integrates_noise else "fixed at its fit"
        red = fitted if self.fits_red_noise else "fixed"
        background = "no background is assumed"
        if self.background != "none":
            state = fitted if self.background == "fit" else "fixed"
            background = f"the background is {state}"
        return f"White and chromatic noise are fixed, red noise is {red}, and {background}."

    @property
    def noise_parameters(self) -> list[Parameter]:
        """The background's parameters that a posterior samples beside the source's."""
        if not (self.integrates_noise and self.priors and self.priors.background):
            return []
        return [
            Parameter(symbol, "1", words, Prior("uniform", *ends), name=f"background_{name}")
            for name, ends in self.priors.background.free.items()
            for symbol, words in [_OF_THE_BACKGROUND[name]]
        ]


@dataclass(frozen=True)
class PosteriorModel:
    """What the posteriors of real data assume, where the search has its own, simpler model."""

    assumed: Assumed
    parameters: tuple[Parameter, ...]
    """The parameters of that signal model, as they were declared."""
    frequency_prior: str
    samples: int
    """The number that was last asked for. A change of it makes no result out of date."""


@dataclass(frozen=True)
class Scenario:
    name: str
    sources: tuple[Injection, ...]
    """What is added to each realization."""
    realizations: int
    restarts: int
    data: Data = "simulated"
    family: str = ""
    """The table of the campaign file that it came from."""
    swept: tuple[str, ...] = ()
    """The keys of that table whose values differ within the family."""
    refined: dict[int, int] = field(default_factory=dict)
    """Total restarts of the realizations that `refine` picked."""
    background: Background | None = None
    """Simulated on top of the pulsars' own noise."""
    noise_from_prior: bool = False
    """Whether the noise that the analysis fits is drawn from its prior, for each realization."""

    @property
    def source(self) -> Injection | None:
        """The first source, which is the truth that estimates are compared with."""
        return self.sources[0] if self.sources else None

    @property
    def swept_strengths(self) -> tuple[str, ...]:
        """The swept keys that only scale the source. An evolving binary's mass does more."""
        keys = ["snr", "strain", "distance"]
        if self.source and self.source.size.chirp_mass is not None:
            keys.append("chirp_mass")
        return tuple(key for key in self.swept if key in keys)

    @property
    def swept_mass(self) -> float | None:
        """The chirp mass of an evolving binary, in a sweep over that."""
        if self.source is None or "chirp_mass" not in self.swept:
            return None
        return self.source.fixed.get("chirp_mass")

    @property
    def has_own_noise(self) -> bool:
        return self.background is not None or self.noise_from_prior

    @property
    def is_the_data(self) -> bool:
        return self.data == "observed" and not self.sources and self.background is None

    @property
    def is_noise(self) -> bool:
        return not self.sources and self.data == "simulated"

    @property
    def null(self) -> str | None:
        """Which null it is a sample of, if of any: "noise" or "slides"."""
        if self.is_noise:
            return "noise"
        return "slides" if self.data == "slides" else None

    @property
    def most_restarts(self) -> int:
        return max([self.restarts, *self.refined.values()])

    @property
    def tasks(self) -> int:
        extra = (n for r, n in self.refined.items() if r < self.realizations)
        return self.realizations * self.restarts + sum(max(n - self.restarts, 0) for n in extra)

    def planned(self) -> np.ndarray:
        """Which (realization, restart) are to be run."""
        restarts = np.full(self.realizations, self.restarts, dtype=np.int32)
        for realization, total in self.refined.items():
            restarts[realization : realization + 1] = max(total, self.restarts)
        return np.arange(self.most_restarts) < restarts[:, None]


@dataclass(frozen=True)
class Plan:
    seed: int
    statistic_name: str
    statistic: Statistic
    """A copy of its declaration, so that reading a store imports no module of the user's."""
    band: tuple[float, float]
    settings: Settings
    pulsars: dict[str, str]
    """Each pulsar's name, with a digest of its position, sampling, noise and data."""
    scenarios: tuple[Scenario, ...]
    assumed: Assumed = Assumed()
    """What the trials assume. The posteriors of real data follow `posterior_plan`."""
    parameters: tuple[Parameter, ...] = PARAMETERS
    """The parameters of every signal model that is assumed or simulated, as they were declared."""
    slide_band: tuple[float, float] | None = None
    """The wider band from which slides are taken, where `band` is too narrow to slide in."""
    given_red_noise: RedNoise = ()
    """What the pulsars came with, where the analysis fits that instead. Simulations have it."""
    distances: tuple[PulsarDistance, ...] = ()
    """The pulsars' distances, where a waveform of the trials or of the posteriors uses them."""
    posterior_model: PosteriorModel | None = None
    """Every search of real data has one."""
    white_noise: WhiteNoiseChoice = "given"
    """Unless this is "given", each pulsar's noise is tested or fitted before its TOAs are reduced,
    and outliers are left out."""
    injected: Injected | None = None
    """The source that was added to the real residuals, before anything else was done to them."""

    @property
    def fits_pulsars(self) -> bool:
        return self.white_noise != "given"

    @property
    def has_search(self) -> bool:
        """A plan of the command `noise` has none."""
        return self.tasks > 0

    @property
    def posterior_plan(self) -> "Plan":
        """The plan that posteriors assume: the real data alone, under `posterior_model`."""
        model = self.posterior_model
        if model is None or self.observed is None:
            return self
        return replace(
            self,
            settings=replace(
                self.settings, frequency_prior=model.frequency_prior, samples=model.samples
            ),
            scenarios=(self.scenarios[self.observed],),
            assumed=model.assumed,
            parameters=model.parameters,
            slide_band=None,
            posterior_model=None,
        )

    @property
    def integrates_noise(self) -> bool:
        """Whether the trials integrate noise out. Real data need their nulls' fixed weights."""
        is_search = any(each.is_the_data or each.data == "slides" for each in self.scenarios)
        able = self.statistic.any_model and not self.statistic.fixes_noise
        return self.assumed.integrates_noise and able and not is_search

    @property
    def search_samples(self) -> bool:
        """Whether the trials use `samples` and `frequency_prior`, as a user's statistic may."""
        return self.statistic.pooled or self.statistic_name not in STATISTICS

    @property
    def is_plain(self) -> bool:
        """Whether trials assume a monochromatic signal in known noise, as any statistic can."""
        return self.assumed.model.is_sinusoid and not self.integrates_noise

    @property
    def assumed_parameters(self) -> list[Parameter]:
        """The parameters of the assumed signal model, with the priors that were asked for."""
        assumed = {n.name: n for n in self.parameters if n.name in self.assumed.parameters}
        for ends in self.assumed.ranges:
            declared = assumed[ends.name]
            assert declared.prior is not None
            assumed[ends.name] = replace(declared, prior=ends.apply(declared.prior))
        return list(assumed.values())

    @property
    def stated_parameters(self) -> list[Parameter]:
        """Those whose priors must be said: the model's own, and any that were changed."""
        changed = [each.name for each in self.assumed.ranges]
        return [n for n in self.assumed_parameters if n.name in changed or n in self.own_parameters]

    @property
    def signal_assumptions(self) -> str:
        """The signal model and its priors, for exported files."""
        model = self.assumed.model
        words = [model.assumptions]
        for each in self.stated_parameters:
            assert each.prior is not None
            ends = f"from {each.prior.low:.4g} to {each.prior.high:.4g} {each.units}"
            words.append(
                f"The prior of {each.name} is {each.prior.adjective} {ends.removesuffix(' 1')}."
            )
        return " ".join([*words, *([f"It excludes {model.excluded}."] if model.excluded else [])])

    @property
    def own_parameters(self) -> list[Parameter]:
        """The parameters that the assumed signal model adds to those that every model has."""
        return [each for each in self.assumed_parameters if each.name not in PARAMETER_NAMES]

    @property
    def estimated(self) -> list[Parameter]:
        """The parameters that the statistic estimates."""
        return [each for each in self.parameters if each.name in self.statistic.estimates]

    @property
    def ranked(self) -> list[Parameter]:
        """The parameters whose true values are ranked in each posterior."""
        assessed = self.statistic.assessments
        return [each for each in self.parameters if f"rank_{each.name}" in assessed]

    @property
    def tasks(self) -> int:
        return sum(scenario.tasks for scenario in self.scenarios)

    @property
    def observed(self) -> int | None:
        """In a search of real data, the scenario that is those data."""
        found = (
            i for i, each in enumerate(self.scenarios) if each.is_the_data and each.realizations
        )
        return next(found, None)

    def nulls_of(self, index: int) -> list[int]:
        """The scenarios of noise alone that set the thresholds of scenario number `index`."""
        scenario = self.scenarios[index]
        if scenario.data != "simulated":
            return []  # real residuals have their own peaks, which simulated noise knows nothing of
        return [
            i
            for i, each in enumerate(self.scenarios)
            if each.is_noise
            and each.realizations
            and each.background == scenario.background
            and each.noise_from_prior == scenario.noise_from_prior
        ]

    def follows_data(self, scenario: Scenario) -> bool:
        """Whether the scenario has the red processes of the real data. If it is simulated, each
        realization draws them from their posterior with no source."""
        if self.observed is None or not self.assumed.adds_noise or scenario.has_own_noise:
            return False
        return scenario.is_the_data or scenario.data != "observed"

    def mimics_data(self, scenario: Scenario) -> bool:
        """Whether the scenario simulates those processes."""
        return scenario.data == "simulated" and self.follows_data(scenario)

    def refits_noise(self, scenario: Scenario) -> bool:
        """Whether it does, and each of its realizations then repeats the real data's fit."""
        return self.mimics_data(scenario) and self.assumed.priors is not None

    @property
    def models(self) -> list[SignalModel]:
        """Every signal model that is assumed or simulated."""
        simulated = [source.signal for each in self.scenarios for source in each.sources]
        return [signal_model(name) for name in dict.fromkeys([self.assumed.signal, *simulated])]

    def needs_condensed(self, scenario: Scenario) -> bool:
        """Whether what the scenario simulates, or what is assumed, reaches beyond the basis."""
        models = [self.assumed.model, *(each.model for each in scenario.sources)]
        if not all(each.is_sinusoid for each in models):
            return True
        wider_slides = scenario.data == "slides" and self.slide_band
        return bool(wider_slides or self.assumed.adds_noise or scenario.background)

    @property
    def shape(self) -> tuple[int, int, int]:
        """The (scenario, realization, restart) box that holds every task."""
        realizations = max(scenario.realizations for scenario in self.scenarios)
        restarts = max(scenario.most_restarts for scenario in self.scenarios)
        return len(self.scenarios), realizations, restarts

    def scope(self, span: float) -> Scope:
        strains = self.settings.strain_range
        return Scope(self.band, strains, span, len(self.pulsars), self.distances)

    def rng(
        self, stream: str, scenario: int, realization: int, restart: int = 0
    ) -> np.random.Generator:
        """A random stream keyed by the scenario's name, so that no other scenario can move it."""
        name = hashlib.sha256(self.scenarios[scenario].name.encode()).digest()[:16]
        words = np.frombuffer(name, "<u4").tolist()
        key = (*words, _STREAMS.index(stream), realization, restart)
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))
