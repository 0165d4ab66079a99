"""The state of a campaign's steps in its store: adding stages, and marking results out of date."""

import importlib.metadata
import itertools
import json
import platform
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

import tasks
from campaign.messages import log
from campaign.planning import limits
from campaign.running import extend
from tasks.noise.pulsar import Pulsar
from tasks.plan import Plan, Scenario
from tasks.stages import dependants, load_stage, posterior_stages, task_inputs, version_change
from tasks.stages.noise_posterior import NoisePosterior
from tasks.stages.pulsar_noise import PulsarNoise
from tasks.stages.reduction import PosteriorReduction, Reduction
from tasks.stages.search import LeftOut, Search
from tasks.stages.step import Stage, Step
from tasks.store.inputs import load_positions
from tasks.store.reader import Store
from tasks.store.registry import DONE, LOOK_GROUPS, SECONDS, Layout, look_prefix, split_look
from tasks.store.writer import Writer, copy_store

_PACKAGES = ("numpy", "scipy", "numba", "dask", "distributed", "zarr", "xarray")


def search_stages(plan: Plan, pulsars: Sequence[Pulsar]) -> list[Stage]:
    """Return the stages that belong to a search of real data."""
    stages: list[Stage] = [PulsarNoise.for_plan(plan, pulsars)] if plan.fits_pulsars else []
    if plan.observed is None:
        return stages
    restarts = plan.scenarios[plan.observed].restarts
    has_nulls = any(each.null for each in plan.scenarios)
    if has_nulls and len(plan.pulsars) > plan.statistic.fewest_pulsars:
        stages.append(LeftOut(restarts))
    if plan.assumed.fits_red_noise:
        stages.append(
            NoisePosterior(restarts=restarts, samples=plan.posterior_plan.settings.samples)
        )
    return stages


def required_stages(plan: Plan, asked: Sequence[Stage]) -> list[Stage]:
    """Return the stages that are `asked` for, each after those that are added for it."""
    plan = plan.posterior_plan
    stages: list[Stage] = []
    for stage in asked:
        added = [need.default(plan, stage) for need in stage.needs if issubclass(need, Stage)]
        stages += [each for each in (*added, stage) if each and each not in stages]
    return stages


def add(writer: Writer, asked: Sequence[Stage]) -> None:
    """Store these stages. Each keeps what it can of the tasks that are done."""
    for stage in required_stages(writer.store.plan, asked):
        set_options(writer, _merge(writer.store, stage))


def set_options(writer: Writer, stage: Stage) -> None:
    """Make or change the stage's store, so that it has exactly these options."""
    store = writer.store
    limits.check_stage(store.plan, stage)
    is_reduced = stage.feeds_tasks and stage.name in store.stages() and "basis" in store.groups
    if is_reduced and stage != load_stage(store.stages()[stage.name]):
        keep_store(store, f"{stage.name}, and all that follows it")
        discard(writer, Reduction)
        store = writer.store
    earlier = _reusable_store(store, stage)
    if earlier is None:
        _begin(writer, stage)
        return
    pulsars = load_positions(store)
    plan = replace(earlier.plan, scenarios=(_scenario(store, stage),))
    stage_writer = Writer(earlier.path)
    stage_writer.recover(pulsars)
    stage_writer.replan(plan, pulsars, {"options": stage.options})


def tasks_left(store: Store, stage: Stage) -> int:
    """Return how many tasks the stage would have to run if it were added now."""
    earlier = None
    if is_current(store, type(stage)):  # the options of another version may not even load
        stage = _merge(store, stage)
        earlier = _reusable_store(store, stage)
    scenario = stage.scenario(store.plan.posterior_plan)
    if earlier is None:
        return scenario.tasks
    status = earlier.status()[0, : scenario.realizations, : scenario.restarts]
    return scenario.tasks - int(np.sum(status == DONE))


def is_current(store: Store, step: type[Step]) -> bool:
    """Return whether this code may add tasks to those that the store has of a step."""
    return not any(version_change(store, each) for each in task_inputs(step))


def is_pooled(store: Store, stage: type[Step]) -> bool:
    stage_store = store.stages().get(stage.name)
    views = store, store.for_posteriors
    return stage_store is not None and all(each.has_pooled(stage_store) for each in views)


def outdate(writer: Writer, step: type[Step]) -> None:
    """Mark all that was computed from a step as out of date, before the step's result changes.

    The last step is marked first, so a run that is cut off leaves no stale result unmarked. What
    a stage has fed stays, since `set_options` and `discard` see to any change of such a stage.
    """
    if issubclass(step, Stage) and step.feeds_tasks:
        return
    for later in dependants(step):
        if not issubclass(later, Stage):
            discard(writer, later)
        elif is_pooled(writer.store, later):
            outdate(writer, later)
            Writer(writer.store.stage_path(later.name)).annotate({"pooled": None})


def discard(writer: Writer, step: type[Step]) -> None:
    """Delete a step's results, and those of the tasks that it fed. It gets this code's version."""
    if step is PosteriorReduction:
        _drop_posteriors(writer)
    elif step.feeds_tasks and has_results(writer.store, step):
        for later in dependants(step):
            discard(writer, later)
    outdate(writer, step)
    if step is Reduction:
        for name in reversed(Reduction.groups):
            writer.drop_group(name)
    elif step is Search:
        writer.forget_tasks()
    elif not issubclass(step, Stage):
        writer.drop_group(step.name)
    elif has_results(writer.store, step):
        writer.drop_group(step.group)
        if stage_store := writer.store.stages().get(step.name):
            _begin(writer, load_stage(stage_store))
    writer.annotate(_present_version(writer.store, step))


def adopt_posterior_model(writer: Writer, asked: Plan) -> None:
    """Store the model and the distances that `asked` has for posteriors. No other model's stay.

    The model and its version are committed together, so a cut never passes an old model for new.
    """
    store = writer.store
    plan = replace(store.plan, posterior_model=asked.posterior_model, distances=asked.distances)
    if version_change(store, PosteriorReduction) or extend.posterior_differences(store.plan, plan):
        _drop_posteriors(writer)
    writer.replan(plan, load_positions(store), _present_version(store, PosteriorReduction))


def _drop_posteriors(writer: Writer) -> None:
    """Delete every posterior, with its stage: another model may need other stages and layouts."""
    stages = posterior_stages(writer.store)
    if stages:
        outdate(writer, PosteriorReduction)
    groups = [each.group for each in dependants(PosteriorReduction) if issubclass(each, Stage)]
    for name in (*groups, *PosteriorReduction.groups):
        writer.drop_group(name)
    for name in stages:
        writer.drop_stage(name)
    _drop_looks(writer)


def _present_version(store: Store, step: type[Step]) -> dict[str, str]:
    return {"numerics": json.dumps(store.numerics | {step.name: step.version})}


def keep_store(store: Store, outdated: str) -> None:
    """Copy the store whole, under the first free name, before the `outdated` results go."""
    names = (store.path.with_suffix(f".{number}.zarr") for number in itertools.count(1))
    kept = next(name for name in names if not name.exists())
    copy_store(store.path, kept)
    log.warning("The old store is kept whole as %s. This is computed again: %s.", kept, outdated)


def has_results(store: Store, step: type[Step]) -> bool:
    if step is PosteriorReduction:
        return bool(posterior_stages(store))
    return (
        (step.feeds_tasks and not issubclass(step, Stage))
        or step.name in store.groups
        or step.name in store.stages()
    )


def package_versions() -> str:
    """Return, as JSON, the versions with which a store or one of its stages is begun."""
    libraries = {name: importlib.metadata.version(name) for name in _PACKAGES}
    return json.dumps(
        {"pta-campaign": tasks.__version__, "python": platform.python_version(), **libraries}
    )


def _begin(writer: Writer, stage: Stage) -> None:
    store = writer.store
    if stage.has_looks:
        outdate(writer, type(stage))
        writer.drop_group(stage.group)
        for group in set(LOOK_GROUPS) & set(store.groups):
            publish(writer, group, 0)
        _drop_looks(writer)
        stage = stage.first_look_only()
    plan = replace(store.plan.posterior_plan, scenarios=(_scenario(store, stage),))
    attrs = {"options": stage.options, "versions": package_versions()}
    writer.begin_stage(stage.name, plan, _layout(store, stage), load_positions(store), attrs)


def _scenario(store: Store, stage: Stage) -> Scenario:
    scenario = stage.scenario(store.plan.posterior_plan)
    return replace(scenario, name=f"stage {store.stage_prefix}{stage.name}")


def _drop_looks(writer: Writer) -> None:
    def is_dropped(name: str) -> bool:
        return split_look(name)[0] is not None

    for name in filter(is_dropped, writer.store.groups):
        writer.drop_group(name)
    for name in filter(is_dropped, writer.store.stages()):
        writer.drop_stage(name)


def publish(writer: Writer, group: str, look: int) -> None:
    """Make a look's group the folder's own. The first look's is kept, under its prefix."""
    store = writer.store
    shown = store.nodes[group]["attributes"].get("look", 0)
    if look and not shown:
        writer.write_group(look_prefix(0) + group, _load_group(store, group))
    if look or shown:
        attrs = {"look": look} if look else {}
        writer.write_group(group, _load_group(writer.store.look(look), group).assign_attrs(attrs))


def _load_group(store: Store, name: str) -> xr.Dataset:
    return store.dataset(name).load()


def _merge(store: Store, stage: Stage) -> Stage:
    if earlier := store.stages().get(stage.name):
        return stage.merge(load_stage(earlier), (earlier.status()[0] == DONE).any(axis=1))
    return stage


def _reusable_store(store: Store, stage: Stage) -> Store | None:
    """Return the stage's present store, if its finished tasks can be kept."""
    earlier = store.stages().get(stage.name)
    if earlier is None or earlier.attrs["record"] != list(_layout(store, stage).variables):
        return None
    return earlier if stage.shares_tasks(load_stage(earlier)) else None


def _layout(store: Store, stage: Stage) -> Layout:
    layout = stage.layout(store.plan.posterior_plan)
    return replace(layout, variables={**layout.variables, "seconds": SECONDS})
