"""Giving each stage that is asked for a store inside the campaign's."""

from collections.abc import Sequence
from dataclasses import replace

from campaign.planning import limits
from tasks.stages import Stage, stage_of
from tasks.stages.left_out import LeftOut
from tasks.stages.noise_posterior import NoisePosterior
from tasks.stages.sky_map import SkyMap
from tasks.stages.targets import Targets
from tasks.store import plan_json
from tasks.store.inputs import load_positions
from tasks.store.registry import DONE, SECONDS
from tasks.store.writer import Writer


def add_those_of_the_search(writer: Writer) -> None:
    plan = writer.store.plan
    if left_out := LeftOut.after(plan):
        store_as(writer, left_out)
    if plan.observed is not None and plan.assumed.fits_red_noise:
        _add_noise(writer, plan.scenarios[plan.observed].restarts)


def add(writer: Writer, stages: Sequence[Stage]) -> Writer:
    """Each keeps what it can of the tasks that are done. Gives the same writer."""
    plan = writer.store.plan
    assert plan.observed is not None
    for stage in stages:
        if isinstance(stage, SkyMap) and plan.assumed.integrates_noise:
            _add_noise(writer, stage.restarts)
        if isinstance(stage, Targets) and plan.assumed.integrates_noise:
            _add_noise(writer, plan.scenarios[plan.observed].restarts)
        if earlier := writer.store.stages().get(stage.name):
            done = (earlier.status()[0] == DONE).any(axis=1)
            stage = stage.continuing(stage_of(earlier), done)
        store_as(writer, stage)
    return writer


def store_as(writer: Writer, stage: Stage) -> None:
    """Make or change the stage's store, so that it has exactly these options."""
    path = writer.store.stage_path(stage.name)
    plan = replace(writer.store.plan, scenarios=(stage.scenario(writer.store.plan),))
    limits.check_tasks(plan)
    pulsars = load_positions(writer.store)
    attrs = {"options": plan_json.to_plain(stage)}
    layout = stage.layout(writer.store.plan)
    layout = replace(layout, variables={**layout.variables, "seconds": SECONDS})
    earlier = writer.store.stages().get(stage.name)
    same_layout = earlier is not None and earlier.attrs["record"] == list(layout.variables)
    if earlier and same_layout and stage.has_tasks_of(stage_of(earlier)):
        stage_writer = Writer(path)
        stage_writer.recover(pulsars)
        stage_writer.replan(plan, pulsars, attrs)
    else:
        writer.clear_stage(stage.name)
        Writer.create(path, plan, layout, pulsars, {}, attrs)


def _add_noise(writer: Writer, restarts: int) -> None:
    """Several stages ask for the noise's posterior. It keeps the largest number of restarts."""
    if earlier := writer.store.stages().get(NoisePosterior.name):
        restarts = max(restarts, earlier.plan.scenarios[0].restarts)
    store_as(writer, NoisePosterior(restarts))
