"""What the functions that run tasks share: checks of their options, and what readies the store.

A preparation is a function that `drive` calls once it holds the folder's lock.
"""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from campaign.arguments import RunKeywords, WithUnit
from campaign.planning import drafting, limits, source_keys, units, validation
from campaign.running import folder, staging
from campaign.running.placement import Placement
from campaign.stores import Results, find_store, writable_folder
from tasks.errors import InputError
from tasks.plan import Plan
from tasks.stages.step import Stage
from tasks.stages.strain_limits import StrainLimits
from tasks.store.reader import Store
from tasks.store.writer import Writer


def preparation(
    draft: drafting.Draft, out: Path, stages: Sequence[Stage] = ()
) -> Callable[[], Writer]:
    """Return a function that stores the draft and `stages`, and then frees the large TOAs."""
    for stage in staging.required_stages(draft.plan, [*staging.search_stages(draft.plan), *stages]):
        limits.check_stage(draft.plan, stage)
    searches = folder.search_folders(out, draft)

    def prepare() -> Writer:
        writer = folder.open_store(out, searches.pop(out), stages)
        for own in list(searches):
            with folder.claim(own):
                folder.open_store(own, searches.pop(own))
        return writer

    return prepare


def stage_preparation(out: Path, plan: Plan, stage: Stage) -> Callable[[], Writer]:
    """Return a function that adds `stage` to the finished search in `out`.

    `plan` is that of `data_model.stored_plan`, whose model of posteriors the folder takes.
    """
    limits.check_stage(plan, stage)

    def prepare() -> Writer:
        writer = folder.reopen_store(out, [stage.group], plan)
        staging.add(writer, [stage])
        return writer

    return prepare


def placement(keywords: Mapping[str, Any]) -> Placement:
    """Return where the tasks run. Keywords about anything else are ignored."""
    given = {key: keywords[key] for key in RunKeywords.__annotations__ if key in keywords}
    return Placement(**given)


def finished_search(results: Results) -> Store:
    """Return the store of a search of data, or say why no stage can be added to it."""
    store = find_store(results)
    writable_folder(store)
    if store.plan.observed is None:
        raise InputError(
            f"{store.path.parent} is a simulation. This needs the folder of a `search` of data. "
            "For the posteriors of simulated sources, run with --statistic bayes."
        )
    if "verdict" not in store.groups:
        raise InputError(f"{store.path.parent} is unfinished. Run the search to its end first.")
    if len(store.plan.pulsars) < 2:
        raise InputError(
            "one pulsar cannot locate a source, or limit its strain. Search at least two."
        )
    return store


def limits_stage(
    plan: Plan, frequencies: int, chirp_mass: WithUnit, highest_strain: float | None = None
) -> StrainLimits:
    if not 2 <= frequencies <= 10_000:
        raise InputError(f"--frequencies {frequencies} must be between 2 and 10,000.")
    mass = validation.flag_value("--chirp-mass", chirp_mass, units.mass)
    highest = plan.settings.strain_range[1] if highest_strain is None else highest_strain
    if not validation.flag_value("--highest-strain", highest, source_keys.strain):
        raise InputError("--highest-strain must be above zero.")
    return StrainLimits(int(frequencies), float(highest), mass)


def check_null(null: int) -> None:
    if null < 1:
        raise InputError(f"--null {null} must be at least 1; a false alarm of 0.001 needs 1000.")


def check_restarts(restarts: int) -> None:
    """A posterior needs two restarts or more, since its error is the scatter between them."""
    if not 2 <= restarts <= 10_000:
        raise InputError(f"--restarts {restarts} must be between 2 and 10,000.")
