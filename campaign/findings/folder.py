"""The results in one folder, gathered once for the words, the tables and the figures."""

import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import xarray as xr

from campaign import results
from campaign.planning.units import FREQUENCY_UNITS
from campaign.running import progress
from campaign.stores import Results, find_store, further_names, further_stores
from tasks.aggregate.distributions import log10_parameter
from tasks.errors import InputError
from tasks.plan import Plan, Scenario
from tasks.signals.parameters import Parameter
from tasks.signals.source import PARAMETER_NAMES
from tasks.stages import SEARCH_GROUPS, STAGES
from tasks.stages.candidate import Dropout
from tasks.stages.targets import Targets
from tasks.store.inputs import load_window
from tasks.store.reader import Store


@dataclass
class Findings:
    """One state of a store. Each of its groups is read, or computed, only once."""

    store: Store
    _groups: dict[str, xr.Dataset] = field(default_factory=dict)

    @classmethod
    def of(cls, campaign: "Results | Findings") -> "Findings":
        """Gather the results of a folder or a dataset. Findings are returned as they are."""
        return campaign if isinstance(campaign, Findings) else cls(find_store(campaign).snapshot())

    def group(self, name: str) -> xr.Dataset:
        if name not in self._groups:
            self._groups[name] = results.load_group(self.store, name)
        return self._groups[name]

    def quoted(self, name: str) -> xr.Dataset:
        """Return a group in which a variable that has a twin with `_hd` has the twin's values.

        A limit that its prior has set is NaN, even in a store that holds a number for it.
        """
        found = self.group(name)
        twins = {str(n).replace("_hd", ""): each for n, each in found.items() if "_hd" in str(n)}
        found = found.assign(twins)
        if "prior_limited" not in found:
            return found
        limits = [name for name in found if re.search("_limit$|_limit_|excluded_", str(name))]
        return found.assign(found[limits].where(found.prior_limited == 0).data_vars)

    def is_correlated(self, group: str) -> bool:
        """Return whether a group's samples or limits have the Hellings–Downs correlations."""
        return bool({"area_uncorrelated", "strain_limit_hd"} & set(self.group(group)))

    def noise_model(self, group: str) -> str:
        """Word the noise that a group's samples or limits assume."""
        assumed = self.plan.posterior_plan.assumed
        words = assumed.noise_assumptions
        if self.is_correlated(group):
            return f"{words} It has the Hellings-Downs correlations."
        return words if assumed.background == "none" else f"{words} It is uncorrelated."

    @property
    def summary(self) -> xr.Dataset:
        return self.group("summary")

    @cached_property
    def false_alarm(self) -> float:
        """The false alarm to quote: 0.001 if ten noise values exceed its threshold, or 0.01."""
        return 1e-3 if self.summary.noise_realizations.max() >= 9999 else 1e-2

    @property
    def plan(self) -> Plan:
        return self.store.plan

    @property
    def leading_plan(self) -> Plan:
        """The posteriors' plan if the folder has a posterior of a source, or else the search's."""
        return self.plan.posterior_plan if set(self.stages) - set(SEARCH_GROUPS) else self.plan

    @property
    def is_reduced(self) -> bool:
        """Whether the TOAs are reduced. Until then a folder has at most the pulsars' noise."""
        return "basis" in self.store.groups

    @property
    def injection_notes(self) -> list[str]:
        """The sentence that every output has, if a source was added to the data."""
        return [self.plan.injected.description] if self.plan.injected else []

    @property
    def injection_attributes(self) -> dict[str, str]:
        return {"injected": self.plan.injected.description} if self.plan.injected else {}

    @property
    def source_count(self) -> int:
        """The number of detected sources that `analyze` has taken out."""
        return self.group("sources").sizes["source"] if "sources" in self.store.groups else 0

    def source(self, number: int) -> "Findings":
        """Return the findings whose posterior is that of a source, counted from the loudest."""
        if number == 1:
            return self
        if not 1 < number <= self.source_count:
            raise InputError(f"there is no source {number}: the folder has {self.source_count}.")
        return Findings(self.store.look(int(self.group("sources").look.sel(source=number))))

    @property
    def noise_setting(self) -> str:
        """What the group `noise` assumes of sources."""
        counts = {0: "no source", 1: "the source taken out"}
        return counts.get(self.source_count, "the sources taken out")

    @property
    def has_nulls(self) -> bool:
        return any(each.null and each.realizations for each in self.plan.scenarios)

    @cached_property
    def stages(self) -> dict[str, Store]:
        return self.store.stages()

    @property
    def unfinished_stages(self) -> list[str]:
        present = [name for name in STAGES if name in self.stages]
        return [name for name in present if not self.store.has_pooled(self.stages[name])]

    @property
    def is_an_analysis(self) -> bool:
        """Whether `analyze` has been started here."""
        return Dropout.name in self.stages

    @property
    def is_weighed(self) -> bool:
        """Whether the verdict has weighed the Bayes factors."""
        return self.plan.observed is not None and "search_outcome" in self.group("verdict")

    @property
    def is_of_targets(self) -> bool:
        """Whether `target` made the folder, and no search with nulls has followed."""
        return Targets.name in self.stages and not self.has_nulls

    @cached_property
    def band(self) -> list[str]:
        """The ends of the band, as the user typed them."""
        return tomllib.loads(self.store.attrs["campaign"])["search"]["band"]

    @property
    def description(self) -> str:
        plan = self.plan
        if not plan.has_search:
            return f"The noise of {len(plan.pulsars)} pulsar(s), fitted from their TOAs"
        low, high = self.band
        where = f"on {len(plan.pulsars)} pulsars, from {low} to {high}"
        if plan.injected:
            where += ", with an injected source"
        if self.is_an_analysis or self.is_of_targets:
            signal = plan.posterior_plan.assumed.signal
            return f"{signal.capitalize()} binaries {where}, seed {plan.seed}"
        if not plan.assumed.model.is_sinusoid:
            where = f"for {plan.assumed.signal} binaries {where}"
        return f"{plan.statistic_name} ({plan.statistic.symbol}) {where}, seed {plan.seed}"

    @cached_property
    def frequency_unit(self) -> tuple[str, str, float]:
        """Symbol, unit and scale from Hz: frequencies are shown the way the band was typed."""
        angular = "rad" in self.band[0]
        unit = "rad/yr" if angular else "nHz"
        return "ω" if angular else "frequency", unit, FREQUENCY_UNITS[unit]

    @property
    def own_parameters(self) -> list[Parameter]:
        """The estimated parameters that the assumed signal adds to the monochromatic one's."""
        return [each for each in self.plan.estimated if each.name not in PARAMETER_NAMES]

    @property
    def own_summarized(self) -> list[str]:
        """The summary's names of `own_parameters`. It may hold a logarithm in place of one."""
        known = self.summary.parameter.values
        return [
            logarithm.name if (logarithm := log10_parameter(each)).name in known else each.name
            for each in self.own_parameters
        ]

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """The parameters and their logarithms, by their names in the summary."""
        declared = (*self.plan.parameters, *self.plan.posterior_plan.parameters)
        return {each.name: each for each in (*map(log10_parameter, declared), *declared)}

    @cached_property
    def span(self) -> float:
        """The span of the data, in seconds."""
        return load_window(self.store).span

    def label_and_scale(self, name: str) -> tuple[str, float]:
        """A parameter's label, and what multiplies its stored values to go with that label."""
        if name != "f_gw":
            return self.parameters[name].label, 1.0
        symbol, unit, scale = self.frequency_unit
        return f"{symbol} ({unit})", scale

    @cached_property
    def further(self) -> dict[str, "Findings"]:
        """The findings of the campaign's further searches, by name."""
        return {name: Findings.of(own) for name, own in further_stores(self.store).items()}

    @cached_property
    def counts(self) -> dict[str, int]:
        """The numbers of the search's tasks: in all, done and failed."""
        each = progress.counts(self.plan, self.store.read("status")).values()
        return {key: sum(counts[key] for counts in each) for key in ("tasks", "done", "failed")}

    def row(self, scenario: Scenario | str) -> xr.Dataset:
        return self.summary.isel(scenario=self.index(scenario))

    def rows(self, scenarios: Sequence[Scenario]) -> xr.Dataset:
        """Select these scenarios from the summary."""
        return self.summary.isel(scenario=[self.index(each) for each in scenarios])

    def index(self, scenario: Scenario | str) -> int:
        return results.scenario_index(
            self.store, scenario if isinstance(scenario, str) else scenario.name
        )

    def sweep_name(self, index: int, without: tuple[str, ...] = ()) -> str:
        """A scenario's name without the values of some swept keys, by default its strengths."""
        scenario = self.plan.scenarios[index]
        without = without or scenario.swept_strengths
        parts = scenario.name[len(scenario.family) + 1 : -1].split(", ")
        kept = [part for part in parts if part and part.partition("=")[0] not in without]
        return f"{scenario.family}[{', '.join(kept)}]" if kept else scenario.family

    def finished(self, with_source: bool = False) -> list[Scenario]:
        """The scenarios that have something to show."""
        pairs = zip(self.plan.scenarios, self.summary.finished.values, strict=True)
        return [each for each, count in pairs if count and (each.source or not with_source)]

    def warnings(self) -> list[str]:
        """Say what is unfinished, has failed or is missing."""
        tasks, done, failed = self.counts.values()
        lines = []
        if done + failed < tasks:
            lines.append(
                f"Unfinished: {done:,} of {tasks:,} tasks are done. These figures cover only them."
            )
        if waiting := self.unfinished_stages:
            lines.append(
                f"Unfinished stages, whose results are missing or older: {', '.join(waiting)}."
            )
        if failed:
            lines.append(
                f"{failed:,} task(s) failed, and their realizations are left out. `status` lists "
                "them."
            )
        for index, each in enumerate(self.plan.scenarios):
            has_noise = any(other.is_noise for other in self.plan.scenarios)
            simulated = each.source and each.data == "simulated"
            if simulated and has_noise and not self.plan.nulls_of(index):
                lines.append(
                    f"{each.name} has no detection probability: no scenario with snr = 0 has the "
                    "same background. Add one."
                )
                break
        for name in further_names(self.store):
            if name not in self.further:
                lines.append(
                    f"The further search {name} is not in compare/{name}, and is left out."
                )
            else:
                own = [line for line in self.further[name].warnings() if line not in lines]
                lines += [f"In the further search {name}: {line}" for line in own]
        return lines
