"""What a campaign found, gathered once for the tables, the JSON and the figures."""

import math
import tomllib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import xarray as xr

from campaign import paper, progress, results
from campaign.units import FREQUENCY_UNITS
from tasks.plan import Plan, Scenario
from tasks.store.reader import Store

_IN_JSON = ("parameter", "false_alarm", "region", "quantity")


@dataclass
class Answer:
    store: Store
    _groups: dict[str, xr.Dataset] = field(default_factory=dict)

    @classmethod
    def of(cls, campaign: "results.Results | Answer") -> "Answer":
        return (
            campaign if isinstance(campaign, Answer) else cls(results.store_of(campaign).snapshot())
        )

    def group(self, name: str) -> xr.Dataset:
        if name not in self._groups:
            self._groups[name] = results.group_of(self.store, name)
        return self._groups[name]

    @property
    def summary(self) -> xr.Dataset:
        return self.group("summary")

    @cached_property
    def false_alarm(self) -> float:
        """The one to quote: 0.001 if ten noise values lie beyond its threshold, or else 0.01."""
        return 1e-3 if self.summary.noise_realizations.max() >= 9999 else 1e-2

    @property
    def plan(self) -> Plan:
        return self.store.plan

    @cached_property
    def frequency_unit(self) -> tuple[str, str, float]:
        """Symbol, unit and scale from Hz: frequencies are shown the way the band was typed."""
        angular = "rad" in tomllib.loads(self.store.attrs["campaign"])["search"]["band"][0]
        unit = "rad/yr" if angular else "nHz"
        return "ω_gw" if angular else "f_gw", unit, FREQUENCY_UNITS[unit]

    @cached_property
    def published(self) -> dict[str, dict[str, Any]]:
        return paper.published(self.plan)

    @cached_property
    def counts(self) -> dict[str, int]:
        each = progress.counts(self.plan, self.store.read("status")).values()
        return {key: sum(counts[key] for counts in each) for key in ("tasks", "done", "failed")}

    def row(self, scenario: Scenario | str) -> xr.Dataset:
        return self.summary.isel(scenario=self.index(scenario))

    def index(self, scenario: Scenario | str) -> int:
        return results.scenario_index(
            self.store, scenario if isinstance(scenario, str) else scenario.name
        )

    def sweep_name(
        self, index: int, without: tuple[str, ...] = ("strain", "distance", "chirp_mass")
    ) -> str:
        """A scenario's name without the values of some of its swept keys."""
        scenario = self.plan.scenarios[index]
        parts = scenario.name[len(scenario.family) + 1 : -1].split(", ")
        kept = [part for part in parts if part and part.partition("=")[0] not in without]
        return f"{scenario.family}[{', '.join(kept)}]" if kept else scenario.family

    def finished(self, with_source: bool = False) -> list[Scenario]:
        """The scenarios that have something to show."""
        pairs = zip(self.plan.scenarios, self.summary.finished.values, strict=True)
        return [each for each, count in pairs if count and (each.injection or not with_source)]

    def warnings(self) -> list[str]:
        tasks, done, failed = self.counts.values()
        lines = []
        if done + failed < tasks:
            lines.append(
                f"Unfinished: {done:,} of {tasks:,} tasks are done. These figures cover only them."
            )
        if failed:
            lines.append(
                f"{failed:,} task(s) failed, and their realizations are left out. `status` lists "
                "them."
            )
        return lines


def as_dictionary(answer: Answer) -> dict[str, Any]:
    """The summary's small variables by scenario, in the store's units. NaN becomes null."""
    scenarios = {each.name: _nested(answer.row(each), _IN_JSON) for each in answer.plan.scenarios}
    groups: list[str] = [name for name in ("posterior", "limits") if name in answer.store.groups]
    groups += ["verdict"] * (answer.plan.observed is not None)
    return {
        "format_version": answer.store.attrs["format_version"],
        "statistic": answer.plan.statistic_name,
        "complete": answer.counts["done"] == answer.counts["tasks"],
        **answer.counts,
        "scenarios": scenarios,
        **{
            name: _nested(answer.group(name), ("null", "pulsar", "region", "f_gw"))
            for name in groups
        },
    }


def _nested(dataset: xr.Dataset, axes: tuple[str, ...]) -> dict[str, Any]:
    """Scalars by name; and variables on one of `axes` by axis, label and name."""
    entry: dict[str, Any] = {}
    for name, variable in sorted(
        dataset.data_vars.items(), key=lambda item: (item[1].dims, item[0])
    ):
        if not variable.dims:
            entry[str(name)] = _number(variable.item())
        elif variable.ndim == 1 and (axis := str(variable.dims[0])) in axes:
            for label, value in zip(
                dataset[axis].values.tolist(), variable.values.tolist(), strict=True
            ):
                entry.setdefault(axis, {}).setdefault(str(label), {})[name] = _number(value)
    return entry


def _number(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
