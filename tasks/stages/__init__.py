"""The steps of a campaign, and what follows from their `needs` and their `version`.

To add a stage, subclass `Stage` and list it in `STAGES`.
"""

from collections.abc import Callable, Iterable

from tasks.aggregate.groups import Group
from tasks.arrays import Floats
from tasks.inference.observation import Observation
from tasks.stages.aggregates import Aggregate, FeMap, Hosts, Spectrum, Summary, Verdict
from tasks.stages.candidate import CandidateRivals, Dropout
from tasks.stages.noise_posterior import NoisePosterior
from tasks.stages.posterior import Posterior
from tasks.stages.pulsar_noise import PulsarNoise
from tasks.stages.reduction import PosteriorReduction, Reduction
from tasks.stages.search import LeftOut, Search
from tasks.stages.sources import Sources
from tasks.stages.step import Stage, Step
from tasks.stages.strain_limits import LimitMaps, StrainLimits
from tasks.stages.target_tests import RandomPositions, TargetTests
from tasks.stages.targets import Targets
from tasks.statistics import find_statistic
from tasks.store.reader import Store
from tasks.store.registry import split_look

_STAGES: tuple[type[Stage], ...] = (
    PulsarNoise,
    LeftOut,
    NoisePosterior,
    Posterior,
    Dropout,
    CandidateRivals,
    Sources,
    StrainLimits,
    LimitMaps,
    Targets,
    RandomPositions,
    TargetTests,
)
STAGES = {stage.name: stage for stage in _STAGES}
AGGREGATES: dict[str, type[Aggregate]] = {
    each.name: each for each in (Summary, Spectrum, FeMap, Verdict)
}
SEARCH_GROUPS = (PulsarNoise.group, LeftOut.group, NoisePosterior.group)
"""The groups that belong to a search, which every run completes."""


def all_steps() -> list[type[Step]]:
    return [Reduction, Search, PosteriorReduction, *STAGES.values(), *AGGREGATES.values(), Hosts]


def due_steps(groups: Iterable[str]) -> list[type[Step]]:
    """Return the steps of a run that is asked for these groups, each after all that it needs."""
    wanted = {*SEARCH_GROUPS, *groups}
    order: list[type[Step]] = []

    def visit(step: type[Step]) -> None:
        for need in step.needs:
            visit(need)
        if step not in order:
            order.append(step)

    visit(Search)
    for stage in STAGES.values():
        if stage.group in wanted:
            visit(stage)
    return order


def dependants(step: type[Step]) -> list[type[Step]]:
    """Return the steps that need this one."""
    return [each for each in all_steps() if step in each.needs]


def version_change(store: Store, step: type[Step]) -> str:
    """Say how the store's version of a step differs from this code's, or say nothing."""
    name = step.name
    stored = store.numerics.get(name, step.version)
    present = step.version
    if step is Search and stored == present:
        name = store.plan.statistic_name
        stored = store.plan.statistic.version
        present = find_statistic(name).version
    return "" if stored == present else f"{name} (version {stored}, now {present})"


def task_inputs(step: type[Step]) -> list[type[Step]]:
    """Return the steps on whose version the tasks of this one depend, itself included."""
    needed = [each for need in step.needs if need.feeds_tasks for each in task_inputs(need)]
    return list(dict.fromkeys([step, *needed]))


def posterior_stages(store: Store) -> list[str]:
    """Return the names of the store's stages whose tasks assume the posteriors' model."""
    others = [name for name, each in STAGES.items() if PosteriorReduction not in each.needs]
    return [name for name in store.stages() if name not in others]


def load_stage(stage_store: Store) -> Stage:
    """Return the stage whose tasks a store holds."""
    return stage_store.options(STAGES[split_look(stage_store.path.name)[1]])


def extend_stage(store: Store, stage_store: Store) -> Stage:
    """Return the stage with any further tasks that its finished ones call for."""
    return load_stage(stage_store).extend(store.for_posteriors, _recorded(stage_store))


def pool_stage(store: Store, stage_store: Store, load: Callable[[], Observation]) -> Group:
    """Return a stage's group. `load` gives the data in the posteriors' model."""
    stage = load_stage(stage_store)
    seen = store.for_posteriors
    return stage.complete(stage.pool(seen, _recorded(stage_store)), seen, load)


def stages_called_for(store: Store, pooled: type[Step]) -> list[Stage]:
    """Return the other stages that the results of a step call for."""
    later = (each for each in dependants(pooled) if issubclass(each, Stage))
    asked = (stage for each in later for stage in each.called_for(store.for_posteriors))
    return [stage for stage in asked if not isinstance(stage, pooled)]


def _recorded(stage_store: Store) -> dict[str, Floats]:
    """Return each variable on (item, restart, …). It is zero where no task is planned."""
    (scenario,) = stage_store.plan.scenarios
    planned = scenario.planned()
    box = 0, slice(scenario.realizations), slice(scenario.most_restarts)
    recorded = {name: stage_store.read(name, *box) for name in stage_store.form.task_axes}
    for values in recorded.values():
        values[~planned] = 0
    return recorded
