"""The campaign's folder: claiming it, and bringing its store in line with a plan."""

import json
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomli_w
import xarray as xr

from campaign.messages import log
from campaign.planning import limits
from campaign.planning.drafting import Draft
from campaign.running import extend, lock, progress, staging
from campaign.stores import further_folder
from cluster.exceptions import ClusterError, SiteError
from cluster.interrupts import interruptible
from tasks.errors import InputError, RunError
from tasks.noise.priors import RED
from tasks.noise.pulsar import Pulsar
from tasks.plan import Plan
from tasks.reduction.window import Window
from tasks.stages import AGGREGATES, all_steps, due_steps, version_change
from tasks.stages.reduction import PosteriorReduction, ReducedArray, Reduction, highest_frequency
from tasks.stages.search import Search
from tasks.stages.step import Stage, Step
from tasks.store import inputs
from tasks.store.commits import is_store
from tasks.store.disk import DISK_ERRORS, write_durably
from tasks.store.inputs import load_condensed
from tasks.store.reader import STORE_NAME, Store
from tasks.store.registry import INPUT_GROUPS, root_layout
from tasks.store.writer import SCRATCH_PREFIX, Writer


def search_folders(out: Path, draft: Draft) -> dict[Path, Draft]:
    """Return the campaign's own search and then its further ones, by their folders.

    It changes nothing, and refuses a folder that holds another campaign.
    """
    drafts = {out: draft}
    for name, each in draft.further.items():
        extend.refuse_further_data(draft.plan, each.plan, name)
        drafts[further_folder(out, name)] = each
    for folder, each in drafts.items():
        if stored_campaign(folder, each) is None:
            limits.check_condensed(each.plan, each.pulsars)
    return drafts


def stored_campaign(folder: Path, draft: Draft) -> Store | None:
    """Return the store that `draft` would continue, or None for a new folder. Refuse any other."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give --out a new or empty folder.")
    if (folder / STORE_NAME).exists():
        store = Store(folder / STORE_NAME)
        extend.refuse_changes(store, _continuing(store, draft).plan)
        return store
    if is_store(folder):
        raise InputError(
            f"{folder} is a store. To extend it, put it in a folder under the name {STORE_NAME}, "
            "and give --out that folder."
        )
    ours = (lock.PREFIX, SCRATCH_PREFIX, ".DS_Store")
    if others := sorted(path.name for path in folder.glob("*") if not path.name.startswith(ours)):
        named = f"{others[0]}, …" if len(others) > 1 else others[0]
        raise InputError(
            f"{folder} holds {named} and no campaign. "
            "Give --out a new or empty folder. Nothing was overwritten."
        )
    return None


def _continuing(store: Store, draft: Draft) -> Draft:
    """Return the draft with the folder's own choice of white noise, unless it makes one."""
    if "white_noise" in draft.resolved["search"]:
        return draft
    return replace(draft, plan=replace(draft.plan, white_noise=store.plan.white_noise))


@contextmanager
def claim(folder: Path) -> Iterator[lock.Lock]:
    """Hold the folder as its one driver, and give failures of disk and cluster their messages."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with interruptible(), closing(lock.Lock(folder)) as held:
            yield held
    except SiteError as error:
        raise InputError(str(error)) from None
    except ClusterError as error:
        raise RunError(str(error)) from None
    except NotADirectoryError as error:
        raise InputError(
            f"{folder} cannot be made: {error.strerror}. Choose another --out."
        ) from None
    except OSError as error:
        if error.errno not in DISK_ERRORS:
            raise
        raise RunError(
            f"cannot write to {folder}: {error.strerror}. Finished work is safe. "
            "Free some space or make the folder writable, and run the same command again."
        ) from None


def open_store(folder: Path, draft: Draft, stages: Sequence[Stage] = ()) -> Writer:
    """Create the store, or recover it and grow it, so that it holds the draft and the stages."""
    if store := stored_campaign(folder, draft):
        writer = _grow(store, _continuing(store, draft), [stage.group for stage in stages])
    else:
        attrs = {
            "epoch_mjd": Window.from_pulsars(draft.pulsars, draft.plan.band).epoch_mjd,
            "campaign": draft.text,
            "versions": staging.package_versions(),
            "numerics": json.dumps({step.name: step.version for step in all_steps()}),
        }
        layout = root_layout(draft.plan)
        groups = _input_groups(draft, draft.reduced, stored=[])
        path = folder / STORE_NAME
        writer = Writer.create(path, draft.plan, layout, draft.pulsars, groups, attrs)
    write_durably(folder / "campaign.toml", writer.store.attrs["campaign"].encode())
    staging.add(writer, [*staging.search_stages(writer.store.plan, draft.pulsars), *stages])
    return writer


def reopen_store(folder: Path, groups: Sequence[str] = (), asked: Plan | None = None) -> Writer:
    """Recover the store and keep its plan, for commands that take a folder and no campaign.

    A finished search of another version stays as it is, since only its campaign can plan it anew.
    Only the model of posteriors is taken from the plan that is `asked` for.
    """
    store = Store(folder / STORE_NAME)
    store.refuse([each for each in store.damage() if each.array.split("/")[0] in INPUT_GROUPS])
    require_version(store, Reduction)
    later = [step for step in due_steps(groups) if issubclass(step, Stage)]
    if version_change(store, Search) and progress.tasks_left(store):
        require_version(store, Search)
    if asked:
        extend.refuse_other_posteriors(store, asked)
    outdated = _keep_outdated(store, [PosteriorReduction, *later] if asked else later, {})
    writer = Writer(store.path)
    writer.recover(inputs.load_positions(store))
    if asked:
        staging.adopt_posterior_model(writer, asked)
    for step in outdated:
        staging.discard(writer, step)
    return writer


def require_version(store: Store, step: type[Step]) -> None:
    if change := version_change(store, step):
        raise InputError(
            f"{store.path.parent} has results of another version of {change}, and two versions "
            "are never mixed. First repeat the command that made the folder. That keeps the old "
            "store, and computes them again."
        )


def replan(writer: Writer, plan: Plan, attrs: dict[str, str]) -> None:
    """Adopt a plan of the search, and mark what was computed from the old one as out of date."""
    if plan != writer.store.plan:
        staging.outdate(writer, Search)
    writer.replan(plan, inputs.load_positions(writer.store), attrs)


def _grow(store: Store, draft: Draft, groups: list[str]) -> Writer:
    changes: dict[type[Step], str] = {}
    if extend.has_fewer_components(store.plan, draft.plan):
        if draft.plan.observed is None:
            log.info("%s keeps its %d components of red noise.", store.path.parent, RED.components)
            draft = replace(draft, resolved=_with_usual_components(draft.resolved))
        else:
            changes[Reduction] = "the search (its red noise ended inside the band)"
    steps = due_steps(groups)
    if not draft.plan.posterior_model:
        steps.remove(PosteriorReduction)
    outdated = _keep_outdated(store, steps, changes)
    writer = Writer(store.path)
    writer.recover(draft.pulsars)
    extend.refuse_changes(writer.store, draft.plan)  # again, with every record folded
    plan = extend.merge_plans(writer.store.plan, draft.plan, writer.store.read("status"))
    if changes:
        plan = replace(plan, assumed=draft.plan.assumed)
    if Reduction not in outdated:
        _refuse_beyond_reach(writer.store, plan, draft.pulsars)
    if Search in outdated or Reduction in outdated:
        scenarios = tuple(replace(each, refined={}) for each in plan.scenarios)
        plan = replace(plan, statistic=draft.plan.statistic, scenarios=scenarios)
    if draft.plan.posterior_model:
        staging.adopt_posterior_model(writer, plan)
    for step in outdated:
        staging.discard(writer, step)
    if "condensed" not in writer.store.groups:
        limits.check_condensed(plan, draft.pulsars)
    reduced = ReducedArray(plan, draft.pulsars, writer.store)
    for name, group in _input_groups(draft, reduced, writer.store.groups).items():
        writer.write_group(name, group)
    replan(writer, plan, {"campaign": _resolved_text(writer.store, draft, plan)})
    return writer


def _with_usual_components(resolved: dict[str, Any]) -> dict[str, Any]:
    priors = resolved["search"].get("priors", {}) | {"red_components": RED.components}
    return resolved | {"search": resolved["search"] | {"priors": priors}}


def _keep_outdated(
    store: Store, steps: Sequence[type[Step]], changed: Mapping[type[Step], str]
) -> list[type[Step]]:
    """Return the steps and aggregates that are `changed`, or are stored in another version.

    If it has results of any, it is first copied whole, before anything in it changes.
    """
    versions = {each: version_change(store, each) for each in (*steps, *AGGREGATES.values())}
    outdated = {each: change for each, change in {**versions, **changed}.items() if change}
    if lost := [change for each, change in outdated.items() if staging.has_results(store, each)]:
        staging.keep_store(store, ", ".join(lost))
    return list(outdated)


def _input_groups(draft: Draft, reduced: ReducedArray, stored: list[str]) -> dict[str, xr.Dataset]:
    """Return the groups that tasks read, of those that are not `stored` yet.

    The TOAs are reduced at once, while they are in memory, unless a stage has to come first.
    """
    groups = {}
    if "array" not in stored:
        groups["array"] = inputs.array_group(draft.pulsars, draft.notes)
    return groups if reduced.plan.fits_pulsars else groups | reduced.missing_groups()


def _refuse_beyond_reach(store: Store, plan: Plan, pulsars: list[Pulsar]) -> None:
    """Condensing again would change the noise of the realizations that are stored."""
    if "basis" not in store.groups or (condensed := load_condensed(store)) is None:
        return
    highest = highest_frequency(plan, pulsars, condensed.window.span)
    if highest and not condensed.reaches(highest):
        raise InputError(
            f"{store.path.parent} cannot hold time series up to {highest * 1e9:.4g} nHz, which "
            "this campaign needs: an evolving binary may reach twice the top of the band, and a "
            "red process its last component. Choose another --out. Nothing was altered."
        )


def _resolved_text(store: Store, draft: Draft, plan: Plan) -> str:
    """Return the draft's text, with the scenarios and counts that the store keeps beside it."""
    old = tomllib.loads(store.attrs["campaign"])
    tables = {name: dict(table) for name, table in draft.resolved["scenario"].items()}
    if old.get("source") == draft.resolved.get("source"):
        tables = old["scenario"] | tables
    for name, table in list(tables.items()):
        listed = {each.name for each in draft.plan.scenarios if each.family == name}
        family = [each for each in plan.scenarios if each.family == name]
        members = [each for each in family if each.name in listed] or family
        table["realizations"] = min(
            (each.realizations for each in members if each.realizations), default=0
        )
        restarts = min((each.restarts for each in members), default=0)
        if restarts != table.get("restarts", draft.resolved["search"]["restarts"]):
            table["restarts"] = restarts
        if not table["realizations"]:
            del tables[name]
    return tomli_w.dumps(draft.resolved | {"scenario": tables})
