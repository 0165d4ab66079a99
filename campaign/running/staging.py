"""Giving each stage that is asked for a store inside the campaign's."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from campaign.planning import limits
from campaign.running.versions import versions
from tasks.plan import Plan
from tasks.stages import Stage, stage_of
from tasks.stages.left_out import LeftOut
from tasks.stages.noise_posterior import NoisePosterior
from tasks.stages.sky_map import SkyMap
from tasks.stages.targets import Targets
from tasks.store import plan_json
from tasks.store.inputs import load_positions
from tasks.store.reader import Store
from tasks.store.registry import DONE, SECONDS, Layout
from tasks.store.writer import Writer


def add_those_of_the_search(writer: Writer) -> None:
    for stage in with_those_of_the_search(writer.store.plan, ()):
        if isinstance(stage, NoisePosterior):
            _add_noise(writer, stage.restarts)
        else:
            store_as(writer, stage)


def with_those_of_the_search(plan: Plan, stages: Sequence[Stage]) -> list[Stage]:
    """All that follows a search, if these `stages` of an analysis are asked for."""
    own: list[Stage | None] = [LeftOut.after(plan)]
    has_noise = plan.assumed.fits_red_noise or (stages and plan.assumed.integrates_noise)
    if plan.observed is not None and has_noise:
        own.append(NoisePosterior(plan.scenarios[plan.observed].restarts))
    return [each for each in (*own, *stages) if each]


def add(writer: Writer, stages: Sequence[Stage]) -> Writer:
    """Each keeps what it can of the tasks that are done. Gives the same writer."""
    plan = writer.store.plan
    assert plan.observed is not None
    for stage in stages:
        if isinstance(stage, SkyMap) and plan.assumed.integrates_noise:
            _add_noise(writer, stage.restarts)
        if isinstance(stage, Targets) and plan.assumed.integrates_noise:
            _add_noise(writer, plan.scenarios[plan.observed].restarts)
        store_as(writer, _continued(writer.store, stage))
    return writer


def tasks_left(store: Store, stage: Stage) -> int:
    """If it were added now."""
    stage = _continued(store, stage)
    realizations, restarts = stage.box(store.plan)
    earlier = _with_tasks_of(store, stage)
    done = np.sum(earlier.status()[0, :realizations, :restarts] == DONE) if earlier else 0
    return realizations * restarts - int(done)


def outdated_by_noise(store: Store) -> list[str]:
    """The groups to pool again, if the noise is to be: their Bayes factors are divided by its."""
    stages = store.stages()
    if NoisePosterior.name not in stages or store.has_pooled(stages[NoisePosterior.name]):
        return []
    readers = (SkyMap.name, Targets.name)
    return [name for name in readers if name in stages and store.has_pooled(stages[name])]


def store_as(writer: Writer, stage: Stage) -> None:
    """Make or change the stage's store, so that it has exactly these options."""
    path = writer.store.stage_path(stage.name)
    plan = replace(writer.store.plan, scenarios=(stage.scenario(writer.store.plan),))
    limits.check_stage(writer.store.plan, stage)
    pulsars = load_positions(writer.store)
    attrs = {"options": plan_json.to_plain(stage)}
    if _with_tasks_of(writer.store, stage):
        stage_writer = Writer(path)
        stage_writer.recover(pulsars)
        stage_writer.replan(plan, pulsars, attrs)
    else:
        layout = _layout(writer.store, stage)
        writer.begin_stage(stage.name, plan, layout, pulsars, attrs | {"versions": versions()})


def _continued(store: Store, stage: Stage) -> Stage:
    if earlier := store.stages().get(stage.name):
        return stage.continuing(stage_of(earlier), (earlier.status()[0] == DONE).any(axis=1))
    return stage


def _with_tasks_of(store: Store, stage: Stage) -> Store | None:
    """The stage's present store, if its finished tasks can be kept."""
    earlier = store.stages().get(stage.name)
    if earlier is None or earlier.attrs["record"] != list(_layout(store, stage).variables):
        return None
    return earlier if stage.has_tasks_of(stage_of(earlier)) else None


def _layout(store: Store, stage: Stage) -> Layout:
    layout = stage.layout(store.plan)
    return replace(layout, variables={**layout.variables, "seconds": SECONDS})


def _add_noise(writer: Writer, restarts: int) -> None:
    """Several stages ask for the noise's posterior. It keeps the largest number of restarts."""
    if earlier := writer.store.stages().get(NoisePosterior.name):
        restarts = max(restarts, earlier.plan.scenarios[0].restarts)
    store_as(writer, NoisePosterior(restarts))
