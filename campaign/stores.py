"""Finding a campaign's stores: the one that a caller means, and those of its further searches."""

import os
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, Union

from campaign.arguments import PathLike
from tasks.errors import InputError
from tasks.store.reader import STORE_NAME, Store

if TYPE_CHECKING:
    import xarray as xr

Results: TypeAlias = Union[PathLike, "xr.Dataset"]  # `status` must not wait for xarray's import


def find_store(results: Results) -> Store:
    """Find the store of a folder, or of a whole dataset that `campaign.open` gave."""
    if isinstance(results, str | os.PathLike):
        return Store.find(results)
    encoding = getattr(results, "encoding", {})
    if "source" not in encoding:
        raise InputError(
            f"this {type(results).__name__} does not know its store. Pass what campaign.open "
            "gave, or the folder."
        )
    if encoding.get("opened_sizes", results.sizes) != results.sizes:
        raise InputError(
            "this takes a whole campaign, and was given a selection. Pass the whole dataset, and "
            "select from what comes back."
        )
    return Store.find(encoding["source"])


def writable_folder(store: Store) -> Path:
    """Return the campaign's folder, for work that changes the store. A renamed store is refused."""
    if store.path.name != STORE_NAME:
        raise InputError(
            f"{store.path} can be read as it is, but to work on it, move it into a new folder "
            f"under the name {STORE_NAME}, and give that folder."
        )
    return store.path.parent


def further_folder(out: Path, name: str) -> Path:
    return out / "compare" / name


def further_names(store: Store) -> list[str]:
    return list(tomllib.loads(store.attrs["campaign"]).get("compare", {}))


def further_stores(store: Store) -> dict[str, Path]:
    """Return the stores of the further searches that have begun, by their names.

    An old store that was kept under another name goes with those that were kept under that name.
    """
    out = store.path.parent
    paths = {name: further_folder(out, name) / store.path.name for name in further_names(store)}
    return {name: path for name, path in paths.items() if path.exists()}
