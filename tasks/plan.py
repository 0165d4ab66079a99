"""A campaign as workers and the store know it: SI numbers, with every sweep written out."""

import hashlib
import json
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from tasks.signals.injection import Injection
from tasks.statistics import Settings, Statistic, SwarmSettings

Data = Literal["simulated", "observed", "slides"]
"""What a source is added to: simulated noise, the real residuals, or those slid in frequency."""

_STREAMS = ("noise", "source", "search", "out of band", "slide", "posterior", "limit")
"""Stored results depend on these positions: add at the end only."""


class Triple(NamedTuple):
    """One task. `scenario` is a position in the plan."""

    scenario: int
    realization: int
    restart: int


@dataclass(frozen=True)
class Scenario:
    name: str
    injection: Injection | None
    realizations: int
    restarts: int
    data: Data = "simulated"
    family: str = ""
    """The table of the campaign file that it came from."""
    swept: tuple[str, ...] = ()
    """The fields of `injection` that differ within the family."""
    refined: dict[int, int] = field(default_factory=dict)
    """Total restarts of the realizations that `refine` picked."""

    @property
    def is_noise(self) -> bool:
        return self.injection is None and self.data == "simulated"

    @property
    def null(self) -> str | None:
        """Which null it is a sample of, if of any: "noise" or "slides"."""
        return "noise" if self.is_noise else "slides" if self.data == "slides" else None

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
    """As it was when the store was made, so that reading one imports no module that it names."""
    band: tuple[float, float]
    settings: Settings
    pulsars: dict[str, str]
    """Each pulsar's name, with a digest of its position, sampling, noise and data."""
    scenarios: tuple[Scenario, ...]

    @property
    def tasks(self) -> int:
        return sum(scenario.tasks for scenario in self.scenarios)

    @property
    def observed(self) -> int | None:
        """In a search of real data, the scenario that is those data."""
        found = (
            i
            for i, s in enumerate(self.scenarios)
            if s.data == "observed" and s.realizations and not s.injection
        )
        return next(found, None)

    @property
    def shape(self) -> tuple[int, int, int]:
        """The (scenario, realization, restart) box that holds every task."""
        realizations = max(scenario.realizations for scenario in self.scenarios)
        restarts = max(scenario.most_restarts for scenario in self.scenarios)
        return len(self.scenarios), realizations, restarts

    def rng(
        self, stream: str, scenario: int, realization: int, restart: int = 0
    ) -> np.random.Generator:
        """A random stream keyed by the scenario's name, so that no other scenario can move it."""
        name = hashlib.sha256(self.scenarios[scenario].name.encode()).digest()[:16]
        words = np.frombuffer(name, "<u4").tolist()
        key = (*words, _STREAMS.index(stream), realization, restart)
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def to_json(self) -> str:
        fields = asdict(self)
        fields["settings"]["swarm"] = self.settings.swarm._asdict()
        return json.dumps(fields, ensure_ascii=False)

    @classmethod
    def from_json(cls, text: str) -> "Plan":
        fields = _tuples(json.loads(text))
        settings = _tuples(fields["settings"])
        fields["settings"] = Settings(SwarmSettings(**settings.pop("swarm")), **settings)
        fields["statistic"] = Statistic(**_tuples(fields["statistic"]))
        fields["scenarios"] = tuple(_scenario(_tuples(each)) for each in fields["scenarios"])
        return cls(**fields)


def _scenario(fields: dict[str, Any]) -> Scenario:
    fields["injection"] = fields["injection"] and Injection(**_tuples(fields["injection"]))
    fields["refined"] = {int(realization): n for realization, n in fields["refined"].items()}
    return Scenario(**fields)


def _tuples(fields: dict[str, Any]) -> dict[str, Any]:
    return {
        key: tuple(value) if isinstance(value, list) else value for key, value in fields.items()
    }
