"""The campaign's folder: claiming it, and bringing its store in line with a plan."""

import tomllib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import tomli_w
import xarray as xr

from campaign.planning.condensing import highest_frequency
from campaign.planning.drafting import Draft
from campaign.running import extend, further_folders, lock, staging
from campaign.running.first_release import as_stored
from campaign.running.versions import versions
from cluster.exceptions import ClusterError, SiteError
from cluster.interrupts import interruptible
from tasks.errors import InputError, RunError
from tasks.plan import Plan
from tasks.statistics import module_of, statistic_named
from tasks.store import inputs
from tasks.store.background_group import background_group
from tasks.store.condensed_group import condensed_group, load_condensed
from tasks.store.disk import DISK_ERRORS, write_durably
from tasks.store.reader import STORE_NAME, Store
from tasks.store.registry import INPUT_GROUPS, layout_of
from tasks.store.writer import SCRATCH_PREFIX, Writer


def searches_in(out: Path, draft: Draft) -> dict[Path, Draft]:
    """The campaign's own search and then its further ones, by their folders.

    It changes nothing, and refuses a folder that holds another campaign.
    """
    drafts = {out: as_stored(draft, out)}
    for name, each in draft.further.items():
        extend.refuse_further_data(draft.plan, each.plan, name)
        own = further_folders.folder_in(out, name)
        drafts[own] = as_stored(each, own)
    for folder, each in drafts.items():
        if stored_campaign(folder, each) is None:
            each.require_room_to_condense()
    return drafts


def stored_campaign(folder: Path, draft: Draft) -> Store | None:
    """The store that `draft` would continue, or None for a new folder. Anything else is refused."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give --out a new or empty folder.")
    if (folder / STORE_NAME).exists():
        store = Store(folder / STORE_NAME)
        extend.refuse_changes(store, draft.plan, str(folder))
        return store
    if (folder / "zarr.json").exists():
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


@contextmanager
def claimed(folder: Path) -> Iterator[lock.Lock]:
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


def open_store(folder: Path, draft: Draft) -> Writer:
    """Create the store; or recover it, and grow it to hold the draft."""
    path = folder / STORE_NAME
    if stored_campaign(folder, draft) is None:
        groups = _input_groups(draft, stored=[])
        attrs = {
            "epoch_mjd": draft.basis.window.epoch_mjd,
            "campaign": draft.text,
            "versions": versions(),
        }
        layout = layout_of(draft.plan)
        writer = Writer.create(path, draft.plan, layout, draft.pulsars, groups, attrs)
    else:
        writer = Writer(path)
        writer.recover(draft.pulsars)
        extend.refuse_changes(writer.store, draft.plan, str(folder))  # with every record folded
        draft = draft.with_slide_band(writer.store.plan.slide_band)
        _refuse_beyond_reach(writer.store, draft)
        plan = extend.merged(writer.store.plan, draft.plan, writer.store.read("status"))
        for name, group in _input_groups(draft, writer.store.groups).items():
            writer.write_group(name, group)
        writer.replan(plan, draft.pulsars, {"campaign": _resolved_text(writer.store, draft, plan)})
    write_durably(folder / "campaign.toml", writer.store.attrs["campaign"].encode())
    staging.add_those_of_the_search(writer)
    return writer


def reopen_store(folder: Path) -> Writer:
    """Recover the store and keep its plan, for commands that take a folder and no campaign."""
    writer = Writer(folder / STORE_NAME)
    damage = writer.store.damage()
    writer.store.refuse([each for each in damage if each.array.split("/")[0] in INPUT_GROUPS])
    plan = writer.store.plan
    if module_of(plan.statistic_name, plan.statistic.version) is None:
        version = statistic_named(plan.statistic_name).version
        raise InputError(
            f"{folder} was run with version {plan.statistic.version} of {plan.statistic_name}, and "
            f"this is version {version}. Their results are never mixed: run it in a new folder."
        )
    writer.recover(inputs.load_positions(writer.store))
    return writer


def _input_groups(draft: Draft, stored: list[str]) -> dict[str, xr.Dataset]:
    """The groups that tasks read, of those that are not `stored` yet."""
    groups = {}
    if "array" not in stored:
        groups["array"] = inputs.array_group(draft.pulsars, draft.notes)
    if "condensed" not in stored and draft.condensed:  # first, since it may be refused
        groups["condensed"] = condensed_group(draft.condensed)
    if "basis" not in stored:
        groups["basis"] = inputs.basis_group(draft.basis)
    if "background" not in stored:
        background, fit = draft.background
        if background:
            groups["background"] = background_group(background, fit)
    return groups


def _refuse_beyond_reach(store: Store, draft: Draft) -> None:
    """Condensing again would change the noise of the realizations that are stored."""
    if "basis" not in store.groups or (condensed := load_condensed(store)) is None:
        return
    highest = highest_frequency(draft.plan, draft.pulsars, condensed.window.span)
    if highest and not condensed.reaches(highest):
        raise InputError(
            f"{store.path.parent} cannot hold time series up to {highest * 1e9:.4g} nHz, which "
            "this campaign needs: an evolving binary may reach twice the top of the band, and a "
            "red process its last component. Choose another --out. Nothing was altered."
        )


def _resolved_text(store: Store, draft: Draft, plan: Plan) -> str:
    """The draft's text, with the scenarios and counts that the store keeps beside it."""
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
